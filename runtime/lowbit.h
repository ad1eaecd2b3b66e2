/*
 * The operator BitpackLayer: a convolution, a dense or depthwise layer, or a lookup of rows, that reads its packed
 * weights where they lie. docs/internals/file-format.md defines it. This is C99 with no heap, and knows nothing of any interpreter.
 */
#ifndef TFLITE_BITPACK_LOWBIT_H
#define TFLITE_BITPACK_LOWBIT_H

#include "xnor.h"

#ifdef __cplusplus
extern "C" {
#endif

#define LOWBIT_MAX_RANK 8

typedef enum { LOWBIT_CONV, LOWBIT_DENSE, LOWBIT_DEPTHWISE, LOWBIT_LOOKUP } LowbitKind;

/* The inputs. A node may leave out the absent ones at the end. */
enum {
  LOWBIT_INPUT,
  LOWBIT_FILTER,
  LOWBIT_TABLES,
  LOWBIT_BIAS,
  LOWBIT_SCALES,
  LOWBIT_OFFSETS,
  LOWBIT_COLUMN_SCALES,
  LOWBIT_THRESHOLDS,
  LOWBIT_FLIPS,
  LOWBIT_MAX_INPUTS
};

/* An operator as the model states it. */
typedef struct {
  XnorTensor inputs[LOWBIT_MAX_INPUTS];
  XnorTensor output;
  const uint8_t *options; /* a FlexBuffer map */
  size_t options_bytes;
} LowbitNode;

/* An operator that was checked. Its filter is a matrix: a row of `row_length` weights for each output channel. */
typedef struct {
  LowbitKind kind;
  XnorType type; /* of the weights and the arithmetic: FLOAT32 or INT8 */
  int32_t batch; /* images; the input rows of a dense layer; the ids of a lookup */
  int32_t channels_in, channels_out;
  XnorAxis y, x; /* one tap on one pixel, in a dense layer and a lookup */
  int32_t row_length, row_words;
  int32_t bits; /* 0 for a filter of plain values */
  /* Row r reads the table at r / channels_per_table * entries. Any index of `bits` bits is within the tensor. */
  int32_t entries, channels_per_table;
  /* Weight k of row r has the scale and the offset at r * scales_per_row + k / block_size. 0 where all share one. */
  int32_t scales_per_row, block_size;
  int32_t keeps_dims;
  float least, most; /* the fused activation; in an int8 layer, as int8 values */
  float input_scale, output_scale;
  int32_t input_zero_point, output_zero_point;
  int32_t writes_signs;
  XnorAxis pool_y, pool_x; /* where it writes signs */
  int32_t tile;            /* how many output pixels share one decoding of the filter */
  int32_t state_bytes, scratch_bytes;
} LowbitLayer;

/*
 * Checks the node's types, shapes and options, and fills in `layer`. Returns NULL, or what is wrong.
 * To learn the output's size, pass NULL as its shape and call lowbit_output_shape.
 */
const char *lowbit_prepare(const LowbitNode *node, LowbitLayer *layer);

/* Writes the shape that the output must have, and returns its rank. */
int lowbit_output_shape(const LowbitNode *node, const LowbitLayer *layer, int shape[LOWBIT_MAX_RANK]);

/*
 * Below, `inputs` holds the data of each input, and NULL for an absent one. `state` has layer->state_bytes, which are
 * 0 in a float layer, and `scratch` has layer->scratch_bytes. They and all FLOAT32 and INT32 data are aligned to 4.
 */

/* Fills the state from the constant inputs, once. Returns NULL, or what is wrong. */
const char *lowbit_fill_state(const LowbitLayer *layer, const void *const inputs[LOWBIT_MAX_INPUTS], void *state);

/* Returns NULL, or that a lookup's id is out of range. */
const char *lowbit_run(const LowbitLayer *layer, const void *const inputs[LOWBIT_MAX_INPUTS], void *output,
                       const void *state, void *scratch);

/* Writes `count` weights of a float filter's row, from `first` on, with all scales applied. Not for a depthwise one. */
void lowbit_float_weights(const LowbitLayer *layer, const void *const inputs[LOWBIT_MAX_INPUTS], int32_t row,
                          int32_t first, int32_t count, float *weights);

#ifdef __cplusplus
}
#endif

#endif
