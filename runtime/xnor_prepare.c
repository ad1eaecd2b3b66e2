/* Everything that can be wrong with a node is found here, so that xnor_run checks nothing. */
#include <float.h>
#include <string.h>

#include "xnor.h"

/* These keep every index and every dot product within an int32_t. */
#define MAX_VALUES (INT32_C(1) << 28)
#define MAX_OPTION 32767

enum { PADDING_SAME, PADDING_VALID };
enum { ACTIVATION_NONE, ACTIVATION_RELU, ACTIVATION_RELU_N1_TO_1, ACTIVATION_RELU6 };
enum { FLEX_INT = 1, FLEX_UINT = 2, FLEX_MAP = 9 };

typedef struct {
  const uint8_t *bytes;
  size_t size;
} Options;

/* The unsigned number at `position`. -1 if it is not within the options, or does not fit. */
static int32_t number_at(const Options *map, int32_t position, int32_t width) {
  int32_t value = 0;
  if (position < 0 || width < 1 || width > 8 || (size_t)position + (size_t)width > map->size) return -1;
  while (width-- > 0) {
    if (value >= MAX_VALUES / 256) return -1;
    value = value * 256 + map->bytes[position + width];
  }
  return value;
}

/* Where the offset at `position` points; offsets count backwards. Negative if it is damaged. */
static int32_t follow(const Options *map, int32_t position, int32_t width) {
  const int32_t offset = number_at(map, position, width);
  return offset < 0 ? -1 : position - offset;
}

int32_t xnor_option(const uint8_t *options, size_t options_bytes, const char *name) {
  const Options whole = {options, options_bytes}, *map = &whole;
  if (map->size < 3 || map->size > MAX_OPTION) return -1;
  const int32_t end = (int32_t)map->size, name_bytes = (int32_t)strlen(name) + 1;
  const int32_t root_width = map->bytes[end - 1], root_type = map->bytes[end - 2];
  const int32_t width = 1 << (root_type & 3);
  const int32_t values = follow(map, end - 2 - root_width, root_width);
  const int32_t count = number_at(map, values - width, width);
  const int32_t key_width = number_at(map, values - 2 * width, width);
  const int32_t keys = follow(map, values - 3 * width, width);
  if (root_type >> 2 != FLEX_MAP || keys < 0 || count > end || key_width > 8) return -1;

  for (int32_t index = 0; index < count; index++) {
    const int32_t key = follow(map, keys + index * key_width, key_width);
    if (key < 0 || key > end - name_bytes || memcmp(map->bytes + key, name, (size_t)name_bytes) != 0) continue;
    const int32_t type = number_at(map, values + count * width + index, 1) / 4;
    const int32_t position = values + index * width;
    const int is_negative = number_at(map, position + width - 1, 1) > 127;
    return type == FLEX_UINT || (type == FLEX_INT && !is_negative) ? number_at(map, position, width) : -1;
  }
  return -1;
}

static int32_t option(const XnorNode *node, const char *name) {
  return xnor_option(node->options, node->options_bytes, name);
}

static int within(int32_t value, int32_t least, int32_t most) { return value >= least && value <= most; }

int32_t xnor_count(const XnorTensor *tensor) {
  int32_t count = tensor->rank > 0;
  for (int axis = 0; axis < tensor->rank; axis++) {
    if (!within(tensor->shape[axis], 1, MAX_VALUES / count)) return 0;
    count *= tensor->shape[axis];
  }
  return count;
}

static int is_packed_image(const XnorTensor *tensor) {
  return tensor->type == XNOR_INT32 && tensor->rank == 4 && xnor_count(tensor) > 0;
}

static int is_vector(const XnorTensor *tensor, XnorType type, int32_t length) {
  return tensor->type == type && xnor_count(tensor) == length;
}

