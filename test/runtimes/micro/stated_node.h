/* The operators of a model with their constants, which test/support/c-nodes.ts writes to nodes.h. */
#include "lowbit.h"

enum { STATED_LOWBIT = -1 };

typedef struct {
  XnorTensor tensor;
  size_t bytes;
  const void *data; /* NULL for an activation */
} StatedTensor;

typedef struct {
  int kind; /* an XnorOperator, or STATED_LOWBIT */
  StatedTensor inputs[LOWBIT_MAX_INPUTS], output;
  const uint8_t *options;
  size_t options_bytes;
} StatedNode;

static const StatedNode NODES[] = {
#include "nodes.h"
};

static LowbitNode lowbit_node_of(const StatedNode *stated) {
  LowbitNode node;
  for (int input = 0; input < LOWBIT_MAX_INPUTS; input++) node.inputs[input] = stated->inputs[input].tensor;
  node.output = stated->output.tensor;
  node.options = stated->options;
  node.options_bytes = stated->options_bytes;
  return node;
}
