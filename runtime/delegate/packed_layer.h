/* BitpackLayer. Float convolutions and dense layers run on the vector kernels, and its other forms on the core. */
#ifndef TFLITE_BITPACK_PACKED_LAYER_H
#define TFLITE_BITPACK_PACKED_LAYER_H

#include "../lowbit.h"
#include "kernels.h"
#include "workers.h"

/* With NULL for the kernels, the core runs every form. Returns NULL, or what is wrong. */
const char *xnor_run_packed_layer(const XnorKernels *kernels, XnorWorkers *workers, const LowbitLayer *layer,
                                  const void *const inputs[LOWBIT_MAX_INPUTS], void *output);

#endif
