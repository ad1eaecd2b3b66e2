/*
 * Runs the core on random layers, against arithmetic written out value by value, and then on damaged ones. Every buffer
 * is allocated at its exact size, for the sanitizers to watch.  Usage: check_core ROUNDS
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "xnor.h"

#define OUTPUT XNOR_MAX_INPUTS
#define TENSORS (XNOR_MAX_INPUTS + 1)
#define MAX_RUN_VALUES (1 << 16)

enum { CHANNELS, DILATION_Y, DILATION_X, TAPS_Y, TAPS_X, ACTIVATION, PAD_VALUE, IS_VALID, STRIDE_Y, STRIDE_X, OPTIONS };
static const char *const NAMES[OPTIONS] = {"channels_in",
                                           "dilation_height_factor",
                                           "dilation_width_factor",
                                           "filter_height",
                                           "filter_width",
                                           "fused_activation_function",
                                           "pad_values",
                                           "padding",
                                           "stride_height",
                                           "stride_width"};

typedef struct {
  XnorNode node;
  int shapes[TENSORS][4], options[OPTIONS], groups;
  uint8_t encoded[512];
  void *data[TENSORS];
} Case;

static uint32_t state = 1;

static uint32_t random_word(void) {
  state ^= state << 13;
  state ^= state >> 17;
  return state ^= state << 5;
}

static int between(int least, int most) { return least + (int)(random_word() % (uint32_t)(most - least + 1)); }

static void require(int holds, const char *what) {
  if (holds) return;
  fprintf(stderr, "check_core: %s (state %u)\n", what, (unsigned)state);
  exit(1);
}

static XnorTensor *tensor_of(Case *c, int index) { return index == OUTPUT ? &c->node.output : &c->node.inputs[index]; }

static void declare(Case *c, int index, XnorType type, int rank, int n, int h, int w, int depth) {
  const int shape[4] = {n, h, w, depth};
  memcpy(c->shapes[index], shape, sizeof shape);
  *tensor_of(c, index) = (XnorTensor){type, rank, c->shapes[index], (float)between(1, 40) / 16, between(-128, 127)};
}

static double count_of(const XnorTensor *tensor) {
  double count = 1;
  for (int axis = 0; axis < tensor->rank; axis++) count *= tensor->shape[axis];
  return count;
}

static size_t put(uint8_t *bytes, size_t at, size_t value, size_t width) {
  for (size_t index = 0; index < width; index++) bytes[at++] = (uint8_t)((uint64_t)value >> 8 * index);
  return at;
}

/* A FlexBuffer map, with fields of 2, 4 or 8 bytes. Models written by the tool cover those of 1. */
static void encode_options(Case *c) {
  const size_t code = (size_t)between(1, 3), width = (size_t)1 << code;
  size_t at = 0, names[OPTIONS];
  for (int index = 0; index < OPTIONS; index++) {
    names[index] = at;
    at += (size_t)sprintf((char *)c->encoded + at, "%s", NAMES[index]) + 1;
  }
  const size_t keys = at = put(c->encoded, at, OPTIONS, width);
  for (int index = 0; index < OPTIONS; index++) at = put(c->encoded, at, at - names[index], width);
  at = put(c->encoded, put(c->encoded, at, at - keys, width), width, width);
  const size_t values = at = put(c->encoded, at, OPTIONS, width);
  for (int index = 0; index < OPTIONS; index++) at = put(c->encoded, at, (size_t)c->options[index], width);
  for (int index = 0; index < OPTIONS; index++) at = put(c->encoded, at, (size_t)between(1, 2) << 2 | code, 1);
  at = put(c->encoded, put(c->encoded, at, at - values, 1), 9 << 2 | code, 1);
  c->node.options_bytes = put(c->encoded, at, 1, 1);
}

static int extent_of(const Case *c, int axis) {
  return (c->options[TAPS_Y + axis] - 1) * c->options[DILATION_Y + axis] + 1;
}

