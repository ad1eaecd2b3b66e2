/*
 * Walks a BitpackLayer's output. A tile of pixels has its windows copied to the scratch, and the filter is then decoded
 * two rows at a time, once for the whole tile. It trusts the layer, which lowbit_prepare has checked.
 */
#include <string.h>

#include "lowbit_kernels.h"

void lowbit_window_at(const LowbitLayer *layer, int32_t pixel, LowbitWindow *window) {
  const int32_t line = pixel / layer->x.output, image = line / layer->y.output;
  window->y = xnor_span_at(&layer->y, line % layer->y.output);
  window->x = xnor_span_at(&layer->x, pixel % layer->x.output);
  /* With dilation, a window can miss the image altogether. */
  if (window->x.end <= window->x.first || window->y.end <= window->y.first) {
    window->y.end = window->y.first;
    window->origin = 0;
    return;
  }
  const int32_t top = window->y.origin + window->y.first * layer->y.dilation;
  const int32_t left = window->x.origin + window->x.first * layer->x.dilation;
  window->origin = ((image * layer->y.input + top) * layer->x.input + left) * layer->channels_in;
}

static void gather_tile(const LowbitCall *call, const LowbitKernels *kernels, const LowbitTile *tile) {
  const LowbitLayer *layer = call->layer;
  const int32_t channels = layer->channels_in;
  /* What no tap fills is padding. */
  memset(call->windows, 0, (size_t)lowbit_windows_bytes(layer));
  for (int32_t pixel = 0; pixel < tile->count; pixel++) {
    LowbitWindow window;
    lowbit_window_at(layer, tile->first + pixel, &window);
    const XnorSpan y = window.y, x = window.x;
    /* Without dilation, the taps of a row lie side by side. */
    const int32_t run = layer->x.dilation == 1 ? x.end - x.first : 1;
    for (int32_t tap_y = y.first; tap_y < y.end; tap_y++) {
      for (int32_t tap_x = x.first; tap_x < x.end; tap_x += run) {
        const int32_t moved =
            (tap_y - y.first) * layer->y.dilation * layer->x.input + (tap_x - x.first) * layer->x.dilation;
        kernels->gather(call, pixel, (tap_y * layer->x.taps + tap_x) * channels, window.origin + moved * channels,
                        run * channels);
      }
    }
  }
}

/* The pooled positions whose windows hold `position`. */
static XnorSpan pools_over(const XnorAxis *pool, int32_t position) {
  const int32_t padded = position + pool->padding;
  XnorSpan span = {0, 0, lowbit_min(padded / pool->stride + 1, pool->output)};
  if (padded >= pool->taps) span.first = (padded - pool->taps) / pool->stride + 1;
  return span;
}

/* A maximum is below the threshold only if each of its values is. */
static void pool_signs(const LowbitCall *call, const LowbitTile *tile, int32_t word) {
  const LowbitLayer *layer = call->layer;
  const int32_t words = xnor_words(layer->channels_out);
  for (int32_t pixel = 0; pixel < tile->count; pixel++) {
    const int32_t line = (tile->first + pixel) / layer->x.output, top = line / layer->y.output * layer->pool_y.output;
    const XnorSpan y = pools_over(&layer->pool_y, line % layer->y.output);
    const XnorSpan x = pools_over(&layer->pool_x, (tile->first + pixel) % layer->x.output);
    for (int32_t row = y.first; row < y.end; row++)
      for (int32_t column = x.first; column < x.end; column++)
        ((uint32_t *)call->output)[((top + row) * layer->pool_x.output + column) * words + word] &= tile->below[pixel];
    tile->below[pixel] = 0;
  }
}

static void multiply_tiles(const LowbitCall *call, const LowbitKernels *kernels) {
  const LowbitLayer *layer = call->layer;
  const int32_t pixels = lowbit_pixels(layer), channels = layer->channels_out;
  uint32_t below[LOWBIT_MAX_TILE] = {0};
  LowbitTile tile = {0, 0, layer->writes_signs ? below : NULL};
  for (; tile.first < pixels; tile.first += layer->tile) {
    tile.count = lowbit_min(layer->tile, pixels - tile.first);
    if (lowbit_gathers(layer)) gather_tile(call, kernels, &tile);
    for (int32_t channel = 0; channel < channels; channel += 2) {
      kernels->multiply(call, &tile, channel);
      if (tile.below && (channel % 32 == 30 || channel + 2 >= channels)) pool_signs(call, &tile, channel / 32);
    }
  }
}

static void write_signs(const LowbitCall *call, const LowbitKernels *kernels) {
  const LowbitLayer *layer = call->layer;
  const int32_t words = xnor_words(layer->channels_out);
  const int32_t count = layer->batch * layer->pool_y.output * layer->pool_x.output * words;
  const uint32_t *flips = (const uint32_t *)call->inputs[LOWBIT_FLIPS];
  memset(call->output, 0xff, 4 * (size_t)count);
  multiply_tiles(call, kernels);
  if (flips)
    for (int32_t at = 0; at < count; at++) ((uint32_t *)call->output)[at] ^= flips[at % words];
}

static const char *look_up(const LowbitCall *call, const LowbitKernels *kernels) {
  const int32_t *ids = (const int32_t *)call->inputs[LOWBIT_INPUT];
  for (int32_t at = 0; at < call->layer->batch; at++) {
    if (ids[at] < 0 || ids[at] >= call->layer->channels_out) return "an id is out of range";
    kernels->look_up(call, ids[at], at);
  }
  return NULL;
}

const char *lowbit_run(const LowbitLayer *layer, const void *const inputs[LOWBIT_MAX_INPUTS], void *output,
                       const void *state, void *scratch) {
  const LowbitKernels *kernels = layer->type == XNOR_INT8 ? &LOWBIT_INT8_KERNELS : &LOWBIT_FLOAT_KERNELS;
  LowbitCall call = {layer, inputs, output, (const LowbitChannel *)state, scratch, scratch, NULL};
  if (layer->kind == LOWBIT_LOOKUP) return look_up(&call, kernels);
  if (layer->kind == LOWBIT_DEPTHWISE) {
    for (int32_t channel = 0; channel < layer->channels_out; channel += LOWBIT_LANES)
      kernels->depthwise(&call, channel);
    return NULL;
  }
  call.pieces = (uint8_t *)scratch + lowbit_windows_bytes(layer);
  if (lowbit_pairs_bytes(layer) > 0) {
    call.pairs = (uint8_t *)call.pieces + lowbit_pieces_bytes(layer);
    lowbit_fill_pairs(&call);
  }
  if (layer->writes_signs) write_signs(&call, kernels);
  else multiply_tiles(&call, kernels);
  return NULL;
}
