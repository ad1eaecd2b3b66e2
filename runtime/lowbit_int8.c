/*
 * BitpackLayer in int8, with the results of TFLite Micro's reference kernels. Inputs and weights are widened to pairs
 * of int16, which Arm's SMLAD multiplies and adds in one instruction. The pairs of two pixels alternate in the scratch,
 * and so do those of two filter rows. Sums are unsigned, so that one that overflows wraps.
 */
#include <float.h>

#include "lowbit_kernels.h"

#define PIECE (LOWBIT_PIECE_BYTES / 2)

#if defined(__GNUC__) && defined(__thumb2__) && defined(__ARM_FEATURE_DSP) && !defined(XNOR_PLAIN_C)
#define HAS_SMLAD
#endif

typedef union {
  int16_t half[2];
  uint32_t both;
} Pair;

/* A factor of 1 or more shifts the sum first. */
static int32_t shift_left(int32_t sum, int32_t shift) {
  const int32_t limit = INT32_MAX >> shift;
  return (sum > limit ? limit : sum < -limit ? -limit : sum) * (INT32_C(1) << shift);
}

/* The fixed-point product, rounded twice as the reference kernels round it. */
LOWBIT_INLINE int32_t rescale(int32_t sum, int32_t multiplier, int32_t right_shift) {
  const int32_t high = (int32_t)(((int64_t)sum * multiplier + (INT32_C(1) << 30)) >> 31);
  const int32_t mask = (int32_t)((UINT32_C(1) << right_shift) - 1);
  return (high >> right_shift) + ((high & mask) > (mask >> 1) + (high < 0));
}

LOWBIT_INLINE int32_t clamp(int32_t value, int32_t least, int32_t most) {
  return value < least ? least : value > most ? most : value;
}

static LowbitChannel to_fixed_point(double factor) {
  LowbitChannel channel = {{0, 0}};
  int32_t shift = 0;
  if (factor == 0) return channel;
  for (; factor >= 1; factor /= 2) shift++;
  for (; factor < 0.5; factor *= 2) shift--;
  const uint32_t multiplier = (uint32_t)(factor * 2147483648.0 + 0.5), carry = multiplier >> 31;
  if (shift + (int32_t)carry < -31) return channel;
  channel.scaling.multiplier = (int32_t)(multiplier >> carry);
  channel.scaling.shift = lowbit_min(shift + (int32_t)carry, 30);
  return channel;
}

static int32_t least_sum_for(const LowbitLayer *layer, LowbitChannel channel, int32_t threshold) {
  if (threshold <= (int32_t)layer->least) return INT32_MIN;
  if (threshold > (int32_t)layer->most) return INT32_MAX;
  int64_t low = INT32_MIN, high = INT32_MAX;
  while (low < high) {
    const int64_t middle = low + (high - low) / 2;
    const int32_t shift = channel.scaling.shift, sum = shift > 0 ? shift_left((int32_t)middle, shift) : (int32_t)middle;
    const int32_t steps = rescale(sum, channel.scaling.multiplier, shift > 0 ? 0 : -shift);
    if (steps >= threshold - layer->output_zero_point) high = middle;
    else low = middle + 1;
  }
  return (int32_t)low;
}

const char *lowbit_fill_state(const LowbitLayer *layer, const void *const inputs[LOWBIT_MAX_INPUTS], void *state) {
  const float *scales = (const float *)inputs[LOWBIT_SCALES];
  const int8_t *thresholds = (const int8_t *)inputs[LOWBIT_THRESHOLDS];
  if (layer->state_bytes == 0) return NULL;
  if (!scales || (layer->writes_signs && !thresholds)) return "the scales and the thresholds must be constants";
  for (int32_t index = 0; index < layer->channels_out; index++) {
    const float scale = scales[index * layer->scales_per_row], rounded = layer->input_scale * scale;
    if (!(scale >= 0 && rounded <= FLT_MAX)) return "a scale is negative or too large";
    /* The reference kernel of a dense layer with one scale multiplies in float, and all others in double. */
    const int is_rounded = layer->kind == LOWBIT_DENSE && layer->scales_per_row == 0;
    const double product = is_rounded ? (double)rounded : (double)layer->input_scale * (double)scale;
    LowbitChannel channel = to_fixed_point(product / (double)layer->output_scale);
    if (layer->writes_signs) channel.least_sum = least_sum_for(layer, channel, thresholds[index]);
    ((LowbitChannel *)state)[index] = channel;
  }
  return NULL;
}

