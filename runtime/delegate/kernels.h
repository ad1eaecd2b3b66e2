/*
 * What each instruction set supplies. For binary operators, all give the same bits as the core's xnor_run, which is the
 * plain kernel. Float layers get the same weights as in the core's lowbit_run, and add their products in another order.
 */
#ifndef TFLITE_BITPACK_KERNELS_H
#define TFLITE_BITPACK_KERNELS_H

#include <stdbool.h>

#include "../xnor.h"

#if defined(XNOR_DELEGATE) && defined(__x86_64__)
#define XNOR_HAS_X86_KERNELS
#elif defined(XNOR_DELEGATE) && defined(__aarch64__)
#define XNOR_HAS_NEON_KERNELS
#endif

/* Filters are repacked in panels of this many output channels. */
#define XNOR_PANEL 64
/* Scratch and panels start on a multiple of this many bytes. */
#define XNOR_ALIGNMENT 64
#define XNOR_MAX_STEPS 4

/* A float ADD or MUL that runs as part of a binary operator. */
typedef struct {
  bool multiplies, clamps;
  float least, most;
  const float *operand;
  size_t row_stride; /* 0 if every row has the same operand */
} XnorStep;

/* What becomes of rows of floats while they are in registers: the steps, and then either output or both. */
typedef struct {
  int32_t channels;
  int step_count;
  XnorStep steps[XNOR_MAX_STEPS];
  float *floats;
  uint32_t *bits;
} XnorEpilogue;

/*
 * The windows of some output pixels, each laid out like a filter. Zeros follow each, up to a `stride` that is a
 * multiple of 8 and more than `words`.
 */
typedef struct {
  const uint32_t *windows;
  int32_t pixels, words, stride;
  void *scratch; /* what prepare_tile left for count_panel */
} XnorTile;

/* For some pixels and channels of a convolution's output, how many signs of the window and the filter differ. */
typedef struct {
  int32_t first_pixel, pixels;
  int32_t first_channel, channels; /* the first is a multiple of 32 */
  const int32_t *differences;      /* a row for each pixel, readable up to a multiple of 32 channels */
  size_t stride;
  const int32_t *greatest_dots; /* for each pixel: its dot products are this, less twice the differences */
} XnorCounts;

/* A float layer multiplies this many rows of its filter at a time, up to this long, with up to this many pixels. */
#define XNOR_FLOAT_ROWS 6
#define XNOR_FLOAT_STRETCH 384
#define XNOR_FLOAT_PIXELS 128

/* A row of a float filter. Its weights are (entry - offset) * scale. */
typedef struct {
  const uint8_t *indices;
  const float *table;
  const float *scales, *offsets; /* one for each block, or NULL */
  int32_t bits, length;
  int32_t block_size; /* the length, or a multiple of 32 that divides it */
} XnorFilterRow;

/* One stretch of XNOR_FLOAT_ROWS filter rows, times that stretch of some pixels' windows. */
typedef struct {
  const float *weights; /* the rows are XNOR_FLOAT_STRETCH apart */
  const float *inputs; /* for each `tile_width` pixels: their first values side by side, then their second, and so on */
  int32_t pixels, length;
  float *sums; /* for each row XNOR_FLOAT_PIXELS, which are added to unless this is the first stretch */
  bool is_first;
} XnorProduct;

typedef struct {
  const char *name;

  size_t (*panel_bytes)(int32_t words);
  /* Repacks up to XNOR_PANEL filters of `words` words into a panel that holds zeros. */
  void (*pack_panel)(const uint32_t *filters, int32_t channels, int32_t words, void *panel);

  /* These two are NULL where count_panel reads the windows as they are. */
  size_t (*tile_scratch_bytes)(int32_t pixels, int32_t stride);
  void (*prepare_tile)(const XnorTile *tile);
  /* Writes a row of differences for each pixel. It may fill XNOR_PANEL channels, and an even number of rows. */
  void (*count_panel)(const XnorTile *tile, const void *panel, int32_t channels, int32_t *differences, size_t stride);
  /* The same for one window, with the filters as the file has them. */
  void (*count_row)(const uint32_t *window, const uint32_t *filters, int32_t channels, int32_t words,
                    int32_t *differences);

  /* A float output goes through the epilogue, and any other to `output`. */
  void (*write_outputs)(const XnorLayer *layer, const void *const inputs[XNOR_MAX_INPUTS], const XnorCounts *counts,
                        const XnorEpilogue *epilogue, void *output);
  void (*finish_rows)(const XnorEpilogue *epilogue, const float *input, int32_t first_row, int32_t rows);
  /* LceQuantize of an int8 tensor. */
  void (*binarize_bytes)(const XnorLayer *layer, const int8_t *input, uint32_t *output);

  /* `first` is a multiple of 32. So is `count`, but at the row's end, where it writes up to one. */
  void (*decode_row)(const XnorFilterRow *row, int32_t first, int32_t count, float *weights);
  /* Zeros follow the input, up to a multiple of 32 values. */
  float (*dot_row)(const XnorFilterRow *row, const float *input);
  void (*multiply)(const XnorProduct *product);
  int32_t tile_width;
} XnorKernels;

extern const XnorKernels xnor_avx512_kernels, xnor_avx2_kernels, xnor_neon_kernels;

/* The kernels that this processor runs, the fastest first. NULL after the last. */
const XnorKernels *xnor_supported_kernels(int index);

static inline int32_t xnor_min(int32_t a, int32_t b) { return a < b ? a : b; }
static inline int32_t xnor_divide_up(int32_t value, int32_t divisor) { return (value + divisor - 1) / divisor; }
static inline size_t xnor_round_up(size_t value, size_t multiple) {
  return (value + multiple - 1) / multiple * multiple;
}

#endif
