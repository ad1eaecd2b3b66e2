/*
 * Finds our operators in a subgraph, and the float steps that can run with them. Each chain becomes a node of
 * its own, so that the tensors between chains stay in the host's arena and XNNPACK gets all other operators.
 *
 * Nothing here depends on an activation's shape: a host that asks again after a resize must get the same answer.
 */
#include "chain.h"

#ifdef XNOR_DELEGATE
#include <stdlib.h>
#include <string.h>

static const char *const NAMES[] = {
    [XNOR_QUANTIZE] = "LceQuantize",   [XNOR_DEQUANTIZE] = "LceDequantize", [XNOR_BCONV] = "LceBconv2d",
    [XNOR_MAX_POOL] = "LceBMaxPool2d", [XNOR_LOWBIT] = "BitpackLayer",
};

enum { NO_NODE = -1, NOT_OURS = -1 };

typedef struct {
  HostContext *context;
  HostArray *unclaimed; /* a copy of the execution plan, with NO_NODE for what has been claimed */
  HostArray *members;   /* the nodes of the chain at hand */
} Graph;

/* Its pointers last until the next claim. */
typedef struct {
  int index;
  HostNode *node;
  HostRegistration *registration;
} Node;

static Node node_at(const Graph *graph, int index) {
  Node found = {index, NULL, NULL};
  if (index != NO_NODE) graph->context->GetNodeAndRegistration(graph->context, index, &found.node, &found.registration);
  return found;
}

static int kind_of(Node found) {
  if (!found.node || found.registration->builtin_code != HOST_CUSTOM || !found.registration->custom_name)
    return NOT_OURS;
  for (int kind = 0; kind < (int)(sizeof NAMES / sizeof *NAMES); kind++)
    if (strcmp(found.registration->custom_name, NAMES[kind]) == 0) return kind;
  return NOT_OURS;
}

static bool is_tensor(const Graph *graph, int index) {
  return index >= 0 && (size_t)index < graph->context->tensors_size;
}

static bool is_float(const Graph *graph, int index) {
  if (!is_tensor(graph, index)) return false;
  const HostTensor *tensor = &graph->context->tensors[index];
  return tensor->type == HOST_FLOAT32 && !tensor->sparsity && !tensor->is_variable;
}

/* A constant with one value for each channel, or one for all. */
static bool is_channel_constant(const Graph *graph, int index) {
  const HostTensor *tensor = &graph->context->tensors[index];
  if (tensor->allocation_type != HOST_IN_FILE || !tensor->dims) return false;
  for (int axis = 0; axis < tensor->dims->size - 1; axis++)
    if (tensor->dims->data[axis] != 1) return false;
  return true;
}

/* What is wrong with how one of our operators is connected, or NULL. */
static const char *wiring_fault(const Graph *graph, Node found) {
  const HostArray *inputs = found.node->inputs, *outputs = found.node->outputs;
  if (kind_of(found) == XNOR_LOWBIT) {
    if (inputs->size < 1 || inputs->size > LOWBIT_MAX_INPUTS || outputs->size != 1)
      return "wrong number of inputs or outputs";
  } else if (inputs->size != (kind_of(found) == XNOR_BCONV ? XNOR_MAX_INPUTS : 1) || outputs->size != 1) {
    return "wrong number of inputs or outputs; convert a file from LCE 0.3 or older with tflite-bitpack";
  }
  if (!is_tensor(graph, inputs->data[XNOR_INPUT]) || !is_tensor(graph, outputs->data[0]))
    return "the input or the output is missing";
  for (int index = 0; index < inputs->size; index++)
    if (inputs->data[index] != HOST_NO_TENSOR && !is_tensor(graph, inputs->data[index])) return "an input is missing";
  if (host_array_has(inputs, outputs->data[0])) return "the output is also an input";
  return graph->context->tensors[outputs->data[0]].allocation_type == HOST_IN_FILE ? "the output is a constant" : NULL;
}

static int activation_of(Node step) { return *(const int *)step.node->builtin_data; }