void lowbit_fill_pairs(const LowbitCall *call) {
  const int8_t *table = (const int8_t *)call->inputs[LOWBIT_TABLES];
  const int32_t entries = 1 << call->layer->bits;
  Pair *pair = (Pair *)call->pairs;
  for (int32_t second = 0; second < entries; second++) {
    for (int32_t first = 0; first < entries; first++, pair++) {
      pair->half[0] = table[first];
      pair->half[1] = table[second];
    }
  }
}

static void gather(const LowbitCall *call, int32_t pixel, int32_t at, int32_t from, int32_t count) {
  const LowbitLayer *layer = call->layer;
  const int32_t zero = layer->input_zero_point, step = layer->tile == 1 ? 1 : 2;
  const int8_t *values = (const int8_t *)call->inputs[LOWBIT_INPUT] + from;
  Pair *to = (Pair *)call->windows + (pixel & ~1) * ((layer->row_length + 1) >> 1) + (pixel & 1) + (at >> 1) * step;
  if (at & 1) {
    to->half[1] = (int16_t)(*values++ - zero);
    to += step;
    count--;
  }
  for (const int8_t *const end = values + (count & ~1); values != end; values += 2, to += step) {
    const int32_t first = values[0] - zero, second = values[1] - zero;
    to->half[0] = (int16_t)first;
    to->half[1] = (int16_t)second;
  }
  if (count & 1) to->half[0] = (int16_t)(*values - zero);
}

LOWBIT_INLINE Pair pair_in(uint32_t group, int bits, int at, const Pair *pairs) {
  return pairs[group >> 2 * bits * at & ((1u << 2 * bits) - 1)];
}

LOWBIT_INLINE void decode_pairs(const uint8_t *bytes, int bits, const Pair *pairs, Pair *to, const Pair *end) {
  for (; to != end; to += 8, bytes += bits) {
    const uint32_t group = lowbit_load(bytes, bits);
    LOWBIT_UNROLL
    for (int at = 0; at < 4; at++) to[2 * at] = pair_in(group, bits, at, pairs);
  }
}

LOWBIT_INLINE void decode_singles(const uint8_t *bytes, int bits, const int8_t *table, Pair *to, const Pair *end) {
  for (; to != end; to += 8, bytes += bits) {
    const LowbitGroup group = lowbit_group(bytes, bits);
    LOWBIT_UNROLL
    for (int at = 0; at < 8; at++) to[at & ~1].half[at & 1] = table[lowbit_index_in(group, bits, at)];
  }
}

/* Writes `count` weights of a row, from a multiple of 8 on, to every other pair of `rows`, from `side` on. */
LOWBIT_APART void decode(const LowbitCall *call, int32_t row, int32_t first, int32_t count, Pair *rows, int side) {
  const LowbitLayer *layer = call->layer;
  const int32_t bits = layer->bits, grouped = count & ~7;
  Pair *to = rows + side;
  if (count & 1) to[count - 1].half[1] = 0;
  if (bits == 0) {
    const int8_t *plain = (const int8_t *)call->inputs[LOWBIT_FILTER] + row * layer->row_length + first;
    for (int32_t at = 0; at < count; at++) to[at & ~1].half[at & 1] = plain[at];
    return;
  }
  const uint8_t *bytes = lowbit_row(layer, call->inputs, row) + (first >> 3) * bits;
  const int8_t *table = (const int8_t *)call->inputs[LOWBIT_TABLES] + lowbit_table_start(layer, row);
#define PAIRS(BITS) decode_pairs(bytes, BITS, (const Pair *)call->pairs, to, to + grouped)
#define SINGLES(BITS) decode_singles(bytes, BITS, table, to, to + grouped)
  if (call->pairs) {
    switch (bits) { LOWBIT_CASES_TO_4(PAIRS) }
  } else {
    switch (bits) { LOWBIT_CASES_TO_8(SINGLES) }
  }
  for (int32_t at = grouped; at < count; at++) to[at & ~1].half[at & 1] = table[lowbit_index(bytes, bits, at)];
}

LOWBIT_INLINE uint32_t add_pair(uint32_t sum, Pair a, Pair b) {
#ifdef HAS_SMLAD
  /* The clobber keeps GCC from loading ahead, which makes it spill. */
  __asm__ volatile("smlad %0, %1, %2, %0" : "+r"(sum) : "r"(a.both), "r"(b.both) : "memory");
  return sum;
#else
  return sum + (uint32_t)(a.half[0] * b.half[0] + a.half[1] * b.half[1]);
#endif
}

#define TWO_BY_TWO                                                    \
  "ldrd %[x0], %[x1], [%[x]], #8\n ldrd %[w0], %[w1], [%[w]], #8\n"   \
  "smlad %[a], %[x0], %[w0], %[a]\n smlad %[b], %[x0], %[w1], %[b]\n" \
  "smlad %[c], %[x1], %[w0], %[c]\n smlad %[d], %[x1], %[w1], %[d]\n"

