/* BitpackLayer in float. Each sum takes its terms in the order of the reference kernels, and its bias last. */
#include <math.h>

#include "lowbit_kernels.h"

#define PIECE (LOWBIT_PIECE_BYTES / 4)

/* A Cortex-M's compiler fuses these only in some of its modes, and it halves the arithmetic. */
#if defined(__GNUC__) && defined(__thumb2__) && defined(__ARM_FEATURE_FMA) && !defined(XNOR_PLAIN_C)
#define MULTIPLY_ADD(a, b, sum) __builtin_fmaf(a, b, sum)
#else
#define MULTIPLY_ADD(a, b, sum) ((a) * (b) + (sum))
#endif

LOWBIT_INLINE void look_up_groups(const uint8_t *bytes, int bits, const float *table, float *to, const float *end) {
  for (; to != end; to += 8, bytes += bits) {
    const LowbitGroup group = lowbit_group(bytes, bits);
    LOWBIT_UNROLL
    for (int at = 0; at < 8; at++) to[at] = table[lowbit_index_in(group, bits, at)];
  }
}

static void look_up_entries(const uint8_t *row, int32_t bits, const float *table, int32_t at, int32_t end, float *to) {
  for (; at < end && at % 8 != 0; at++) *to++ = table[lowbit_index(row, bits, at)];
  const int32_t grouped = (end - at) / 8 * 8;
#define CALL(BITS) look_up_groups(row + at / 8 * BITS, BITS, table, to, to + grouped)
  switch (bits) { LOWBIT_CASES_TO_8(CALL) }
#undef CALL
  for (at += grouped, to += grouped; at < end; at++) *to++ = table[lowbit_index(row, bits, at)];
}

static void scale_entries(const void *const inputs[], int32_t block, const float *from, int32_t count, float *to) {
  const float *offsets = (const float *)inputs[LOWBIT_OFFSETS];
  const float scale = ((const float *)inputs[LOWBIT_SCALES])[block], offset = offsets ? offsets[block] : 0.0f;
  for (int32_t at = 0; at < count; at++) to[at] = (from[at] - offset) * scale;
}

static void scale_columns(const float *scales, int32_t channels, int32_t first, int32_t count, float *weights) {
  for (int32_t column = first % channels; count > 0; column = 0) {
    const int32_t run = lowbit_min(count, channels - column);
    for (int32_t at = 0; at < run; at++) weights[at] *= scales[column + at];
    weights += run;
    count -= run;
  }
}

void lowbit_float_weights(const LowbitLayer *layer, const void *const inputs[LOWBIT_MAX_INPUTS], int32_t row,
                          int32_t first, int32_t count, float *weights) {
  const int32_t bits = layer->bits, end = first + count;
  if (bits == 0) {
    const float *plain = (const float *)inputs[LOWBIT_FILTER] + row * layer->row_length + first;
    for (int32_t at = 0; at < count; at++) weights[at] = plain[at];
    return;
  }
  const uint8_t *indices = lowbit_row(layer, inputs, row);
  const float *table = (const float *)inputs[LOWBIT_TABLES] + lowbit_table_start(layer, row);
  for (int32_t at = first, stop; at < end; at = stop) {
    const int32_t place = at / layer->block_size,
                  block = layer->scales_per_row ? row * layer->scales_per_row + place : 0;
    float *to = weights + (at - first), scaled[16];
    stop = lowbit_min(end, (place + 1) * layer->block_size);
    /* Whichever are fewer get scaled: the table's entries, or the weights. */
    const int scales_table = inputs[LOWBIT_SCALES] && bits <= 4 && 1 << bits < stop - at;
    if (scales_table) scale_entries(inputs, block, table, 1 << bits, scaled);
    look_up_entries(indices, bits, scales_table ? scaled : table, at, stop, to);
    if (inputs[LOWBIT_SCALES] && !scales_table) scale_entries(inputs, block, to, stop - at, to);
  }
  if (inputs[LOWBIT_COLUMN_SCALES])
    scale_columns((const float *)inputs[LOWBIT_COLUMN_SCALES], layer->channels_in, first, count, weights);
}