static const char *take_type(const XnorTensor *tensor, XnorLayer *layer) {
  layer->type = tensor->type;
  layer->scale = tensor->scale;
  layer->zero_point = tensor->zero_point;
  if (tensor->type != XNOR_INT8) return NULL;
  const int is_usable = tensor->scale > 0 && tensor->scale <= FLT_MAX && within(tensor->zero_point, -128, 127);
  return is_usable ? NULL : "an int8 tensor needs a positive scale and an int8 zero point";
}

static const char *prepare_packing(const XnorTensor *values, const XnorTensor *words, XnorLayer *layer) {
  if (values->type != XNOR_FLOAT32 && values->type != XNOR_INT8 && values->type != XNOR_BOOL)
    return "the unpacked tensor must be float32, int8 or bool";
  if (words->type != XNOR_INT32) return "the packed tensor must be int32";
  if (xnor_count(values) == 0) return "the unpacked tensor is a scalar, empty or too large";
  const int last = values->rank - 1;
  layer->channels = values->shape[last];
  layer->rows = xnor_count(values) / layer->channels;
  if (words->rank != values->rank || memcmp(words->shape, values->shape, (size_t)last * sizeof(int)) != 0 ||
      words->shape[last] != xnor_words(layer->channels))
    return "the packed shape must be the unpacked one, with a word for each 32 values of the last axis";
  return take_type(values, layer);
}

const char *xnor_place_window(XnorAxis *axis, int32_t input, int32_t padding) {
  if (!within(axis->taps, 1, MAX_OPTION)) return "the filter's height or width is missing or out of range";
  if (!within(axis->stride, 1, MAX_OPTION)) return "option stride_height or stride_width is missing or out of range";
  if (!within(axis->dilation, 1, MAX_OPTION)) return "an option dilation_*_factor is missing or out of range";
  const int32_t extent = (axis->taps - 1) * axis->dilation + 1;
  if (padding == PADDING_VALID && extent > input) return "the window is larger than the image";
  axis->input = input;
  axis->output = (input - (padding == PADDING_VALID ? extent : 1)) / axis->stride + 1;
  const int32_t overhang = (axis->output - 1) * axis->stride + extent - input;
  axis->padding = overhang > 0 ? overhang / 2 : 0;
  return NULL;
}

/* `depth` is the last size that the output must have. */
static const char *prepare_window(const XnorNode *node, int32_t depth, XnorLayer *layer) {
  const int *input = node->inputs[XNOR_INPUT].shape, *output = node->output.shape;
  const int32_t padding = option(node, "padding");
  if (!within(padding, PADDING_SAME, PADDING_VALID)) return "option padding must be 0 (SAME) or 1 (VALID)";
  layer->rows = input[0];
  layer->y.stride = option(node, "stride_height");
  layer->x.stride = option(node, "stride_width");
  const char *error = xnor_place_window(&layer->y, input[1], padding);
  if (!error) error = xnor_place_window(&layer->x, input[2], padding);
  if (error || !output) return error;
  if (node->output.rank != 4 || xnor_count(&node->output) == 0 || output[0] != input[0] ||
      output[1] != layer->y.output || output[2] != layer->x.output || output[3] != depth)
    return "the output's shape does not follow from the input's and the options";
  return NULL;
}

static const char *prepare_max_pool(const XnorNode *node, XnorLayer *layer) {
  if (!is_packed_image(&node->inputs[XNOR_INPUT]) || node->output.type != XNOR_INT32)
    return "the input and the output must be int32, of rank 4";
  layer->channels = node->inputs[XNOR_INPUT].shape[3];
  layer->y.taps = option(node, "filter_height");
  layer->x.taps = option(node, "filter_width");
  layer->y.dilation = layer->x.dilation = 1;
  return prepare_window(node, layer->channels, layer);
}

