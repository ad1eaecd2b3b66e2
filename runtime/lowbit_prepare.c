/* Everything that can be wrong with a BitpackLayer's node is found here. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "lowbit_kernels.h"

/* These keep every index within an int32_t. */
#define MAX_VALUES (INT32_C(1) << 28)
#define MAX_ROW (INT32_C(1) << 24)

enum { PADDING_SAME, PADDING_VALID };
enum { ACTIVATION_NONE, ACTIVATION_RELU, ACTIVATION_RELU_N1_TO_1, ACTIVATION_RELU6 };

static int32_t option(const LowbitNode *node, const char *name, int32_t fallback) {
  const int32_t value = xnor_option(node->options, node->options_bytes, name);
  return value < 0 ? fallback : value;
}

static int within(int64_t value, int32_t least, int32_t most) { return value >= least && value <= most; }

static int is_absent(const LowbitNode *node, int input) { return node->inputs[input].type == XNOR_ABSENT; }

static int is_vector(const LowbitNode *node, int input, XnorType type, int32_t length) {
  return node->inputs[input].type == type && xnor_count(&node->inputs[input]) == length;
}

static int is_optional(const LowbitNode *node, int input, XnorType type, int32_t length) {
  return is_absent(node, input) || is_vector(node, input, type, length);
}

static const char *place_windows(XnorAxis *y, XnorAxis *x, int32_t height, int32_t width, int32_t padding) {
  if (padding > PADDING_VALID) return "an option for padding must be 0 (SAME) or 1 (VALID)";
  const char *error = xnor_place_window(y, height, padding);
  return error ? error : xnor_place_window(x, width, padding);
}

static const char *prepare_image(const LowbitNode *node, LowbitLayer *layer) {
  const XnorTensor *input = &node->inputs[LOWBIT_INPUT];
  if (input->rank != 4 || xnor_count(input) == 0 || input->shape[3] != layer->channels_in)
    return "the input must have rank 4, and as many channels as option channels_in";
  layer->batch = input->shape[0];
  layer->y.taps = option(node, "filter_height", 1);
  layer->x.taps = option(node, "filter_width", 1);
  layer->y.stride = option(node, "stride_height", 1);
  layer->x.stride = option(node, "stride_width", 1);
  layer->y.dilation = option(node, "dilation_height_factor", 1);
  layer->x.dilation = option(node, "dilation_width_factor", 1);
  return place_windows(&layer->y, &layer->x, input->shape[1], input->shape[2], option(node, "padding", PADDING_SAME));
}

static const char *prepare_rows(const LowbitNode *node, LowbitLayer *layer) {
  static const XnorAxis one_pixel = {1, 1, 1, 1, 1, 0};
  const XnorTensor *input = &node->inputs[LOWBIT_INPUT];
  const int32_t count = input->rank == 0 ? 1 : xnor_count(input);
  layer->y = layer->x = one_pixel;
  if (count == 0 || input->rank >= LOWBIT_MAX_RANK) return "the input is empty, too large or of too high a rank";
  if (layer->kind == LOWBIT_LOOKUP) {
    layer->batch = count;
    return input->type == XNOR_INT32 ? NULL : "the ids must be int32";
  }
  layer->batch = count / layer->channels_in;
  layer->keeps_dims = option(node, "keep_num_dims", 0) != 0;
  if (count % layer->channels_in != 0 || input->rank == 0 ||
      (layer->keeps_dims && input->shape[input->rank - 1] != layer->channels_in))
    return "the input does not consist of rows as long as option channels_in";
  return NULL;
}

static const char *prepare_filter(const LowbitNode *node, LowbitLayer *layer) {
  const XnorTensor *filter = &node->inputs[LOWBIT_FILTER], *tables = &node->inputs[LOWBIT_TABLES];
  const int is_depthwise = layer->kind == LOWBIT_DEPTHWISE;
  const int32_t count = xnor_count(filter);
  const int64_t length = (int64_t)layer->y.taps * layer->x.taps * (is_depthwise ? 1 : layer->channels_in);
  if (count == 0 || length > MAX_ROW) return "the filter is missing, empty or too large";
  const int64_t rows =
      is_depthwise ? (int64_t)layer->channels_in * option(node, "depth_multiplier", 1) : filter->shape[0];
  if (!within(rows, 1, MAX_VALUES) || (is_depthwise && rows * length > MAX_ROW))
    return "the filter is empty or too large";
  layer->row_length = (int32_t)length;
  layer->channels_out = layer->channels_per_table = (int32_t)rows;
  if (is_absent(node, LOWBIT_TABLES))
    return layer->kind == LOWBIT_CONV && filter->type == layer->type && count == rows * length
               ? NULL
               : "a filter without tables must be that of a convolution, in the input's type";

  layer->bits = option(node, "bits", 0);
  if (!within(layer->bits, 1, 8)) return "option bits must be 1 to 8";
  layer->row_words = xnor_words(layer->row_length * layer->bits * (is_depthwise ? layer->channels_out : 1));
  if (filter->type != XNOR_INT32 || count != (is_depthwise ? 1 : rows) * layer->row_words)
    return "the filter's words do not fit its shape and option bits";
  layer->entries = option(node, "entries", 1 << layer->bits);
  layer->channels_per_table = option(node, "channels_per_table", layer->channels_out);
  if (!within(layer->entries, 1, 1 << layer->bits) || layer->channels_per_table < 1)
    return "option entries or channels_per_table is out of range";
  const int64_t last_table = (rows - 1) / layer->channels_per_table * layer->entries;
  return tables->type == layer->type && xnor_count(tables) == last_table + (1 << layer->bits)
             ? NULL
             : "the tables have the wrong type or size";
}