static void gather(const LowbitCall *call, int32_t pixel, int32_t at, int32_t from, int32_t count) {
  const float *values = (const float *)call->inputs[LOWBIT_INPUT] + from, *const end = values + count;
  float *to = (float *)call->windows + pixel * call->layer->row_length + at;
  do *to++ = *values++;
  while (values != end);
}

/* Adds the products of `pixels` windows, `step` apart, with two rows of `length` weights, to each pixel's two sums. */
LOWBIT_INLINE void add_products(float *sums, int pixels, int is_first, const float *windows, int32_t step,
                                const float *rows, int32_t length) {
  const float *second = rows + length, *const end = second, *window[4];
  float totals[8];
  LOWBIT_UNROLL
  for (int at = 0; at < 2 * pixels; at++) totals[at] = is_first ? 0.0f : sums[at];
  LOWBIT_UNROLL
  for (int pixel = 0; pixel < pixels; pixel++) window[pixel] = windows + pixel * step;
  do {
    const float a = *rows++, b = *second++;
    LOWBIT_UNROLL
    for (int pixel = 0; pixel < pixels; pixel++) {
      const float value = *window[pixel]++;
      totals[2 * pixel] = MULTIPLY_ADD(value, a, totals[2 * pixel]);
      totals[2 * pixel + 1] = MULTIPLY_ADD(value, b, totals[2 * pixel + 1]);
    }
  } while (rows != end);
  LOWBIT_UNROLL
  for (int at = 0; at < 2 * pixels; at++) sums[at] = totals[at];
}

LOWBIT_APART void add_tile(float *sums, int32_t pixels, int is_first, const float *windows, int32_t step,
                           const float *rows, int32_t length) {
  for (; pixels >= 4; pixels -= 4, sums += 8, windows += 4 * step)
    add_products(sums, 4, is_first, windows, step, rows, length);
  for (; pixels > 0; pixels--, sums += 2, windows += step) add_products(sums, 1, is_first, windows, step, rows, length);
}

static inline float bias_of(const LowbitCall *call, int32_t channel) {
  return call->inputs[LOWBIT_BIAS] ? ((const float *)call->inputs[LOWBIT_BIAS])[channel] : 0.0f;
}

static inline float clamp(float value, float least, float most) {
  return value < least ? least : value > most ? most : value;
}

static void write_channel(const LowbitCall *call, const LowbitTile *tile, int32_t channel, const float *sums) {
  const float bias = bias_of(call, channel), least = call->layer->least, most = call->layer->most;
  const int32_t channels = call->layer->channels_out, count = tile->count;
  float *output = (float *)call->output + tile->first * channels + channel;
  for (int32_t pixel = 0; pixel < count; pixel++) output[pixel * channels] = clamp(sums[2 * pixel] + bias, least, most);
}

/* The activation matters only where it keeps every value on one side. */
static inline float threshold_of(const LowbitCall *call, int32_t channel) {
  const float stated = ((const float *)call->inputs[LOWBIT_THRESHOLDS])[channel];
  return stated <= call->layer->least ? -INFINITY : stated > call->layer->most ? INFINITY : stated;
}

static void compare_channels(const LowbitCall *call, const LowbitTile *tile, int32_t channel, int32_t last,
                             const float *sums) {
  const float bias = bias_of(call, channel), threshold = threshold_of(call, channel);
  const float last_bias = bias_of(call, last), last_threshold = threshold_of(call, last);
  const uint32_t bit = UINT32_C(1) << channel % 32, last_bit = UINT32_C(1) << last % 32;
  for (uint32_t *word = tile->below, *const end = word + tile->count; word != end; word++, sums += 2) {
    uint32_t bits = *word;
    if (sums[0] + bias < threshold) bits |= bit;
    if (sums[1] + last_bias < last_threshold) bits |= last_bit;
    *word = bits;
  }
}

