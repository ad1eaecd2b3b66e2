/*
 * Runs each BitpackLayer of nodes.h with every buffer at exactly its size, so that the sanitizers see any step outside
 * one. It then damages the options, the sizes and the data, which must be refused or survived.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "stated_node.h"

#define DAMAGES 40
#define MAX_WORK 3000000

static int draw(int below) { return rand() % below; }

static size_t bytes_of(const XnorTensor *tensor) {
  return (size_t)xnor_count(tensor) * (tensor->type == XNOR_INT8 ? 1 : 4);
}

/* `data` where it is given, and else noise. Ids stay small, so that most are in range. */
static void *filled(const XnorTensor *tensor, const void *data, int are_ids) {
  const size_t bytes = bytes_of(tensor);
  uint8_t *buffer = malloc(bytes);
  for (size_t at = 0; at < bytes; at++) buffer[at] = (uint8_t)(!are_ids ? draw(256) : at % 4 == 0 ? draw(33) : 0);
  return data ? memcpy(buffer, data, bytes) : buffer;
}

static const char *run(const LowbitNode *node, const StatedNode *constants) {
  LowbitLayer layer;
  const char *error = lowbit_prepare(node, &layer);
  if (error) return error;
  int shape[LOWBIT_MAX_RANK];
  const XnorTensor result = {node->output.type, lowbit_output_shape(node, &layer, shape), shape, 0, 0};
  const double work = (double)layer.batch * layer.y.output * layer.x.output * layer.channels_out * layer.row_length;
  if (!constants && work > MAX_WORK) return "too large to try";
  void *inputs[LOWBIT_MAX_INPUTS] = {0}, *output = malloc(bytes_of(&result));
  void *state = malloc((size_t)layer.state_bytes), *scratch = malloc((size_t)layer.scratch_bytes);
  for (int at = 0; at < LOWBIT_MAX_INPUTS; at++) {
    if (node->inputs[at].type == XNOR_ABSENT) continue;
    inputs[at] = filled(&node->inputs[at], constants ? constants->inputs[at].data : NULL,
                        at == LOWBIT_INPUT && layer.kind == LOWBIT_LOOKUP);
  }
  /* Noise would nearly always hold a negative scale. */
  if (!constants && inputs[LOWBIT_SCALES])
    for (size_t at = 3; at < bytes_of(&node->inputs[LOWBIT_SCALES]); at += 4)
      ((uint8_t *)inputs[LOWBIT_SCALES])[at] &= 63;
  error = lowbit_fill_state(&layer, (const void *const *)inputs, state);
  if (!error) error = lowbit_run(&layer, (const void *const *)inputs, output, state, scratch);
  for (int at = 0; at < LOWBIT_MAX_INPUTS; at++) free(inputs[at]);
  free(output);
  free(state);
  free(scratch);
  return error;
}

static const char *run_damaged(const StatedNode *stated) {
  LowbitNode node = lowbit_node_of(stated);
  XnorTensor *tensor = &node.inputs[draw(2) ? LOWBIT_INPUT : draw(LOWBIT_MAX_INPUTS)];
  uint8_t *options = memcpy(malloc(node.options_bytes), node.options, node.options_bytes);
  int shape[LOWBIT_MAX_RANK];
  node.options = options;
  if (draw(4) > 0) node.output.shape = NULL;
  if (draw(2) || tensor->rank == 0) {
    /* The values are in the map's last third. */
    options[node.options_bytes - 1 - (size_t)draw((int)node.options_bytes / 3)] = (uint8_t)draw(draw(2) ? 6 : 256);
  } else if (draw(4) > 0) {
    tensor->shape = memcpy(shape, tensor->shape, (size_t)tensor->rank * sizeof(int));
    shape[draw(tensor->rank)] = draw(12) - 1;
  } else {
    tensor->type = (XnorType)draw(XNOR_OTHER_TYPE + 1);
  }
  const char *error = run(&node, NULL);
  free(options);
  return error;
}

int main(void) {
  int sound = 0, refused = 0, survived = 0;
  for (size_t index = 0; index < sizeof NODES / sizeof *NODES; index++) {
    const LowbitNode node = lowbit_node_of(&NODES[index]);
    sound += run(&node, &NODES[index]) == NULL;
    for (int damage = 0; damage < DAMAGES; damage++) ++*(run_damaged(&NODES[index]) ? &refused : &survived);
  }
  printf("{\"sound\": %d, \"refused\": %d, \"survived\": %d}\n", sound, refused, survived);
  return 0;
}
