/* Prints a line for each operator of nodes.h: its instructions, and a hash of its output. */
#include "board.h"
#include "stated_node.h"

static union {
  uint32_t words[1 << 16];
  float floats[1 << 16];
} activations;
static uint32_t output[1 << 16], scratch[1 << 13], state[1 << 11];

/* Floats are small integers, so that sums of small weights are exact with and without a fused multiply-add. */
static void fill(const StatedTensor *input) {
  uint32_t noise = 1;
  for (size_t at = 0; at < (input->bytes + 3) / 4; at++) {
    noise = noise * 1664525 + 1013904223;
    if (input->tensor.type == XNOR_FLOAT32) activations.floats[at] = (float)(noise >> 30) - 1;
    else activations.words[at] = noise;
  }
}

static uint32_t count_lowbit(const StatedNode *stated, const void *const *inputs) {
  const LowbitNode node = lowbit_node_of(stated);
  LowbitLayer layer;
  stop_at(lowbit_prepare(&node, &layer));
  stop_at(lowbit_fill_state(&layer, inputs, state));
  const uint32_t start = TIMER[1];
  stop_at(lowbit_run(&layer, inputs, output, state, scratch));
  return instructions_since(start);
}

static uint32_t count_xnor(const StatedNode *stated, const void *const *inputs) {
  XnorNode node;
  node.kind = (XnorOperator)stated->kind;
  for (int input = 0; input < XNOR_MAX_INPUTS; input++) node.inputs[input] = stated->inputs[input].tensor;
  node.output = stated->output.tensor;
  node.options = stated->options;
  node.options_bytes = stated->options_bytes;
  XnorLayer layer;
  stop_at(xnor_prepare(&node, &layer));
  const uint32_t start = TIMER[1];
  xnor_run(&layer, inputs, output, scratch);
  return instructions_since(start);
}

static void count_all(void) {
  for (const StatedNode *stated = NODES; stated != NODES + sizeof NODES / sizeof *NODES; stated++) {
    const void *inputs[LOWBIT_MAX_INPUTS] = {&activations};
    for (int input = 1; input < LOWBIT_MAX_INPUTS; input++) inputs[input] = stated->inputs[input].data;
    fill(&stated->inputs[0]);
    print(stated->kind == STATED_LOWBIT ? count_lowbit(stated, inputs) : count_xnor(stated, inputs), ' ');
    print(hash_of(output, stated->output.bytes / 4), '\n');
  }
}