static void draw_case(Case *c, XnorOperator kind) {
  memset(c, 0, sizeof *c);
  int *options = c->options, in[2], out[2];
  const int is_bconv = kind == XNOR_BCONV, batch = between(1, 2);
  c->node.kind = kind;
  c->groups = is_bconv && between(0, 3) == 0 ? between(2, 3) : 1;
  options[CHANNELS] = c->groups > 1 ? 32 * c->groups * between(1, 2) : between(1, between(0, 7) ? 70 : 400);
  options[ACTIVATION] = between(0, 3);
  options[PAD_VALUE] = between(0, 1);
  options[IS_VALID] = between(0, 2) == 0;
  for (int axis = 0; axis < 2; axis++) {
    options[TAPS_Y + axis] = between(1, 4);
    options[DILATION_Y + axis] = is_bconv && between(0, 1) ? between(1, 3) : 1;
    const int stride = options[STRIDE_Y + axis] = between(1, 3), least = options[IS_VALID] ? extent_of(c, axis) : 1;
    in[axis] = least + between(0, 4);
    out[axis] = (in[axis] - least + stride) / stride;
  }
  const int words = xnor_words(options[CHANNELS]), is_packing = kind == XNOR_QUANTIZE;
  if (is_packing || kind == XNOR_DEQUANTIZE) {
    declare(c, is_packing ? 0 : OUTPUT, (XnorType)between(XNOR_FLOAT32, XNOR_BOOL), 4, batch, in[0], 1,
            options[CHANNELS]);
    declare(c, is_packing ? OUTPUT : 0, XNOR_INT32, 4, batch, in[0], 1, words);
    return;
  }
  encode_options(c);
  declare(c, XNOR_INPUT, XNOR_INT32, 4, batch, in[0], in[1], words);
  declare(c, OUTPUT, XNOR_INT32, 4, batch, out[0], out[1], words);
  if (!is_bconv) return;
  const int channels = c->groups * between(1, c->groups > 1 ? 24 : 70);
  declare(c, XNOR_FILTER, XNOR_INT32, 4, channels, options[TAPS_Y], options[TAPS_X], words / c->groups);
  if (between(0, 2) == 0) {
    declare(c, XNOR_THRESHOLDS, XNOR_INT32, 1, channels, 0, 0, 0);
    c->shapes[OUTPUT][3] = xnor_words(channels);
    return;
  }
  declare(c, XNOR_MULTIPLIER, XNOR_FLOAT32, 1, channels, 0, 0, 0);
  declare(c, XNOR_BIAS, XNOR_FLOAT32, 1, channels, 0, 0, 0);
  declare(c, OUTPUT, between(0, 1) ? XNOR_FLOAT32 : XNOR_INT8, 4, batch, out[0], out[1], channels);
}

/* A sound case has no stray bits and no wild floats. Some have all bits set, for the counters to be at their fullest.
 */
static void fill(Case *c, int index, int is_sound) {
  const XnorTensor *tensor = tensor_of(c, index);
  const size_t count = (size_t)count_of(tensor), size = tensor->type == XNOR_INT8 || tensor->type == XNOR_BOOL ? 1 : 4;
  const int channels = c->options[CHANNELS] / c->groups, is_even = between(0, 5) == 0;
  const int half = is_sound ? c->options[TAPS_Y] * c->options[TAPS_X] * channels / 2 : 0;
  uint8_t *bytes = c->data[index] = malloc(count * size);
  for (size_t at = 0; at < count; at++) {
    uint32_t word = random_word();
    if (is_sound && tensor->type == XNOR_BOOL) word &= 1;
    else if (is_sound && tensor->type == XNOR_FLOAT32) memcpy(&word, &(float){(float)between(-8, 8) / 8}, 4);
    else if (is_sound && index == XNOR_THRESHOLDS)
      word = at < 2 ? (uint32_t)INT32_MAX + at : (uint32_t)(half + between(-3, 3));
    else if (is_sound && tensor->type == XNOR_INT32) {
      if (is_even) word = index == XNOR_INPUT ? UINT32_MAX : 0;
      if (channels % 32 && (at + 1) % (size_t)tensor->shape[3] == 0) word >>= 32 - channels % 32;
    }
    memcpy(bytes + at * size, &word, size);
  }
}

