/* A node of the delegate: it checks a chain and sizes its outputs whenever a shape changes, and runs it. */
#include "chain.h"

#ifdef XNOR_DELEGATE
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "convolution.h"
#include "packed_layer.h"
#include "shapes.h"

/* Floats are binarized in tasks of about this many, at about this many a microsecond. */
#define VALUES_A_TASK 16384
#define BINARIZING_SPEED 6000.0

/* Floats that an epilogue reads. Unless they are a row or the whole result already, `repeated` gets them as such. */
typedef struct {
  XnorShape shape, needed;
  float *repeated;
} Operand;

typedef struct {
  XnorChain chain;
  const XnorKernels *kernels;
  XnorWorkers *workers;
  XnorLayer head;
  LowbitLayer packed_layer; /* in place of `head` */
  XnorConvolution convolution;
  XnorShape result;
  Operand start, operands[XNOR_MAX_STEPS];
  float *head_values; /* only where the head's output must be repeated */
  bool writes_result, writes_bits;
  /* The size of each input and output of the node, as it was when the chain was checked. */
  size_t input_bytes[LOWBIT_MAX_INPUTS + XNOR_MAX_STEPS], output_bytes[2];
} State;

static XnorType type_of(const HostTensor *tensor) {
  if (tensor->type == HOST_FLOAT32) return XNOR_FLOAT32;
  if (tensor->type == HOST_INT32) return XNOR_INT32;
  if (tensor->type == HOST_INT8) return XNOR_INT8;
  return tensor->type == HOST_BOOL ? XNOR_BOOL : XNOR_OTHER_TYPE;
}

static size_t value_bytes(const HostTensor *tensor) {
  return tensor->type == HOST_FLOAT32 || tensor->type == HOST_INT32 ? 4 : 1;
}

static XnorTensor described(const HostTensor *tensor, const XnorShape *shape) {
  return (XnorTensor){type_of(tensor), shape->rank, shape->sizes, tensor->scale, tensor->zero_point};
}

static const char *read_shape(const HostTensor *tensor, XnorShape *shape) {
  if (!tensor->dims || tensor->dims->size > XNOR_MAX_RANK) return "a tensor has no shape, or more than 16 axes";
  shape->rank = tensor->dims->size;
  memcpy(shape->sizes, tensor->dims->data, (size_t)shape->rank * sizeof(int));
  return NULL;
}

static const char *read_input(const HostTensor *tensor, XnorShape *shape) {
  const char *fault = read_shape(tensor, shape);
  if (fault) return fault;
  if (tensor->sparsity) return "an input is sparse";
  if (tensor->allocation_type != HOST_IN_FILE) return NULL;
  if (tensor->bytes < xnor_count_values(shape) * value_bytes(tensor)) return "a constant is smaller than its shape";
  return (uintptr_t)tensor->data % value_bytes(tensor) ? "a constant is misaligned: align the model to 16 bytes" : NULL;
}

static XnorShape with_last_size(XnorShape shape, int size) {
  if (shape.rank > 0) shape.sizes[shape.rank - 1] = size;
  return shape;
}

static int last_size(const XnorShape *shape) { return shape->rank > 0 ? shape->sizes[shape->rank - 1] : 1; }

static XnorShape packed_shape(const XnorShape *shape) {
  return with_last_size(*shape, xnor_count_values(shape) ? xnor_words(last_size(shape)) : 0);
}

static const char *describe_inputs(const HostTensor *tensors, const XnorChain *chain, XnorShape *shapes,
                                   XnorTensor *to) {
  for (int index = 0; index < LOWBIT_MAX_INPUTS; index++) {
    if (chain->inputs[index] == HOST_NO_TENSOR) continue;
    const char *fault = read_input(&tensors[chain->inputs[index]], &shapes[index]);
    if (fault) return fault;
    to[index] = described(&tensors[chain->inputs[index]], &shapes[index]);
  }
  return NULL;
}

static const char *prepare_packed_layer(const HostTensor *tensors, State *state) {
  const XnorChain *chain = &state->chain;
  LowbitNode node = {.options = chain->options, .options_bytes = chain->options_bytes};
  XnorShape inputs[LOWBIT_MAX_INPUTS], *output = &state->start.shape;
  node.output = described(&tensors[chain->start], output);
  node.output.shape = NULL;
  const char *fault = describe_inputs(tensors, chain, inputs, node.inputs);
  if (!fault) fault = lowbit_prepare(&node, &state->packed_layer);
  if (!fault) output->rank = lowbit_output_shape(&node, &state->packed_layer, output->sizes);
  return fault;
}

