/* Binarizes an image and runs a square convolution on it, for QEMU to count.  Usage: count SIZE TAPS CHANNELS RUNS */
#include <stdlib.h>

#include "convolution.h"

int main(int argc, char **argv) {
  if (argc != 5) return 2;
  const int32_t size = atoi(argv[1]), taps = atoi(argv[2]), channels = atoi(argv[3]);
  const XnorAxis axis = {.input = size, .output = size, .taps = taps, .stride = 1, .dilation = 1, .padding = taps / 2};
  const XnorLayer layer = {.kind = XNOR_BCONV,
                           .type = XNOR_FLOAT32,
                           .rows = 1,
                           .channels = channels,
                           .y = axis,
                           .x = axis,
                           .groups = 1,
                           .channels_out = channels,
                           .pads_with_zero = 1,
                           .least_dot = INT32_MIN,
                           .most_dot = INT32_MAX};
  /* The kernels run the same instructions whatever the values are. */
  const size_t values = (size_t)(size * size * channels), weights = (size_t)(channels * taps * taps * channels);
  float *image = calloc(values, sizeof(float)), *per_channel = calloc((size_t)channels, sizeof(float));
  const XnorEpilogue binarized = {.channels = channels, .bits = malloc(values / 8)};
  const XnorEpilogue stored = {.channels = channels, .floats = malloc(values * sizeof(float))};
  const void *inputs[XNOR_MAX_INPUTS] = {binarized.bits, calloc(weights, 1), per_channel, per_channel};

  XnorConvolution convolution = {0};
  XnorWorkers *workers = xnor_workers_create();
  for (int runs = atoi(argv[4]); runs > 0; runs--) {
    xnor_neon_kernels.finish_rows(&binarized, image, 0, size * size);
    if (!xnor_convolve(&convolution, &xnor_neon_kernels, workers, &layer, inputs, &stored, NULL)) return 1;
  }
  return 0;
}
