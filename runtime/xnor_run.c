/* The kernels. They trust the layer, which xnor_prepare has checked. */
#include "xnor.h"
#include "xnor_count.h"

/* A convolution works on this many output channels at a time: one word of a packed output. */
#define CHUNK 32

static inline int32_t min(int32_t a, int32_t b) { return a < b ? a : b; }

static void quantize(const XnorLayer *layer, const void *input, uint32_t *output) {
  const float *floats = (const float *)input;
  const int8_t *bytes = (const int8_t *)input;
  for (int32_t row = 0; row < layer->rows; row++) {
    for (int32_t left = layer->channels; left > 0; left -= 32) {
      const int32_t count = min(left, 32);
      uint32_t word = 0;
      if (layer->type == XNOR_FLOAT32) {
        for (int32_t bit = count; bit-- > 0;) word = word << 1 | (floats[bit] < 0);
        floats += count;
      } else if (layer->type == XNOR_INT8) {
        for (int32_t bit = count; bit-- > 0;) word = word << 1 | (uint32_t)(bytes[bit] - layer->zero_point) >> 31;
        bytes += count;
      } else {
        for (int32_t bit = count; bit-- > 0;) word = word << 1 | !bytes[bit];
        bytes += count;
      }
      *output++ = word;
    }
  }
}

static void dequantize(const XnorLayer *layer, const uint32_t *input, void *output) {
  const int is_int8 = layer->type == XNOR_INT8;
  const int byte_of[2] = {is_int8 ? xnor_to_int8(layer, 1.0f) : 1, is_int8 ? xnor_to_int8(layer, -1.0f) : 0};
  static const float float_of[2] = {1.0f, -1.0f};
  float *floats = (float *)output;
  int8_t *bytes = (int8_t *)output;
  for (int32_t row = 0; row < layer->rows; row++) {
    for (int32_t left = layer->channels; left > 0; left -= 32) {
      uint32_t word = *input++;
      if (layer->type == XNOR_FLOAT32) {
        for (int32_t count = min(left, 32); count > 0; count--, word >>= 1) *floats++ = float_of[word & 1];
      } else {
        for (int32_t count = min(left, 32); count > 0; count--, word >>= 1) *bytes++ = (int8_t)byte_of[word & 1];
      }
    }
  }
}

static void max_pool(const XnorLayer *layer, const uint32_t *image, uint32_t *output) {
  const int32_t words = layer->channels, width = layer->x.input;
  for (int32_t batch = 0; batch < layer->rows; batch++, image += layer->y.input * width * words) {
    for (int32_t row = 0; row < layer->y.output; row++) {
      const XnorSpan y = xnor_span_at(&layer->y, row);
      for (int32_t column = 0; column < layer->x.output; column++) {
        const XnorSpan x = xnor_span_at(&layer->x, column);
        for (int32_t word = 0; word < words; word++) {
          uint32_t all_negative = UINT32_MAX;
          for (int32_t at_y = y.origin + y.first; at_y < y.origin + y.end; at_y++)
            for (int32_t at_x = x.origin + x.first; at_x < x.origin + x.end; at_x++)
              all_negative &= image[(at_y * width + at_x) * words + word];
          *output++ = all_negative;
        }
      }
    }
  }
}

/* What one output pixel of one group reads. */
typedef struct {
  XnorSpan y, x;
  int32_t tap_words;
  const uint32_t *words; /* laid out like a filter */
  /* A product with zero padding counts as half a difference. These are the halves, rounded up. */
  int32_t padded;
  int32_t greatest_dot; /* the dot product is this, less twice the differences */
} Window;

/* Copies the window once, for all output channels to read. Taps outside the image are +1. */
static void gather(const XnorLayer *layer, const uint32_t *image, uint32_t *scratch, Window *window) {
  const XnorSpan y = window->y, x = window->x;
  const int32_t words = window->tap_words, pixel_words = words * layer->groups;
  if (layer->scratch_bytes == 0) {
    window->words = image + (y.origin * layer->x.input + x.origin) * pixel_words;
    return;
  }
  window->words = scratch;
  if (y.end - y.first < layer->y.taps || x.end - x.first < layer->x.taps)
    for (int32_t word = 0; word < layer->scratch_bytes / 4; word++) scratch[word] = 0;
  /* Without dilation or groups, the taps of a row lie side by side. */
  const int32_t run = layer->x.dilation == 1 && layer->groups == 1 ? x.end - x.first : 1;
  for (int32_t tap_x = x.first; tap_x < x.end; tap_x += run) {
    const uint32_t *column = image + (x.origin + tap_x * layer->x.dilation) * pixel_words;
    for (int32_t tap_y = y.first; tap_y < y.end; tap_y++) {
      const uint32_t *from = column + (y.origin + tap_y * layer->y.dilation) * layer->x.input * pixel_words;
      uint32_t *to = scratch + (tap_y * layer->x.taps + tap_x) * words, *const end = to + run * words;
      do *to++ = *from++;
      while (to != end);
    }
  }
}