/* The output's shape follows from the input's. Only LceDequantize needs the file to say how many bits are in use. */
static const char *prepare_head(const HostTensor *tensors, State *state) {
  const XnorChain *chain = &state->chain;
  if (chain->kind == XNOR_LOWBIT) return prepare_packed_layer(tensors, state);
  XnorNode node = {.kind = (XnorOperator)chain->kind, .options = chain->options, .options_bytes = chain->options_bytes};
  XnorShape inputs[XNOR_MAX_INPUTS] = {0}, *output = &state->start.shape;
  XnorLayer *layer = &state->head;
  const char *fault = describe_inputs(tensors, chain, inputs, node.inputs);
  if (fault) return fault;
  if (chain->kind == XNOR_QUANTIZE) {
    *output = packed_shape(&inputs[XNOR_INPUT]);
  } else if (chain->kind == XNOR_DEQUANTIZE) {
    if ((fault = read_shape(&tensors[chain->start], output))) return fault;
    *output = with_last_size(inputs[XNOR_INPUT], last_size(output));
  } else {
    node.output = described(&tensors[chain->start], output);
    node.output.shape = NULL;
    if ((fault = xnor_prepare(&node, layer))) return fault;
    const int32_t depth = layer->type == XNOR_INT32 ? xnor_words(layer->channels_out) : layer->channels_out;
    *output = (XnorShape){
        4, {layer->rows, layer->y.output, layer->x.output, chain->kind == XNOR_BCONV ? depth : layer->channels}};
  }
  node.output = described(&tensors[chain->start], output);
  return xnor_prepare(&node, layer);
}

static const char *plan_operand(Operand *operand, const XnorShape *needed) {
  operand->needed = *needed;
  if (xnor_count_values(&operand->shape) == xnor_count_values(needed)) return NULL;
  operand->repeated = xnor_allocate(xnor_count_values(needed), sizeof(float));
  return operand->repeated ? NULL : XNOR_OUT_OF_MEMORY;
}

/* The steps broadcast as the host's ADD and MUL would. */
static const char *prepare_steps(const HostTensor *tensors, State *state) {
  const char *fault;
  for (int step = 0; step < state->chain.step_count; step++) {
    XnorShape *shape = &state->operands[step].shape;
    if ((fault = read_input(&tensors[state->chain.steps[step].operand], shape))) return fault;
    if (!xnor_broadcast_shape(&state->result, shape)) return "the shapes of an ADD or MUL beside it do not broadcast";
  }
  if (xnor_count_values(&state->result) == 0) return "the result of an ADD or MUL beside it is empty or too large";
  const XnorShape row = {1, {last_size(&state->result)}};
  for (Operand *operand = state->operands; operand < state->operands + state->chain.step_count; operand++) {
    const bool is_row = xnor_count_values(&operand->shape) == (size_t)last_size(&operand->shape);
    if ((fault = plan_operand(operand, is_row ? &row : &state->result))) return fault;
  }
  if ((fault = plan_operand(&state->start, &state->result))) return fault;
  if (!state->start.repeated || !state->chain.has_head) return NULL;
  state->head_values = xnor_allocate(xnor_count_values(&state->start.shape), sizeof(float));
  return state->head_values ? NULL : XNOR_OUT_OF_MEMORY;
}

static const char *resize(HostContext *context, int index, const XnorShape *shape) {
  /* The host frees this. */
  HostArray *dims = malloc(sizeof *dims + (size_t)shape->rank * sizeof(int));
  if (!dims) return XNOR_OUT_OF_MEMORY;
  dims->size = shape->rank;
  memcpy(dims->data, shape->sizes, (size_t)shape->rank * sizeof(int));
  return context->ResizeTensor(context, &context->tensors[index], dims) == HOST_OK ? NULL
                                                                                   : "the output cannot be resized";
}

static const char *prepare_bits(HostContext *context, const State *state) {
  const XnorShape bits = packed_shape(&state->result);
  XnorNode node = {.kind = XNOR_QUANTIZE, .output = described(&context->tensors[state->chain.bits], &bits)};
  node.inputs[XNOR_INPUT] = described(&context->tensors[state->chain.result], &state->result);
  XnorLayer checked;
  const char *fault = xnor_prepare(&node, &checked);
  return fault || !state->writes_bits ? fault : resize(context, state->chain.bits, &bits);
}