/* Adds the products of two pixels with two rows, over `pairs` pairs. It is assembly since GCC spills the sums. */
LOWBIT_INLINE void add_two_pixels(uint32_t *sums, const Pair *x, const Pair *w, int32_t pairs) {
  uint32_t a = sums[0], b = sums[1], c = sums[2], d = sums[3];
#ifdef HAS_SMLAD
  uint32_t x0, x1, w0, w1;
  __asm__(
      "subs %[left], #4\n blt 2f\n"
      "1:\n" TWO_BY_TWO TWO_BY_TWO TWO_BY_TWO TWO_BY_TWO
      "subs %[left], #4\n bge 1b\n"
      "2: adds %[left], #4\n beq 4f\n"
      "3:\n" TWO_BY_TWO
      "subs %[left], #1\n bne 3b\n"
      "4:"
      : [a] "+r"(a), [b] "+r"(b), [c] "+r"(c), [d] "+r"(d), [x] "+r"(x), [w] "+r"(w), [left] "+r"(pairs),
        [x0] "=&r"(x0), [x1] "=&r"(x1), [w0] "=&r"(w0), [w1] "=&r"(w1)
      :
      : "cc", "memory");
#else
  for (; pairs > 0; pairs--, x += 2, w += 2) {
    a = add_pair(a, x[0], w[0]);
    b = add_pair(b, x[0], w[1]);
    c = add_pair(c, x[1], w[0]);
    d = add_pair(d, x[1], w[1]);
  }
#endif
  sums[0] = a;
  sums[1] = b;
  sums[2] = c;
  sums[3] = d;
}

LOWBIT_APART void add_one_pixel(uint32_t *sums, const Pair *x, const Pair *w, int32_t pairs) {
  uint32_t a = sums[0], b = sums[1];
  for (const Pair *const end = x + pairs; x != end; x++, w += 2) {
    const Pair values = *x, first = w[0], second = w[1];
    a = add_pair(a, values, first);
    b = add_pair(b, values, second);
  }
  sums[0] = a;
  sums[1] = b;
}

LOWBIT_INLINE void add_groups(uint32_t *sums, const uint8_t *first, const uint8_t *second, int bits, const Pair *pairs,
                              const Pair *x, const Pair *end) {
  uint32_t a = sums[0], b = sums[1];
  for (; x != end; x += 4, first += bits, second += bits) {
    const int bytes = bits == 3 ? 4 : bits;
    const uint32_t first_group = lowbit_load(first, bytes), second_group = lowbit_load(second, bytes);
    LOWBIT_UNROLL
    for (int at = 0; at < 4; at += 2) {
      const Pair values = x[at], next_values = x[at + 1];
      a = add_pair(a, values, pair_in(first_group, bits, at, pairs));
      b = add_pair(b, values, pair_in(second_group, bits, at, pairs));
      a = add_pair(a, next_values, pair_in(first_group, bits, at + 1, pairs));
      b = add_pair(b, next_values, pair_in(second_group, bits, at + 1, pairs));
    }
  }
  sums[0] = a;
  sums[1] = b;
}

LOWBIT_INLINE uint32_t add_halves(uint32_t sum, Pair values, int32_t first, int32_t second) {
#ifdef HAS_SMLAD
  __asm__ volatile("smlabb %0, %1, %2, %0\n smlatb %0, %1, %3, %0"
                   : "+&r"(sum)
                   : "r"(values.both), "r"(first), "r"(second)
                   : "memory");
  return sum;
#else
  return sum + (uint32_t)(values.half[0] * first + values.half[1] * second);
#endif
}

LOWBIT_INLINE uint32_t add_singles(uint32_t sum, const uint8_t *bytes, int bits, const int8_t *table, const Pair *x,
                                   const Pair *end) {
  for (; x != end; x += 4, bytes += bits) {
    const LowbitGroup group = lowbit_group(bytes, bits);
    const Pair values[4] = {x[0], x[1], x[2], x[3]};
    LOWBIT_UNROLL
    for (int at = 0; at < 8; at += 2)
      sum = add_halves(sum, values[at / 2], table[lowbit_index_in(group, bits, at)],
                       table[lowbit_index_in(group, bits, at + 1)]);
  }
  return sum;
}

