/*
 * Kernels for Larq Compute Engine's four operators, in C99, with no heap and no dependency. They know nothing of
 * any interpreter: xnor_tflm.cc is the glue for TFLite Micro, and delegate/ has that for LiteRT.
 *
 * A packed tensor is INT32. Value i of its last axis is bit i % 32 of word i / 32, a set bit is -1, and the unused bits
 * of a row's last word are 0.
 */
#ifndef TFLITE_BITPACK_XNOR_H
#define TFLITE_BITPACK_XNOR_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define XNOR_MAX_INPUTS 5

typedef enum { XNOR_QUANTIZE, XNOR_DEQUANTIZE, XNOR_BCONV, XNOR_MAX_POOL } XnorOperator;

typedef enum { XNOR_ABSENT, XNOR_FLOAT32, XNOR_INT8, XNOR_BOOL, XNOR_INT32, XNOR_OTHER_TYPE } XnorType;

/* The inputs of XNOR_BCONV. The other operators have only the first. */
enum { XNOR_INPUT, XNOR_FILTER, XNOR_MULTIPLIER, XNOR_BIAS, XNOR_THRESHOLDS };

typedef struct {
  XnorType type;
  int rank;
  const int *shape;
  float scale; /* of an INT8 tensor, like its zero point */
  int32_t zero_point;
} XnorTensor;

/* An operator as the model states it. */
typedef struct {
  XnorOperator kind;
  XnorTensor inputs[XNOR_MAX_INPUTS];
  XnorTensor output;
  const uint8_t *options; /* a FlexBuffer map */
  size_t options_bytes;
} XnorNode;

/* How a window moves along the height or the width. */
typedef struct {
  int32_t input, output, taps, stride, dilation, padding;
} XnorAxis;

/* An operator that was checked, with all that running it takes. */
typedef struct {
  XnorOperator kind;
  XnorType type;    /* what is packed or unpacked, or what a convolution writes */
  int32_t rows;     /* the batch; for packing and unpacking, all axes but the last */
  int32_t channels; /* values in a row of the input; for pooling, words */
  float scale;
  int32_t zero_point;
  XnorAxis y, x;
  int32_t groups, channels_out;
  int32_t pads_with_zero;
  int32_t least_dot, most_dot; /* the fused activation */
  int32_t scratch_bytes;
} XnorLayer;

/*
 * Checks the node's types, shapes and options, and fills in `layer`. Returns NULL, or what is wrong.
 * To learn the size of a convolution's or a pooling's output, pass NULL as its shape, and then check again with it.
 */
const char *xnor_prepare(const XnorNode *node, XnorLayer *layer);

/* `scratch` has layer->scratch_bytes. It and every FLOAT32 or INT32 tensor are aligned to 4 bytes. */
void xnor_run(const XnorLayer *layer, const void *const inputs[XNOR_MAX_INPUTS], void *output, void *scratch);

/* An option's value. -1 if it is missing, negative or not an integer, or if the map is damaged. */
int32_t xnor_option(const uint8_t *options, size_t options_bytes, const char *name);

/* How many values a tensor has. 0 for a scalar, and for one that is empty or too large. */
int32_t xnor_count(const XnorTensor *tensor);

/* Completes an axis that has its taps, stride and dilation. `padding` is 0 for SAME and 1 for VALID. */
const char *xnor_place_window(XnorAxis *axis, int32_t input, int32_t padding);

static inline int32_t xnor_words(int32_t values) { return (values + 31) / 32; }

/* Rounds half away from zero and saturates, as QUANTIZE does. */
static inline int8_t xnor_to_int8(const XnorLayer *layer, float value) {
  const float steps = value / layer->scale;
  if (!(steps > -256.0f && steps < 256.0f)) return steps > 0 ? INT8_MAX : INT8_MIN;
  const int32_t halves = (int32_t)(steps + steps);
  const int32_t result = halves - halves / 2 + layer->zero_point;
  return (int8_t)(result < INT8_MIN ? INT8_MIN : result < INT8_MAX ? result : INT8_MAX);
}

/* A window along one axis: where its tap 0 would be, and the taps from `first` up to `end` that are in the image. */
typedef struct {
  int32_t origin, first, end;
} XnorSpan;

static inline XnorSpan xnor_span_at(const XnorAxis *axis, int32_t position) {
  XnorSpan span;
  span.origin = position * axis->stride - axis->padding;
  span.first = span.origin < 0 ? (axis->dilation - 1 - span.origin) / axis->dilation : 0;
  span.end = (axis->input - span.origin + axis->dilation - 1) / axis->dilation;
  if (span.end > axis->taps) span.end = axis->taps;
  return span;
}

#ifdef __cplusplus
}
#endif

#endif