static const char *prepare_scales(const LowbitNode *node, LowbitLayer *layer) {
  const int is_float = layer->type == XNOR_FLOAT32, is_lookup = layer->kind == LOWBIT_LOOKUP;
  const int32_t count = xnor_count(&node->inputs[LOWBIT_SCALES]);
  layer->block_size = option(node, "block_size", layer->row_length);
  if (layer->block_size < 1 || layer->row_length % layer->block_size != 0) return "option block_size must divide a row";
  layer->scales_per_row = count > 1 ? layer->row_length / layer->block_size : 0;
  const int fits = count == 1 || (count > 1 && count == (int64_t)layer->channels_out * layer->scales_per_row);
  if (is_absent(node, LOWBIT_SCALES) ? !is_float && !is_lookup
                                     : !fits || node->inputs[LOWBIT_SCALES].type != XNOR_FLOAT32)
    return "the scales must be float32: one, or one for each channel or block";
  if (!is_absent(node, LOWBIT_OFFSETS) && (count == 0 || !is_vector(node, LOWBIT_OFFSETS, XNOR_FLOAT32, count)))
    return "there must be a float32 offset for each scale, or none";
  if (!is_optional(node, LOWBIT_COLUMN_SCALES, XNOR_FLOAT32, layer->channels_in))
    return "there must be a float32 column scale for each input channel, or none";
  const int is_by_channel = layer->block_size == layer->row_length && is_absent(node, LOWBIT_COLUMN_SCALES);
  if (!is_by_channel && (!is_float || layer->kind == LOWBIT_DEPTHWISE || layer->bits == 0))
    return "an int8, depthwise or plain filter has no blocks and no column scales";
  if (!is_float && !is_absent(node, LOWBIT_OFFSETS)) return "an int8 filter has no offsets";
  if (is_float && layer->bits == 0 && count > 0) return "a plain float filter has no scales";
  return is_optional(node, LOWBIT_BIAS, is_float ? XNOR_FLOAT32 : XNOR_INT32, is_lookup ? -1 : layer->channels_out)
             ? NULL
             : "the bias has the wrong type or size";
}

static int is_quantized(const XnorTensor *tensor) {
  return tensor->scale > 0 && tensor->scale <= FLT_MAX && within(tensor->zero_point, INT8_MIN, INT8_MAX);
}

/* `values` has the type and the quantization of what the layer computes. */
static const char *prepare_values(const LowbitNode *node, const XnorTensor *values, LowbitLayer *layer) {
  const XnorTensor *input = &node->inputs[LOWBIT_INPUT];
  const int32_t activation = option(node, "fused_activation_function", ACTIVATION_NONE);
  if (values->type != layer->type) return "the output, or else the thresholds, must have the input's type";
  if (activation > ACTIVATION_RELU6) return "option fused_activation_function must be 0 to 3";
  layer->least = activation == ACTIVATION_NONE ? -INFINITY : activation == ACTIVATION_RELU_N1_TO_1 ? -1.0f : 0.0f;
  layer->most = activation == ACTIVATION_RELU6 ? 6.0f : activation == ACTIVATION_RELU_N1_TO_1 ? 1.0f : INFINITY;
  if (layer->type != XNOR_INT8 || layer->kind == LOWBIT_LOOKUP) return NULL;
  if (!is_quantized(input) || !is_quantized(values))
    return "an int8 tensor needs a positive scale and an int8 zero point";
  XnorLayer steps;
  layer->input_scale = input->scale;
  layer->input_zero_point = input->zero_point;
  layer->output_scale = steps.scale = values->scale;
  layer->output_zero_point = steps.zero_point = values->zero_point;
  layer->least = xnor_to_int8(&steps, layer->least);
  layer->most = xnor_to_int8(&steps, layer->most);
  if (layer->channels_out > MAX_ROW) return "the filter is too large";
  layer->state_bytes = layer->channels_out * (int32_t)sizeof(LowbitChannel);
  return NULL;
}