LOWBIT_APART uint32_t add_row_singly(const LowbitCall *call, int32_t row, int32_t grouped, uint32_t sum) {
  const uint8_t *bytes = lowbit_row(call->layer, call->inputs, row);
  const int8_t *table = (const int8_t *)call->inputs[LOWBIT_TABLES] + lowbit_table_start(call->layer, row);
  const Pair *x = (const Pair *)call->windows;
#define ROW(BITS) sum = add_singles(sum, bytes, BITS, table, x, x + grouped / 2)
  switch (call->layer->bits) { LOWBIT_CASES_TO_8(ROW) }
  return sum;
}

/* One pixel uses each weight once, so weights go from the table to the product. Returns how many weights it took. */
LOWBIT_APART int32_t add_undecoded(const LowbitCall *call, int32_t row, int32_t other_row, uint32_t *sums) {
  const LowbitLayer *layer = call->layer;
  const uint8_t *first = lowbit_row(layer, call->inputs, row), *second = lowbit_row(layer, call->inputs, other_row);
  const Pair *x = (const Pair *)call->windows;
  /* Three bytes are read as four, which must not pass the filter's end. */
  const int32_t grouped = (layer->row_length - (layer->bits == 3 && other_row == layer->channels_out - 1)) & ~7;
  if (!call->pairs) {
    sums[0] = add_row_singly(call, row, grouped, sums[0]);
    sums[1] = add_row_singly(call, other_row, grouped, sums[1]);
    return grouped;
  }
#define GROUPS(BITS) add_groups(sums, first, second, BITS, (const Pair *)call->pairs, x, x + grouped / 2)
  switch (layer->bits) { LOWBIT_CASES_TO_4(GROUPS) }
  return grouped;
}

static inline uint32_t bias_of(const LowbitCall *call, int32_t channel) {
  return call->inputs[LOWBIT_BIAS] ? ((const uint32_t *)call->inputs[LOWBIT_BIAS])[channel] : 0;
}

/* Writes one channel of the tile's pixels, from every other sum. */
LOWBIT_APART void write_channel(const LowbitCall *call, const LowbitTile *tile, int32_t channel, uint32_t *sums) {
  const LowbitLayer *layer = call->layer;
  const int32_t multiplier = call->channels[channel].scaling.multiplier, shift = call->channels[channel].scaling.shift;
  const int32_t zero = layer->output_zero_point, channels = layer->channels_out, right_shift = shift > 0 ? 0 : -shift;
  const int32_t least = (int32_t)layer->least - zero, most = (int32_t)layer->most - zero;
  const int32_t end = 2 * tile->count;
  int8_t *output = (int8_t *)call->output + tile->first * channels + channel;
  for (int32_t at = 0; shift > 0 && at < end; at += 2) sums[at] = (uint32_t)shift_left((int32_t)sums[at], shift);
  for (int32_t at = 0, place = 0; at < end; at += 2, place += channels)
    output[place] = (int8_t)(clamp(rescale((int32_t)sums[at], multiplier, right_shift), least, most) + zero);
}

static void compare_channels(const LowbitCall *call, const LowbitTile *tile, int32_t channel, int32_t last,
                             const uint32_t *sums) {
  const int32_t least_sum = call->channels[channel].least_sum, last_least_sum = call->channels[last].least_sum;
  const uint32_t bit = UINT32_C(1) << channel % 32, last_bit = UINT32_C(1) << last % 32;
  for (uint32_t *word = tile->below, *const end = word + tile->count; word != end; word++, sums += 2) {
    uint32_t bits = *word;
    if ((int32_t)sums[0] < least_sum) bits |= bit;
    if ((int32_t)sums[1] < last_least_sum) bits |= last_bit;
    *word = bits;
  }
}

static void multiply(const LowbitCall *call, const LowbitTile *tile, int32_t channel) {
  const LowbitLayer *layer = call->layer;
  const int32_t length = layer->row_length, last = lowbit_min(channel + 1, layer->channels_out - 1);
  const uint32_t bias = bias_of(call, channel), last_bias = bias_of(call, last);
  uint32_t sums[2 * LOWBIT_MAX_TILE], *const end = sums + 2 * (tile->count + tile->count % 2);
  Pair *rows = (Pair *)call->pieces;
  for (uint32_t *four = sums; four != end; four += 4) {
    four[0] = four[2] = bias;
    four[1] = four[3] = last_bias;
  }
  int32_t first = layer->tile == 1 && layer->bits > 0 ? add_undecoded(call, channel, last, sums) : 0;
  for (; first < length; first += PIECE) {
    const int32_t count = lowbit_min(PIECE, length - first), pairs = (count + 1) / 2;
    const Pair *windows = (const Pair *)call->windows;
    decode(call, channel, first, count, rows, 0);
    decode(call, last, first, count, rows, 1);
    if (layer->tile == 1) {
      add_one_pixel(sums, windows + first / 2, rows, pairs);
      continue;
    }
    for (uint32_t *four = sums; four != end; four += 4, windows += (length + 1) & ~1)
      add_two_pixels(four, windows + first, rows, pairs);
  }
  if (tile->below) compare_channels(call, tile, channel, last, sums);
  else
    for (int32_t row = channel; row <= last; row++) write_channel(call, tile, row, sums + (row - channel));
}