static void forget_shapes(State *state) {
  xnor_reset_convolution(&state->convolution);
  free(state->head_values);
  free(state->start.repeated);
  state->head_values = state->start.repeated = NULL;
  for (int step = 0; step < XNOR_MAX_STEPS; step++) {
    free(state->operands[step].repeated);
    state->operands[step].repeated = NULL;
  }
}

static const char *prepare_chain(HostContext *context, const HostNode *node, State *state) {
  const XnorChain *chain = &state->chain;
  const HostTensor *tensors = context->tensors;
  forget_shapes(state);
  /* The host gives no memory to a tensor that nothing reads. */
  state->writes_result = host_array_has(node->outputs, chain->result);
  state->writes_bits = host_array_has(node->outputs, chain->bits);
  const char *fault =
      chain->has_head ? prepare_head(tensors, state) : read_input(&tensors[chain->start], &state->start.shape);
  state->result = state->start.shape;
  if (!fault && chain->step_count > 0) fault = prepare_steps(tensors, state);
  if (!fault && chain->bits != HOST_NO_TENSOR) fault = prepare_bits(context, state);
  return fault || !state->writes_result ? fault : resize(context, chain->result, &state->result);
}

static const float *values_of(const Operand *operand, const float *values) {
  if (!operand->repeated) return values;
  xnor_broadcast_values(values, &operand->shape, operand->repeated, &operand->needed);
  return operand->repeated;
}

static XnorEpilogue epilogue_of(const HostTensor *tensors, const State *state) {
  const XnorChain *chain = &state->chain;
  XnorEpilogue epilogue = {.channels = last_size(&state->result), .step_count = chain->step_count};
  if (state->writes_result) epilogue.floats = tensors[chain->result].data;
  if (state->writes_bits) epilogue.bits = tensors[chain->bits].data;
  for (int step = 0; step < chain->step_count; step++) {
    const Operand *operand = &state->operands[step];
    const int activation = chain->steps[step].activation;
    epilogue.steps[step] = (XnorStep){
        .multiplies = chain->steps[step].multiplies,
        .clamps = activation != HOST_NO_ACTIVATION,
        .least = activation == HOST_RELU_N1_TO_1 ? -1 : 0,
        .most = activation == HOST_RELU    ? INFINITY
                : activation == HOST_RELU6 ? 6
                                           : 1,
        .operand = values_of(operand, tensors[chain->steps[step].operand].data),
        .row_stride = operand->needed.rank > 1 ? (size_t)epilogue.channels : 0,
    };
  }
  return epilogue;
}

typedef struct {
  const XnorKernels *kernels;
  const XnorEpilogue *epilogue;
  const float *input;
  int32_t rows, rows_a_task;
} Rows;

static void finish_task(const void *context, int32_t task, void *scratch) {
  const Rows *rows = context;
  const int32_t first = task * rows->rows_a_task;
  (void)scratch;
  rows->kernels->finish_rows(rows->epilogue, rows->input, first, xnor_min(rows->rows_a_task, rows->rows - first));
}

static bool finish_floats(State *state, const XnorEpilogue *epilogue, const float *start) {
  const int32_t count = (int32_t)xnor_count_values(&state->result), channels = epilogue->channels;
  const Rows rows = {state->kernels, epilogue, values_of(&state->start, start), count / channels,
                     xnor_divide_up(VALUES_A_TASK, channels)};
  const XnorJob job = {finish_task, &rows, xnor_divide_up(rows.rows, rows.rows_a_task), 0};
  return xnor_run_job(state->workers, &job, xnor_threads_for(state->workers, count / BINARIZING_SPEED));
}