/* Whether this is a float ADD or MUL that an epilogue can compute. */
static bool is_step(const Graph *graph, Node found) {
  if (!found.node || (found.registration->builtin_code != HOST_ADD && found.registration->builtin_code != HOST_MUL))
    return false;
  const HostArray *inputs = found.node->inputs, *outputs = found.node->outputs;
  if (inputs->size != 2 || outputs->size != 1 || inputs->data[0] == inputs->data[1]) return false;
  if (!is_float(graph, inputs->data[0]) || !is_float(graph, inputs->data[1]) || !is_float(graph, outputs->data[0]))
    return false;
  if (graph->context->tensors[outputs->data[0]].allocation_type == HOST_IN_FILE) return false;
  return found.node->builtin_data && activation_of(found) >= HOST_NO_ACTIVATION && activation_of(found) <= HOST_RELU6;
}

static int other_input(Node step, int input) { return step.node->inputs->data[step.node->inputs->data[0] == input]; }

/* A computed operand is taken only as a shortcut. A MUL by one is a gate, which usually broadcasts over the image. */
static bool can_follow(const Graph *graph, Node found, int tensor) {
  if (!is_step(graph, found) || !host_array_has(found.node->inputs, tensor)) return false;
  const int operand = other_input(found, tensor);
  const bool is_computed = graph->context->tensors[operand].allocation_type != HOST_IN_FILE;
  return is_computed ? found.registration->builtin_code == HOST_ADD : is_channel_constant(graph, operand);
}

static bool binarizes(const Graph *graph, Node found, int tensor) {
  (void)graph;
  return kind_of(found) == XNOR_QUANTIZE && found.node->inputs->data[0] == tensor;
}

static bool computes_from_constant(const Graph *graph, Node found, int tensor) {
  if (!is_step(graph, found) || found.node->outputs->data[0] != tensor) return false;
  return is_channel_constant(graph, found.node->inputs->data[0]) !=
         is_channel_constant(graph, found.node->inputs->data[1]);
}

/* The first unclaimed node that has this relation to the tensor. */
static Node find(const Graph *graph, bool (*relation)(const Graph *, Node, int), int tensor) {
  for (int at = 0; at < graph->unclaimed->size; at++) {
    const Node found = node_at(graph, graph->unclaimed->data[at]);
    if (relation(graph, found, tensor) && !host_array_has(graph->members, found.index)) return found;
  }
  return node_at(graph, NO_NODE);
}

/*
 * Adds a node to the members, if the host would make one node of them all, and if nothing outside needs a tensor of
 * theirs but the chain's result and bits. Only the host knows the model's outputs.
 */
static bool try_member(Graph *graph, int index, const XnorChain *grown) {
  HostPartition *partitions;
  int count;
  graph->members->data[graph->members->size++] = index;
  HostContext *context = graph->context;
  bool fits = context->PreviewDelegatePartitioning(context, graph->members, &partitions, &count) == HOST_OK;
  fits = fits && count == 1 && partitions->nodes->size == graph->members->size;
  for (int at = 0; fits && at < partitions->outputs->size; at++)
    fits = partitions->outputs->data[at] == grown->result || partitions->outputs->data[at] == grown->bits;
  if (!fits) graph->members->size--;
  return fits;
}

static void insert_step(XnorChain *chain, int position, Node step, int operand) {
  memmove(chain->steps + position + 1, chain->steps + position,
          (size_t)(chain->step_count++ - position) * sizeof *chain->steps);
  chain->steps[position].multiplies = step.registration->builtin_code == HOST_MUL;
  chain->steps[position].operand = operand;
  chain->steps[position].activation = activation_of(step);
}

/* From a convolution on, through the steps after it, to a binarization. */
static void extend_forward(Graph *graph, XnorChain *chain) {
  Node next;
  while (chain->step_count < XNOR_MAX_STEPS && (next = find(graph, can_follow, chain->result)).node) {
    XnorChain grown = *chain;
    insert_step(&grown, grown.step_count, next, other_input(next, chain->result));
    grown.result = next.node->outputs->data[0];
    if (!try_member(graph, next.index, &grown)) break;
    *chain = grown;
  }
  if (!(next = find(graph, binarizes, chain->result)).node) return;
  XnorChain grown = *chain;
  grown.bits = next.node->outputs->data[0];
  if (try_member(graph, next.index, &grown)) *chain = grown;
}