/* The file does not state the groups: they follow from how many words of the input one filter spans. */
static const char *prepare_groups(const XnorNode *node, XnorLayer *layer) {
  const int *filter = node->inputs[XNOR_FILTER].shape;
  const int32_t input_words = node->inputs[XNOR_INPUT].shape[3];
  layer->channels = option(node, "channels_in");
  if (layer->channels < 1 || xnor_words(layer->channels) != input_words)
    return "option channels_in is missing or does not fit the input";
  layer->channels_out = filter[0];
  layer->groups = input_words / filter[3];
  if (input_words % filter[3] != 0 || filter[0] % layer->groups != 0 ||
      (layer->groups > 1 && layer->channels % 32 != 0))
    return "each group needs a multiple of 32 input channels, and an equal share of the output channels";
  const int32_t window_words = filter[1] * filter[2] * filter[3];
  if (window_words > MAX_VALUES / 32) return "the filter is too large";
  /* A window of one pixel is read where it is. */
  layer->scratch_bytes = window_words == filter[3] ? 0 : 4 * window_words;
  return NULL;
}

static const char *prepare_output(const XnorNode *node, XnorLayer *layer) {
  const int32_t activation = option(node, "fused_activation_function");
  if (!within(activation, ACTIVATION_NONE, ACTIVATION_RELU6)) return "option fused_activation_function must be 0 to 3";
  layer->least_dot = activation == ACTIVATION_NONE ? INT32_MIN : activation == ACTIVATION_RELU_N1_TO_1 ? -1 : 0;
  layer->most_dot = activation == ACTIVATION_RELU6 ? 6 : activation == ACTIVATION_RELU_N1_TO_1 ? 1 : INT32_MAX;
  if (node->output.type == XNOR_INT32) {
    if (!is_vector(&node->inputs[XNOR_THRESHOLDS], XNOR_INT32, layer->channels_out))
      return "a packed output needs an int32 threshold for each channel";
  } else if (node->output.type != XNOR_FLOAT32 && node->output.type != XNOR_INT8) {
    return "the output must be float32, int8 or int32";
  } else if (!is_vector(&node->inputs[XNOR_MULTIPLIER], XNOR_FLOAT32, layer->channels_out) ||
             !is_vector(&node->inputs[XNOR_BIAS], XNOR_FLOAT32, layer->channels_out)) {
    return "the output needs a float32 multiplier and bias for each channel";
  }
  return take_type(&node->output, layer);
}

static const char *prepare_bconv(const XnorNode *node, XnorLayer *layer) {
  if (!is_packed_image(&node->inputs[XNOR_INPUT]) || !is_packed_image(&node->inputs[XNOR_FILTER]))
    return "the input and the filter must be int32, of rank 4";
  const char *error = prepare_groups(node, layer);
  if (!error) error = prepare_output(node, layer);
  if (error) return error;
  const int32_t pad_values = option(node, "pad_values");
  if (!within(pad_values, 0, 1)) return "option pad_values must be 0 or 1";
  layer->pads_with_zero = pad_values == 0;
  layer->y.taps = node->inputs[XNOR_FILTER].shape[1];
  layer->x.taps = node->inputs[XNOR_FILTER].shape[2];
  layer->y.dilation = option(node, "dilation_height_factor");
  layer->x.dilation = option(node, "dilation_width_factor");
  return prepare_window(node, layer->type == XNOR_INT32 ? xnor_words(layer->channels_out) : layer->channels_out, layer);
}

const char *xnor_prepare(const XnorNode *node, XnorLayer *layer) {
  memset(layer, 0, sizeof *layer);
  layer->kind = node->kind;
  switch (node->kind) {
    case XNOR_QUANTIZE: return prepare_packing(&node->inputs[XNOR_INPUT], &node->output, layer);
    case XNOR_DEQUANTIZE: return prepare_packing(&node->output, &node->inputs[XNOR_INPUT], layer);
    case XNOR_BCONV: return prepare_bconv(node, layer);
    case XNOR_MAX_POOL: return prepare_max_pool(node, layer);
  }
  return "unknown operator";
}
