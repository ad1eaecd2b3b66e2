/*
 * The kernels that write outputs, for any width of vector. A file of kernels includes this after it has defined
 * LANES, KERNEL, INLINE, the vector types Floats and Ints, and:
 *
 *   load_first(from, count), store_first(to, values, count)   for fewer than LANES floats
 *   at_least(values, bound), at_most(values, bound)           which keep a NaN, and a zero that equals the bound
 *   word_of(masks)                                            a bit for each of 32 lanes that are all ones
 *   bytes_below(from, bound)                                  a bit for each of 32 bytes
 *
 * They work on 32 channels at a time, which is one word of a packed tensor. `count` says how many of those exist.
 */
#include <string.h>

#define WORD_VECTORS (32 / LANES)
#define FOR_EACH(index, count) _Pragma("GCC unroll 16") for (int index = 0; index < (count); index++)

/* Subtracting zero changes nothing, not even -0, so this is one broadcast. */
INLINE Floats splat(float value) { return value - (Floats){0}; }

INLINE Floats load_vector(const void *word_start, int vector, int32_t count) {
  Floats values = {0};
  const int32_t left = count - vector * LANES;
  if (left >= LANES) memcpy(&values, (const float *)word_start + vector * LANES, sizeof values);
  else if (left > 0) values = load_first((const float *)word_start + vector * LANES, left);
  return values;
}

INLINE void store_vector(float *word_start, int vector, int32_t count, Floats values) {
  const int32_t left = count - vector * LANES;
  if (left >= LANES) memcpy(word_start + vector * LANES, &values, sizeof values);
  else if (left > 0) store_first(word_start + vector * LANES, values, left);
}

INLINE uint32_t first_bits(uint32_t word, int32_t count) { return word & UINT32_MAX >> (32 - count); }

INLINE void clamp_word(Floats values[WORD_VECTORS], float least, float most) {
  FOR_EACH(v, WORD_VECTORS) values[v] = at_most(at_least(values[v], splat(least)), splat(most));
}

INLINE void finish_word(const XnorEpilogue *epilogue, Floats values[WORD_VECTORS], size_t row, size_t channel,
                        int32_t count) {
  for (const XnorStep *step = epilogue->steps; step < epilogue->steps + epilogue->step_count; step++) {
    const float *operand = step->operand + row * step->row_stride + channel;
    if (step->multiplies) {
      FOR_EACH(v, WORD_VECTORS) values[v] *= load_vector(operand, v, count);
    } else {
      FOR_EACH(v, WORD_VECTORS) values[v] += load_vector(operand, v, count);
    }
    if (step->clamps) clamp_word(values, step->least, step->most);
  }
  const size_t channels = (size_t)epilogue->channels;
  if (epilogue->floats) {
    float *floats = epilogue->floats + row * channels + channel;
    FOR_EACH(v, WORD_VECTORS) store_vector(floats, v, count, values[v]);
  }
  if (epilogue->bits) {
    Ints negative[WORD_VECTORS];
    FOR_EACH(v, WORD_VECTORS) negative[v] = values[v] < 0;
    epilogue->bits[row * ((channels + 31) / 32) + channel / 32] = first_bits(word_of(negative), count);
  }
}

INLINE void finish_input_word(const XnorEpilogue *epilogue, const float *input, size_t row, size_t channel,
                              int32_t count) {
  Floats values[WORD_VECTORS];
  FOR_EACH(v, WORD_VECTORS) values[v] = load_vector(input + row * (size_t)epilogue->channels + channel, v, count);
  finish_word(epilogue, values, row, channel, count);
}

KERNEL void finish_rows(const XnorEpilogue *shared, const float *input, int32_t first_row, int32_t rows) {
  /* With a copy, the compiler knows that no store changes it. */
  const XnorEpilogue epilogue = *shared;
  const int32_t rest = epilogue.channels % 32;
  const size_t whole = (size_t)(epilogue.channels - rest);
  for (size_t row = (size_t)first_row; row < (size_t)(first_row + rows); row++) {
    for (size_t channel = 0; channel < whole; channel += 32) finish_input_word(&epilogue, input, row, channel, 32);
    if (rest) finish_input_word(&epilogue, input, row, whole, rest);
  }
}

KERNEL void binarize_bytes(const XnorLayer *layer, const int8_t *input, uint32_t *output) {
  const int8_t zero_point = (int8_t)layer->zero_point;
  const int32_t rest = layer->channels % 32;
  int8_t last[32] = {0};
  for (int32_t row = 0; row < layer->rows; row++, input += rest) {
    for (int32_t word = 0; word < layer->channels / 32; word++, input += 32) *output++ = bytes_below(input, zero_point);
    if (rest) *output++ = first_bits(bytes_below(memcpy(last, input, (size_t)rest), zero_point), rest);
  }
}