/* Returns what xnor_prepare does. `ran` tells whether the layer was accepted, and small enough to run. */
static const char *run(Case *c, int is_sound, int *ran) {
  XnorLayer layer;
  uint8_t *options = malloc(c->node.options_bytes);
  c->node.options = memcpy(options, c->encoded, c->node.options_bytes);
  const char *error = xnor_prepare(&c->node, &layer);
  free(options);
  *ran = !error;
  for (int index = 0; index < TENSORS; index++) *ran &= count_of(tensor_of(c, index)) <= MAX_RUN_VALUES;
  if (!*ran) return error;
  for (int index = 0; index < TENSORS; index++)
    if (tensor_of(c, index)->type != XNOR_ABSENT && count_of(tensor_of(c, index)) > 0) fill(c, index, is_sound);
  void *scratch = layer.scratch_bytes ? malloc((size_t)layer.scratch_bytes) : NULL;
  xnor_run(&layer, (const void *const *)c->data, c->data[OUTPUT], scratch);
  free(scratch);
  return NULL;
}

static int sign_at(const Case *c, int index, int row, int channel) {
  return ((const uint32_t *)c->data[index])[row * c->shapes[index][3] + channel / 32] >> channel % 32 & 1 ? -1 : 1;
}

/* The row of the input under a tap of the window of an output row. -1 in the padding. */
static int row_under(const Case *c, int row, int tap) {
  const int *in = c->shapes[XNOR_INPUT], *out = c->shapes[OUTPUT];
  const int position[2] = {row / out[2] % out[1], row % out[2]},
            taps[2] = {tap / c->options[TAPS_X], tap % c->options[TAPS_X]};
  int result = row / (out[1] * out[2]);
  for (int axis = 0; axis < 2; axis++) {
    const int stride = c->options[STRIDE_Y + axis],
              pads = (out[1 + axis] - 1) * stride + extent_of(c, axis) - in[1 + axis];
    const int at = position[axis] * stride + taps[axis] * c->options[DILATION_Y + axis] - (pads > 0 ? pads / 2 : 0);
    if (at < 0 || at >= in[1 + axis]) return -1;
    result = result * in[1 + axis] + at;
  }
  return result;
}

static double expected_of_bconv(const Case *c, int row, int channel) {
  static const double LEAST[] = {-INFINITY, 0, -1, 0}, MOST[] = {INFINITY, INFINITY, 1, 6};
  const int taps = c->options[TAPS_Y] * c->options[TAPS_X], depth = c->options[CHANNELS] / c->groups;
  const int first = channel / (c->shapes[XNOR_FILTER][0] / c->groups) * depth;
  int dot = 0;
  for (int tap = 0; tap < taps; tap++)
    for (int at = 0, under = row_under(c, row, tap); at < depth; at++)
      dot += sign_at(c, XNOR_FILTER, channel * taps + tap, at) *
             (under < 0 ? c->options[PAD_VALUE] : sign_at(c, XNOR_INPUT, under, first + at));
  if (c->node.output.type == XNOR_INT32)
    return (taps * depth - dot) / 2.0 > ((int32_t *)c->data[XNOR_THRESHOLDS])[channel] ? -1 : 1;
  const double clamped = fmin(fmax(dot, LEAST[c->options[ACTIVATION]]), MOST[c->options[ACTIVATION]]);
  return clamped * ((float *)c->data[XNOR_MULTIPLIER])[channel] + ((float *)c->data[XNOR_BIAS])[channel];
}