static void multiply(const LowbitCall *call, const LowbitTile *tile, int32_t channel) {
  const LowbitLayer *layer = call->layer;
  const int32_t length = layer->row_length, last = lowbit_min(channel + 1, layer->channels_out - 1);
  const float *windows = lowbit_gathers(layer) ? (const float *)call->windows
                                               : (const float *)call->inputs[LOWBIT_INPUT] + tile->first * length;
  float sums[2 * LOWBIT_MAX_TILE], *rows = (float *)call->pieces;
  int32_t first = 0;
  do {
    const int32_t count = lowbit_min(PIECE, length - first);
    lowbit_float_weights(layer, call->inputs, channel, first, count, rows);
    lowbit_float_weights(layer, call->inputs, last, first, count, rows + count);
    add_tile(sums, tile->count, first == 0, windows + first, length, rows, count);
  } while ((first += PIECE) < length);
  if (tile->below) compare_channels(call, tile, channel, last, sums);
  else
    for (int32_t row = channel; row <= last; row++) write_channel(call, tile, row, sums + (row - channel));
}

static void depthwise(const LowbitCall *call, int32_t first) {
  const LowbitLayer *layer = call->layer;
  const int32_t channels = layer->channels_out, lanes = lowbit_min(LOWBIT_LANES, channels - first);
  float *weights = (float *)call->pieces, bias[LOWBIT_LANES];
  int32_t source[LOWBIT_LANES];
  for (int32_t lane = 0; lane < LOWBIT_LANES; lane++) {
    const int32_t channel = first + lowbit_min(lane, lanes - 1);
    const float *table = (const float *)call->inputs[LOWBIT_TABLES] + lowbit_table_start(layer, channel);
    source[lane] = channel / (channels / layer->channels_in);
    bias[lane] = bias_of(call, channel);
    for (int32_t tap = 0; tap < layer->row_length; tap++) {
      float *weight = weights + tap * LOWBIT_LANES + lane;
      *weight = table[lowbit_index(lowbit_row(layer, call->inputs, 0), layer->bits, tap * channels + channel)];
      if (call->inputs[LOWBIT_SCALES]) scale_entries(call->inputs, channel * layer->scales_per_row, weight, 1, weight);
    }
  }
  for (int32_t pixel = 0, pixels = lowbit_pixels(layer); pixel < pixels; pixel++) {
    LowbitWindow window;
    lowbit_window_at(layer, pixel, &window);
    float sums[LOWBIT_LANES] = {0};
    for (int32_t tap_y = window.y.first; tap_y < window.y.end; tap_y++) {
      const float *line = (const float *)call->inputs[LOWBIT_INPUT] + window.origin +
                          (tap_y - window.y.first) * layer->y.dilation * layer->x.input * layer->channels_in;
      const float *weight = weights + (tap_y * layer->x.taps + window.x.first) * LOWBIT_LANES;
      for (int32_t tap = 0; tap < window.x.end - window.x.first; tap++, weight += LOWBIT_LANES) {
        const float *values = line + tap * layer->x.dilation * layer->channels_in;
        LOWBIT_UNROLL
        for (int lane = 0; lane < LOWBIT_LANES; lane++)
          sums[lane] = MULTIPLY_ADD(values[source[lane]], weight[lane], sums[lane]);
      }
    }
    float *output = (float *)call->output + pixel * channels + first;
    LOWBIT_UNROLL
    for (int lane = 0; lane < LOWBIT_LANES; lane++)
      if (lane < lanes) output[lane] = clamp(sums[lane] + bias[lane], layer->least, layer->most);
  }
}

static void look_up(const LowbitCall *call, int32_t row, int32_t at) {
  const int32_t length = call->layer->row_length;
  lowbit_float_weights(call->layer, call->inputs, row, 0, length, (float *)call->output + at * length);
}

const LowbitKernels LOWBIT_FLOAT_KERNELS = {gather, multiply, depthwise, look_up};