static const char *prepare_signs(const LowbitNode *node, LowbitLayer *layer) {
  if (layer->kind > LOWBIT_DENSE || node->output.type != XNOR_INT32)
    return "only a convolution or a dense layer with an int32 output takes thresholds";
  if (!is_vector(node, LOWBIT_THRESHOLDS, layer->type, layer->channels_out) ||
      !is_optional(node, LOWBIT_FLIPS, XNOR_INT32, xnor_words(layer->channels_out)))
    return "the thresholds or the flips have the wrong type or size";
  layer->pool_y.taps = option(node, "pool_height", 1);
  layer->pool_x.taps = option(node, "pool_width", 1);
  layer->pool_y.stride = option(node, "pool_stride_height", layer->pool_y.taps);
  layer->pool_x.stride = option(node, "pool_stride_width", layer->pool_x.taps);
  layer->pool_y.dilation = layer->pool_x.dilation = 1;
  return place_windows(&layer->pool_y, &layer->pool_x, layer->y.output, layer->x.output,
                       option(node, "pool_padding", PADDING_VALID));
}

/* The converter counts the arena by the same rule. */
static void plan_scratch(LowbitLayer *layer) {
  if (layer->kind == LOWBIT_DEPTHWISE) layer->scratch_bytes = 4 * LOWBIT_LANES * layer->row_length;
  if (layer->kind > LOWBIT_DENSE) return;
  const int32_t pixels = lowbit_pixels(layer), window = lowbit_window_bytes(layer);
  const int32_t room = lowbit_gathers(layer) ? (LOWBIT_WINDOWS_BYTES + window / 2) / window : LOWBIT_MAX_TILE;
  /* The kernels take four pixels at a time in float, and two in int8. */
  const int32_t step = layer->type == XNOR_FLOAT32 && room >= 4 ? 4 : 2;
  const int32_t fitting = room < 2 ? 2 : lowbit_min(room / step * step, LOWBIT_MAX_TILE);
  layer->tile = pixels == 1 ? 1 : lowbit_min(fitting, pixels + pixels % 2);
  layer->scratch_bytes = lowbit_windows_bytes(layer) + lowbit_pieces_bytes(layer) + lowbit_pairs_bytes(layer);
}

int lowbit_output_shape(const LowbitNode *node, const LowbitLayer *layer, int shape[LOWBIT_MAX_RANK]) {
  const XnorTensor *input = &node->inputs[LOWBIT_INPUT];
  const int is_image = layer->kind == LOWBIT_CONV || layer->kind == LOWBIT_DEPTHWISE;
  const int last = is_image ? 3 : layer->kind == LOWBIT_LOOKUP ? input->rank : layer->keeps_dims ? input->rank - 1 : 1;
  for (int axis = 0; axis < last; axis++) shape[axis] = input->shape[axis];
  if (layer->kind == LOWBIT_DENSE && !layer->keeps_dims) shape[0] = layer->batch;
  if (is_image) {
    shape[1] = (layer->writes_signs ? layer->pool_y : layer->y).output;
    shape[2] = (layer->writes_signs ? layer->pool_x : layer->x).output;
  }
  shape[last] = layer->kind == LOWBIT_LOOKUP ? layer->row_length : layer->channels_out;
  if (layer->writes_signs) shape[last] = xnor_words(layer->channels_out);
  return last + 1;
}

static const char *check_output(const LowbitNode *node, const LowbitLayer *layer) {
  int shape[LOWBIT_MAX_RANK];
  const XnorTensor expected = {layer->type, lowbit_output_shape(node, layer, shape), shape, 0, 0};
  if (xnor_count(&expected) == 0) return "the output is too large";
  if (node->output.shape && (node->output.rank != expected.rank ||
                             memcmp(node->output.shape, shape, (size_t)expected.rank * sizeof(int)) != 0))
    return "the output's shape does not follow from the input's and the options";
  return NULL;
}

const char *lowbit_prepare(const LowbitNode *node, LowbitLayer *layer) {
  memset(layer, 0, sizeof *layer);
  const int32_t kind = option(node, "layer", -1);
  if (!within(kind, LOWBIT_CONV, LOWBIT_LOOKUP)) return "option layer is missing, or is from a newer release";
  layer->kind = (LowbitKind)kind;
  layer->type = kind == LOWBIT_LOOKUP ? node->output.type : node->inputs[LOWBIT_INPUT].type;
  if (layer->type != XNOR_FLOAT32 && layer->type != XNOR_INT8) return "the layer must be float32 or int8";
  layer->channels_in = option(node, "channels_in", 0);
  if (layer->channels_in < 1) return "option channels_in is missing";
  layer->writes_signs = !is_absent(node, LOWBIT_THRESHOLDS);
  const char *error =
      kind == LOWBIT_DENSE || kind == LOWBIT_LOOKUP ? prepare_rows(node, layer) : prepare_image(node, layer);
  if (!error) error = prepare_filter(node, layer);
  if (!error) error = prepare_scales(node, layer);
  if (!error)
    error = prepare_values(node, layer->writes_signs ? &node->inputs[LOWBIT_THRESHOLDS] : &node->output, layer);
  if (!error && layer->writes_signs) error = prepare_signs(node, layer);
  if (!error) error = check_output(node, layer);
  if (!error) plan_scratch(layer);
  return error;
}
