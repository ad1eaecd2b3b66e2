/* LceBconv2d on any of the kernels, in tiles of output pixels that threads can share. */
#ifndef TFLITE_BITPACK_CONVOLUTION_H
#define TFLITE_BITPACK_CONVOLUTION_H

#include "kernels.h"
#include "workers.h"

/* What the window covers at one position along an axis. Positions whose windows are cut off alike share a `border`. */
typedef struct {
  XnorSpan span;
  int32_t border;
} XnorPosition;

/* What is worked out on the first run, and kept for later ones. It starts as zeros. */
typedef struct {
  XnorPosition *rows, *columns;
  void *panels;
  /* With zero padding: for each border of a row and of a column, what to add to each channel's differences. */
  int32_t *corrections;
} XnorConvolution;

/* Call this when the layer or the filter's values change, and at the end. */
void xnor_reset_convolution(XnorConvolution *convolution);

/*
 * A float output goes through the epilogue, and any other to `output`. With NULL for the kernels the core runs it,
 * which writes every output to `output`. False if there is no memory.
 */
bool xnor_convolve(XnorConvolution *convolution, const XnorKernels *kernels, XnorWorkers *workers,
                   const XnorLayer *layer, const void *const inputs[XNOR_MAX_INPUTS], const XnorEpilogue *epilogue,
                   void *output);

#endif
