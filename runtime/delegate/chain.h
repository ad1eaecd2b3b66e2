/*
 * A chain is what one node of the delegate runs: a binary operator, float steps after it, and a binarization of their
 * result, of which any may be absent. For example LceBconv2d, the shortcut's ADD and the next layer's LceQuantize; or a
 * batch norm's MUL and ADD, and LceQuantize. Tensors are the host's indices.
 */
#ifndef TFLITE_BITPACK_CHAIN_H
#define TFLITE_BITPACK_CHAIN_H

#include "../lowbit.h"
#include "kernels.h"
#include "litert_abi.h"
#include "workers.h"

/* The kind of a BitpackLayer, which follows those of the binary operators. Its chain has nothing else. */
enum { XNOR_LOWBIT = XNOR_MAX_POOL + 1 };

#define XNOR_MAX_CHAIN_NODES (XNOR_MAX_STEPS + 2)

typedef struct {
  const char *name; /* of our operator, for messages */
  int node;         /* likewise */
  bool has_head;
  int kind;
  int inputs[LOWBIT_MAX_INPUTS];
  const uint8_t *options;
  size_t options_bytes;
  int start; /* the head's output; without a head, the chain's input */
  int step_count;
  struct {
    bool multiplies;
    int operand, activation;
  } steps[XNOR_MAX_STEPS];
  int result; /* of the last step, or `start` */
  int bits;   /* the binarized result, or HOST_NO_TENSOR */
} XnorChain;

/* find_chains.c. Gives each of our operators in the subgraph to the delegate. Only vector kernels take float steps. */
HostStatus xnor_claim_chains(HostContext *context, HostDelegate *delegate, const XnorKernels *kernels);

/* run_chain.c. Replaces the nodes with one that runs the chain. */
HostStatus xnor_replace_nodes(HostContext *context, HostDelegate *delegate, const HostArray *nodes,
                              const XnorChain *chain, const XnorKernels *kernels, XnorWorkers *workers);

static inline HostStatus xnor_report(HostContext *context, const XnorChain *chain, const char *fault) {
  context->ReportError(context, "tflite-bitpack: %s, in %s (node %d).", fault, chain->name, chain->node);
  return HOST_ERROR;
}

#endif