/* For `count` channels from `first` on, how many signs differ. */
static void count_differences(const XnorLayer *layer, const Window *window, const uint32_t *filters, int32_t first,
                              int32_t count, int32_t *differences) {
  const int32_t row_words = layer->x.taps * window->tap_words, filter_words = layer->y.taps * row_words;
  int32_t *const end = differences + count;
  filters += first * filter_words;
  for (int32_t *four = differences; four < end; four += 4) four[0] = four[1] = four[2] = four[3] = window->padded;
  if (window->padded == 0) {
    add_differences(differences, end, window->words, filters, filter_words, filter_words);
    return;
  }
  const int32_t length = (window->x.end - window->x.first) * window->tap_words;
  for (int32_t tap_y = window->y.first; tap_y < window->y.end; tap_y++) {
    const int32_t at = tap_y * row_words + window->x.first * window->tap_words;
    add_differences(differences, end, window->words + at, filters + at, filter_words, length);
  }
}

/* Writes `count` channels of an output pixel, from `first` on. They lie within one word of a packed output. */
static void write_channels(const XnorLayer *layer, const void *const inputs[], const Window *window, int32_t first,
                           int32_t count, const int32_t *differences, void *output, int32_t pixel) {
  if (layer->type == XNOR_INT32) {
    const int32_t *thresholds = (const int32_t *)inputs[XNOR_THRESHOLDS] + first;
    uint32_t *word = (uint32_t *)output + pixel * xnor_words(layer->channels_out) + first / 32, bits = 0;
    while (count-- > 0) bits += bits + (differences[count] > thresholds[count]);
    *word = first % 32 == 0 ? bits : *word | bits << first % 32;
    return;
  }
  const float *multiplier = (const float *)inputs[XNOR_MULTIPLIER] + first;
  const float *bias = (const float *)inputs[XNOR_BIAS] + first;
  const int32_t greatest = window->greatest_dot, least = layer->least_dot, most = layer->most_dot;
  const int32_t at = pixel * layer->channels_out + first;
  const int is_float = layer->type == XNOR_FLOAT32;
  for (int32_t index = 0; index < count; index++) {
    const int32_t dot = min(greatest - 2 * differences[index], most);
    const float value = (float)(dot < least ? least : dot) * multiplier[index] + bias[index];
    if (is_float) ((float *)output)[at + index] = value;
    else ((int8_t *)output)[at + index] = xnor_to_int8(layer, value);
  }
}

static void convolve_pixel(const XnorLayer *layer, const void *const inputs[], const uint32_t *image, Window *window,
                           void *output, int32_t pixel, uint32_t *scratch) {
  const int32_t taps = layer->y.taps * layer->x.taps, group_channels = layer->channels / layer->groups;
  const int32_t inside = (window->y.end - window->y.first) * (window->x.end - window->x.first);
  const int32_t zeros = layer->pads_with_zero ? (taps - inside) * group_channels : 0;
  window->padded = (zeros + 1) / 2;
  window->greatest_dot = taps * group_channels + zeros % 2;
  for (int32_t group = 0, first = 0; group < layer->groups; group++) {
    const int32_t end = first + layer->channels_out / layer->groups;
    gather(layer, image + group * window->tap_words, scratch, window);
    while (first < end) {
      int32_t differences[CHUNK];
      const int32_t count = min(end - first, CHUNK - first % CHUNK);
      count_differences(layer, window, (const uint32_t *)inputs[XNOR_FILTER], first, count, differences);
      write_channels(layer, inputs, window, first, count, differences, output, pixel);
      first += count;
    }
  }
}

static void convolve(const XnorLayer *layer, const void *const inputs[], void *output, uint32_t *scratch) {
  const int32_t pixel_words = xnor_words(layer->channels);
  const uint32_t *image = (const uint32_t *)inputs[XNOR_INPUT];
  Window window;
  window.tap_words = pixel_words / layer->groups;
  for (int32_t batch = 0, pixel = 0; batch < layer->rows; batch++) {
    for (int32_t row = 0; row < layer->y.output; row++) {
      window.y = xnor_span_at(&layer->y, row);
      for (int32_t column = 0; column < layer->x.output; column++) {
        window.x = xnor_span_at(&layer->x, column);
        convolve_pixel(layer, inputs, image, &window, output, pixel++, scratch);
      }
    }
    image += layer->y.input * layer->x.input * pixel_words;
  }
}

void xnor_run(const XnorLayer *layer, const void *const inputs[XNOR_MAX_INPUTS], void *output, void *scratch) {
  switch (layer->kind) {
    case XNOR_QUANTIZE: quantize(layer, inputs[XNOR_INPUT], (uint32_t *)output); break;
    case XNOR_DEQUANTIZE: dequantize(layer, (const uint32_t *)inputs[XNOR_INPUT], output); break;
    case XNOR_BCONV: convolve(layer, inputs, output, (uint32_t *)scratch); break;
    case XNOR_MAX_POOL: max_pool(layer, (const uint32_t *)inputs[XNOR_INPUT], (uint32_t *)output); break;
  }
}