/* The arithmetic of xnor_to_int8. Beyond 256 steps every zero point saturates, and a NaN counts as too low. */
INLINE void store_int8(const XnorLayer *layer, Floats values[WORD_VECTORS], int8_t *output, int32_t count) {
  int32_t results[32];
  FOR_EACH(v, WORD_VECTORS) {
    Floats steps = values[v] / layer->scale;
    const Ints is_above = steps > -256.0f;
    steps = at_most((Floats)((is_above & (Ints)steps) | (~is_above & (Ints)splat(-256))), splat(256));
    const Ints halves = __builtin_convertvector(steps + steps, Ints);
    const Floats rounded = __builtin_convertvector(halves - halves / 2 + layer->zero_point, Floats);
    const Ints saturated = __builtin_convertvector(at_most(at_least(rounded, splat(INT8_MIN)), splat(INT8_MAX)), Ints);
    memcpy(results + v * LANES, &saturated, sizeof saturated);
  }
  for (int32_t index = 0; index < count; index++) output[index] = (int8_t)results[index];
}

typedef struct {
  XnorLayer layer;
  XnorEpilogue epilogue;
  const float *multiplier, *bias;
  const int32_t *thresholds;
  void *output;
} Destination;

INLINE void write_word(const Destination *to, XnorType type, const int32_t *counted, int32_t greatest_dot, size_t row,
                       size_t channel, int32_t count) {
  const XnorLayer *layer = &to->layer;
  const size_t channels = (size_t)layer->channels_out;
  Ints differences[WORD_VECTORS];
  FOR_EACH(v, WORD_VECTORS) differences[v] = (Ints)load_vector(counted, v, 32);
  if (type == XNOR_INT32) {
    FOR_EACH(v, WORD_VECTORS) differences[v] = differences[v] > (Ints)load_vector(to->thresholds + channel, v, count);
    ((uint32_t *)to->output)[row * ((channels + 31) / 32) + channel / 32] = first_bits(word_of(differences), count);
    return;
  }
  /* Unsigned, since the lanes past the last channel hold anything. */
  typedef uint32_t Unsigned __attribute__((vector_size(sizeof(Ints))));
  Floats values[WORD_VECTORS];
  FOR_EACH(v, WORD_VECTORS)
    values[v] = __builtin_convertvector((Ints)((uint32_t)greatest_dot - 2 * (Unsigned)differences[v]), Floats);
  if (layer->least_dot != INT32_MIN) clamp_word(values, (float)layer->least_dot, (float)layer->most_dot);
  FOR_EACH(v, WORD_VECTORS)
    values[v] = values[v] * load_vector(to->multiplier + channel, v, count) + load_vector(to->bias + channel, v, count);
  if (type == XNOR_FLOAT32) finish_word(&to->epilogue, values, row, channel, count);
  else store_int8(layer, values, (int8_t *)to->output + row * channels + channel, count);
}

INLINE void write_pixels(const Destination *to, XnorType type, XnorCounts counts) {
  const int32_t rest = counts.channels % 32;
  const size_t first = (size_t)counts.first_channel, whole = (size_t)(counts.channels - rest);
  for (int32_t pixel = 0; pixel < counts.pixels; pixel++) {
    const int32_t *counted = counts.differences + (size_t)pixel * counts.stride, greatest = counts.greatest_dots[pixel];
    const size_t row = (size_t)(counts.first_pixel + pixel);
    for (size_t at = 0; at < whole; at += 32) write_word(to, type, counted + at, greatest, row, first + at, 32);
    if (rest) write_word(to, type, counted + whole, greatest, row, first + whole, rest);
  }
}

KERNEL void write_outputs(const XnorLayer *layer, const void *const inputs[XNOR_MAX_INPUTS], const XnorCounts *counts,
                          const XnorEpilogue *epilogue, void *output) {
  const Destination to = {*layer, *epilogue, inputs[XNOR_MULTIPLIER], inputs[XNOR_BIAS], inputs[XNOR_THRESHOLDS],
                          output};
  if (layer->type == XNOR_FLOAT32) write_pixels(&to, XNOR_FLOAT32, *counts);
  else if (layer->type == XNOR_INT8) write_pixels(&to, XNOR_INT8, *counts);
  else write_pixels(&to, XNOR_INT32, *counts);
}