/* Adds a window's products to the totals of four channels. Without `source`, their inputs lie side by side. */
LOWBIT_INLINE void add_window(const LowbitLayer *layer, const LowbitWindow *window, const int8_t *image,
                              const int32_t *source, const int32_t *weights, uint32_t totals[LOWBIT_LANES]) {
  const int32_t zero = layer->input_zero_point, step = layer->x.dilation * layer->channels_in;
  const int32_t line_step = layer->y.dilation * layer->x.input * layer->channels_in;
  const int32_t length = (window->x.end - window->x.first) * LOWBIT_LANES;
  for (int32_t tap_y = window->y.first, line = window->origin; tap_y < window->y.end; tap_y++, line += line_step) {
    const int32_t *weight = weights + (tap_y * layer->x.taps + window->x.first) * LOWBIT_LANES, *const end =
                                                                                                    weight + length;
    for (const int8_t *values = image + line;; values += step) {
      LOWBIT_UNROLL
      for (int lane = 0; lane < LOWBIT_LANES; lane++)
        totals[lane] += (uint32_t)((values[source ? source[lane] : lane] - zero) * weight[lane]);
      if ((weight += LOWBIT_LANES) == end) break;
    }
  }
}

static void depthwise(const LowbitCall *call, int32_t first) {
  const LowbitLayer *layer = call->layer;
  const int32_t channels = layer->channels_out, lanes = lowbit_min(LOWBIT_LANES, channels - first);
  const int32_t pixels = lowbit_pixels(layer);
  const int8_t *image = (const int8_t *)call->inputs[LOWBIT_INPUT];
  const int is_side_by_side = lanes == LOWBIT_LANES && channels == layer->channels_in;
  int32_t *weights = (int32_t *)call->pieces, source[LOWBIT_LANES];
  uint32_t bias[LOWBIT_LANES], sums[LOWBIT_LANES / 2][LOWBIT_MAX_TILE];
  for (int32_t lane = 0; lane < LOWBIT_LANES; lane++) {
    const int32_t channel = first + lowbit_min(lane, lanes - 1);
    const int8_t *table = (const int8_t *)call->inputs[LOWBIT_TABLES] + lowbit_table_start(layer, channel);
    source[lane] = channel / (channels / layer->channels_in);
    bias[lane] = bias_of(call, channel);
    for (int32_t tap = 0; tap < layer->row_length; tap++)
      weights[tap * LOWBIT_LANES + lane] =
          table[lowbit_index(lowbit_row(layer, call->inputs, 0), layer->bits, tap * channels + channel)];
  }
  for (LowbitTile tile = {0, 0, NULL}; tile.first < pixels; tile.first += tile.count) {
    tile.count = lowbit_min(LOWBIT_MAX_TILE / 2, pixels - tile.first);
    for (int32_t pixel = 0; pixel < tile.count; pixel++) {
      LowbitWindow window;
      lowbit_window_at(layer, tile.first + pixel, &window);
      uint32_t totals[LOWBIT_LANES] = {bias[0], bias[1], bias[2], bias[3]};
      if (is_side_by_side) add_window(layer, &window, image + first, NULL, weights, totals);
      else add_window(layer, &window, image, source, weights, totals);
      LOWBIT_UNROLL
      for (int lane = 0; lane < LOWBIT_LANES; lane++) sums[lane / 2][2 * pixel + lane % 2] = totals[lane];
    }
    for (int32_t lane = 0; lane < lanes; lane++) write_channel(call, &tile, first + lane, sums[lane / 2] + lane % 2);
  }
}

static void look_up(const LowbitCall *call, int32_t row, int32_t at) {
  const LowbitLayer *layer = call->layer;
  const uint8_t *indices = lowbit_row(layer, call->inputs, row);
  const int8_t *table = (const int8_t *)call->inputs[LOWBIT_TABLES] + lowbit_table_start(layer, row);
  int8_t *output = (int8_t *)call->output + at * layer->row_length;
  for (int32_t column = 0; column < layer->row_length; column++)
    output[column] = table[lowbit_index(indices, layer->bits, column)];
}

const LowbitKernels LOWBIT_INT8_KERNELS = {gather, multiply, depthwise, look_up};