/* False if there is no memory. */
static bool run_binary(const HostTensor *tensors, State *state, const void *const inputs[], void *output) {
  const XnorChain *chain = &state->chain;
  const XnorEpilogue epilogue = epilogue_of(tensors, state);
  if (!chain->has_head) return finish_floats(state, &epilogue, tensors[chain->start].data);
  if (chain->kind != XNOR_BCONV) {
    const bool has_kernel = state->kernels && chain->kind == XNOR_QUANTIZE && state->head.type == XNOR_INT8;
    if (has_kernel) state->kernels->binarize_bytes(&state->head, inputs[XNOR_INPUT], output);
    else xnor_run(&state->head, inputs, output, NULL);
    return true;
  }
  if (tensors[chain->inputs[XNOR_FILTER]].allocation_type != HOST_IN_FILE) xnor_reset_convolution(&state->convolution);
  const XnorEpilogue set_aside = {.channels = state->head.channels_out, .floats = state->head_values};
  if (!xnor_convolve(&state->convolution, state->kernels, state->workers, &state->head, inputs,
                     state->head_values ? &set_aside : &epilogue, output))
    return false;
  return !state->head_values || finish_floats(state, &epilogue, state->head_values);
}

static const char *run_chain(const HostTensor *tensors, State *state) {
  const XnorChain *chain = &state->chain;
  const void *inputs[LOWBIT_MAX_INPUTS];
  for (int index = 0; index < LOWBIT_MAX_INPUTS; index++)
    inputs[index] = chain->inputs[index] == HOST_NO_TENSOR ? NULL : tensors[chain->inputs[index]].data;
  void *output = tensors[chain->result].data;
  if (chain->kind == XNOR_LOWBIT)
    return xnor_run_packed_layer(state->kernels, state->workers, &state->packed_layer, inputs, output);
  return run_binary(tensors, state, inputs, output) ? NULL : XNOR_OUT_OF_MEMORY;
}

/* The host passes `init` nothing of ours, but calls it from within ReplaceNodeSubsetsWithDelegateKernels. */
static _Thread_local State *arriving;

static void *init(HostContext *context, const char *partition, size_t unused) {
  (void)context, (void)partition, (void)unused;
  State *state = arriving;
  arriving = NULL;
  return state;
}

static void destroy(HostContext *context, void *user_data) {
  State *state = user_data;
  (void)context;
  if (!state) return;
  forget_shapes(state);
  xnor_workers_release(state->workers);
  free(state);
}

static void note_sizes(const HostTensor *tensors, const HostArray *indices, size_t *bytes) {
  for (int at = 0; at < indices->size; at++) bytes[at] = tensors[indices->data[at]].bytes;
}

/* In a damaged model, two operators may write one tensor, and each gives it a size of its own. */
static bool still_fit(const HostTensor *tensors, const HostArray *indices, const size_t *bytes) {
  for (int at = 0; at < indices->size; at++)
    if (!tensors[indices->data[at]].data || tensors[indices->data[at]].bytes < bytes[at]) return false;
  return true;
}

static HostStatus prepare(HostContext *context, HostNode *node) {
  State *state = node->user_data;
  note_sizes(context->tensors, node->inputs, state->input_bytes);
  const char *fault = prepare_chain(context, node, state);
  note_sizes(context->tensors, node->outputs, state->output_bytes);
  return fault ? xnor_report(context, &state->chain, fault) : HOST_OK;
}

static HostStatus invoke(HostContext *context, HostNode *node) {
  State *state = node->user_data;
  if (node->outputs->size == 0) return HOST_OK;
  if (!still_fit(context->tensors, node->inputs, state->input_bytes) ||
      !still_fit(context->tensors, node->outputs, state->output_bytes))
    return xnor_report(context, &state->chain, "a tensor has no data, or another operator has changed its size");
  xnor_workers_allow(state->workers, context->recommended_num_threads);
  const char *fault = run_chain(context->tensors, state);
  return fault ? xnor_report(context, &state->chain, fault) : HOST_OK;
}

HostStatus xnor_replace_nodes(HostContext *context, HostDelegate *delegate, const HostArray *nodes,
                              const XnorChain *chain, const XnorKernels *kernels, XnorWorkers *workers) {
  if (!(arriving = malloc(sizeof *arriving))) return xnor_report(context, chain, XNOR_OUT_OF_MEMORY);
  *arriving = (State){.chain = *chain, .kernels = kernels, .workers = xnor_workers_retain(workers)};
  const HostRegistration registration = {
      .init = init, .free = destroy, .prepare = prepare, .invoke = invoke, .custom_name = chain->name, .version = 1};
  const HostStatus status = context->ReplaceNodeSubsetsWithDelegateKernels(context, registration, nodes, delegate);
  const bool was_taken = !arriving;
  destroy(context, init(context, NULL, 0));
  return status == HOST_OK && was_taken ? HOST_OK : xnor_report(context, chain, "the graph cannot be put in order");
}

#endif