/* The real value of one output. */
static double expected_at(const Case *c, int row, int channel) {
  const XnorTensor *input = &c->node.inputs[XNOR_INPUT];
  if (c->node.kind == XNOR_BCONV) return expected_of_bconv(c, row, channel);
  if (c->node.kind == XNOR_DEQUANTIZE) return sign_at(c, XNOR_INPUT, row, channel);
  if (c->node.kind == XNOR_MAX_POOL) {
    for (int tap = 0; tap < c->options[TAPS_Y] * c->options[TAPS_X]; tap++)
      if (row_under(c, row, tap) >= 0 && sign_at(c, XNOR_INPUT, row_under(c, row, tap), channel) > 0) return 1;
    return -1;
  }
  const int at = row * c->options[CHANNELS] + channel;
  if (input->type == XNOR_FLOAT32) return ((float *)c->data[XNOR_INPUT])[at] < 0 ? -1 : 1;
  return ((int8_t *)c->data[XNOR_INPUT])[at] < (input->type == XNOR_BOOL ? 1 : input->zero_point) ? -1 : 1;
}

static void check_outputs(const Case *c) {
  const XnorTensor *output = &c->node.output;
  const int channels = c->node.kind == XNOR_BCONV ? c->shapes[XNOR_FILTER][0] : c->options[CHANNELS];
  for (int row = 0; row < count_of(output) / output->shape[3]; row++) {
    for (int channel = 0; channel < channels; channel++) {
      const double value = expected_at(c, row, channel);
      const double steps = fmin(fmax(roundf((float)value / output->scale) + (float)output->zero_point, -128), 127);
      const int at = row * channels + channel;
      if (output->type == XNOR_INT32) require(sign_at(c, OUTPUT, row, channel) == value, "a wrong bit");
      else if (output->type == XNOR_FLOAT32) require(((float *)c->data[OUTPUT])[at] == value, "a wrong float");
      else require(((int8_t *)c->data[OUTPUT])[at] == (output->type == XNOR_BOOL ? value > 0 : steps), "a wrong byte");
    }
    for (int unused = channels; output->type == XNOR_INT32 && unused % 32; unused++)
      require(sign_at(c, OUTPUT, row, unused) == 1, "an unused bit is set");
  }
}

static void damage(Case *c) {
  static const int WILD[] = {INT32_MIN, -1, 0, 1, 2, 3, 31, 32, 33, 32767, 32768, 1 << 24, 1 << 28, INT32_MAX};
  const int wild = WILD[between(0, sizeof WILD / sizeof *WILD - 1)],
            index = between(0, 1) ? between(0, 1) : between(0, OUTPUT);
  const int bytes = (int)c->node.options_bytes, how = between(0, 7);
  if (how < 2 && bytes > 0) c->encoded[between(between(0, 1) ? 0 : bytes * 3 / 4, bytes - 1)] = (uint8_t)random_word();
  else if (how == 2) c->node.options_bytes = (size_t)between(0, bytes);
  else if (how == 3) c->options[between(DILATION_Y, OPTIONS - 1)] = wild, encode_options(c);
  else if (how == 4) tensor_of(c, index)->type = (XnorType)between(XNOR_ABSENT, XNOR_OTHER_TYPE);
  else if (how == 5 && tensor_of(c, index)->shape) tensor_of(c, index)->rank = between(0, 4);
  else if (how == 6) c->node.output.scale = between(0, 1) ? 1 / (float)wild : NAN, c->node.output.zero_point = wild;
  else c->shapes[index][between(0, 3)] = wild;
}

int main(int argc, char **argv) {
  int counts[2][2] = {{0, 0}, {0, 0}}, ran;
  for (int round = 0, rounds = argc > 1 ? atoi(argv[1]) : 0; round < 20 * rounds; round++) {
    const int is_sound = round < rounds;
    Case c;
    draw_case(&c, between(0, 1) ? XNOR_BCONV : (XnorOperator)between(XNOR_QUANTIZE, XNOR_MAX_POOL));
    for (int times = is_sound ? 0 : between(1, 3); times > 0; times--) damage(&c);
    const char *error = run(&c, is_sound, &ran);
    if (is_sound) require(ran, error ? error : "too large");
    if (is_sound) check_outputs(&c);
    counts[is_sound][ran]++;
    for (int index = 0; index < TENSORS; index++) free(c.data[index]);
  }
  printf("{\"right\": %d, \"refused\": %d, \"survived\": %d}\n", counts[1][1], counts[0][0], counts[0][1]);
  return 0;
}