/* From a binarization back, through the steps before it. */
static void extend_backward(Graph *graph, XnorChain *chain) {
  chain->has_head = false;
  chain->bits = chain->result;
  chain->start = chain->result = chain->inputs[XNOR_INPUT];
  Node last;
  while (chain->step_count < XNOR_MAX_STEPS && (last = find(graph, computes_from_constant, chain->start)).node) {
    const int *inputs = last.node->inputs->data, constant = inputs[is_channel_constant(graph, inputs[1])];
    XnorChain grown = *chain;
    insert_step(&grown, 0, last, constant);
    grown.start = other_input(last, constant);
    if (!try_member(graph, last.index, &grown)) break;
    *chain = grown;
  }
}

static HostStatus claim_chain(Graph *graph, Node head, HostDelegate *delegate, const XnorKernels *kernels,
                              XnorWorkers *workers) {
  XnorChain chain = {.node = head.index, .has_head = true, .kind = kind_of(head), .bits = HOST_NO_TENSOR};
  chain.name = NAMES[chain.kind];
  for (int index = 0; index < LOWBIT_MAX_INPUTS; index++)
    chain.inputs[index] = index < head.node->inputs->size ? head.node->inputs->data[index] : HOST_NO_TENSOR;
  chain.start = chain.result = head.node->outputs->data[0];
  chain.options = head.node->custom_initial_data;
  chain.options_bytes = chain.options ? (size_t)head.node->custom_initial_data_size : 0;

  graph->members->size = 1;
  graph->members->data[0] = head.index;
  if (kernels && chain.kind == XNOR_BCONV && is_float(graph, chain.result)) extend_forward(graph, &chain);
  if (kernels && chain.kind == XNOR_QUANTIZE && is_float(graph, chain.inputs[XNOR_INPUT]))
    extend_backward(graph, &chain);
  for (int at = 0; at < graph->unclaimed->size; at++)
    if (host_array_has(graph->members, graph->unclaimed->data[at])) graph->unclaimed->data[at] = NO_NODE;
  return xnor_replace_nodes(graph->context, delegate, graph->members, &chain, kernels, workers);
}

HostStatus xnor_claim_chains(HostContext *context, HostDelegate *delegate, const XnorKernels *kernels) {
  HostArray *plan;
  if (context->GetExecutionPlan(context, &plan) != HOST_OK) return HOST_ERROR;
  /* Each claim changes the host's plan. */
  const size_t plan_bytes = sizeof *plan + (size_t)plan->size * sizeof(int);
  Graph graph = {context, malloc(plan_bytes), malloc(sizeof(HostArray) + XNOR_MAX_CHAIN_NODES * sizeof(int))};
  XnorWorkers *workers = xnor_workers_create();
  HostStatus status = graph.unclaimed && graph.members && workers ? HOST_OK : HOST_ERROR;
  if (status == HOST_OK) memcpy(graph.unclaimed, plan, plan_bytes);
  else context->ReportError(context, "tflite-bitpack: out of memory.");
  for (int at = 0; status == HOST_OK && at < graph.unclaimed->size; at++) {
    const Node found = node_at(&graph, graph.unclaimed->data[at]);
    const char *fault = kind_of(found) == NOT_OURS ? NULL : wiring_fault(&graph, found);
    if (fault) status = xnor_report(context, &(XnorChain){.name = NAMES[kind_of(found)], .node = found.index}, fault);
  }
  for (int at = 0; status == HOST_OK && at < graph.unclaimed->size; at++) {
    const Node found = node_at(&graph, graph.unclaimed->data[at]);
    if (kind_of(found) != NOT_OURS) status = claim_chain(&graph, found, delegate, kernels, workers);
  }
  if (workers) xnor_workers_release(workers);
  free(graph.unclaimed);
  free(graph.members);
  return status;
}

#endif
