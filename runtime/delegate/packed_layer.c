/*
 * A dense layer on a few rows decodes its weights into registers. Any other float layer decodes a few filter rows at a
 * time into the cache, and multiplies them with many pixels. There, a vector holds neighbouring pixels and each weight
 * is broadcast, so that the weights stay in the order of the file and only the inputs and outputs are transposed.
 */
#include "packed_layer.h"

#ifdef XNOR_DELEGATE
#include <string.h>

#include "../lowbit_kernels.h"

/* With more rows, it is faster to decode the filter once for all. */
#define MOST_SINGLE_ROWS 4
/* The sums of this many channels share the second-level cache with the inputs. It is a multiple of CHANNEL_STEP. */
#define MOST_CHANNELS 384
/* A multiple of XNOR_FLOAT_ROWS, and of the 4 that are transposed at a time. */
#define CHANNEL_STEP 12
/* Roughly how many products a microsecond makes. They only decide how many threads run. */
#define SINGLE_ROW_SPEED 15000.0
#define TILE_SPEED 40000.0

typedef float Four __attribute__((vector_size(16)));
typedef int32_t FourMasks __attribute__((vector_size(16)));

/* One run of a layer. A task is a block of pixels by a slice of channels. */
typedef struct {
  const XnorKernels *kernels;
  const LowbitLayer *layer;
  const void *inputs[LOWBIT_MAX_INPUTS]; /* without the column scales, which go to the input */
  const float *column_scales;
  float *output;
  int32_t pixels, block_pixels, slices, slice_channels;
} Run;

typedef struct {
  float weights[XNOR_FLOAT_ROWS][XNOR_FLOAT_STRETCH];
  float inputs[XNOR_FLOAT_PIXELS * XNOR_FLOAT_STRETCH];
  float sums[][XNOR_FLOAT_PIXELS];
} Scratch;

static int32_t block_size_of(const LowbitLayer *layer) {
  return layer->scales_per_row > 1 ? layer->block_size : layer->row_length;
}

static bool decodes_in_vectors(const LowbitLayer *layer) {
  const bool has_whole_blocks = block_size_of(layer) == layer->row_length || layer->block_size % 32 == 0;
  return layer->bits >= 1 && has_whole_blocks;
}

static XnorFilterRow filter_row(const Run *run, int32_t channel) {
  const LowbitLayer *layer = run->layer;
  const float *scales = run->inputs[LOWBIT_SCALES], *offsets = run->inputs[LOWBIT_OFFSETS];
  return (XnorFilterRow){
      .indices = lowbit_row(layer, run->inputs, channel),
      .table = (const float *)run->inputs[LOWBIT_TABLES] + lowbit_table_start(layer, channel),
      .scales = scales ? scales + channel * layer->scales_per_row : NULL,
      .offsets = offsets ? offsets + channel * layer->scales_per_row : NULL,
      .bits = layer->bits,
      .length = layer->row_length,
      .block_size = block_size_of(layer),
  };
}

static float finished(const Run *run, int32_t channel, float sum) {
  const float *bias = run->inputs[LOWBIT_BIAS], value = sum + (bias ? bias[channel] : 0);
  return value < run->layer->least ? run->layer->least : value > run->layer->most ? run->layer->most : value;
}

static void run_single_rows(const void *context, int32_t task, void *scratch) {
  const Run *run = context;
  const int32_t length = run->layer->row_length, channels = run->layer->channels_out;
  const size_t stride = xnor_round_up((size_t)length, 32);
  for (int32_t pixel = 0; pixel < run->pixels; pixel++) {
    float *input = (float *)scratch + (size_t)pixel * stride;
    memset(input + stride - 32, 0, 32 * sizeof *input);
    memcpy(input, (const float *)run->inputs[LOWBIT_INPUT] + pixel * length, (size_t)length * sizeof *input);
    for (int32_t at = 0; run->column_scales && at < length; at++) input[at] *= run->column_scales[at];
  }
  const int32_t first = task * run->slice_channels, end = xnor_min(first + run->slice_channels, channels);
  for (int32_t channel = first; channel < end; channel++) {
    const XnorFilterRow row = filter_row(run, channel);
    for (int32_t pixel = 0; pixel < run->pixels; pixel++) {
      const float sum = run->kernels->dot_row(&row, (float *)scratch + (size_t)pixel * stride);
      run->output[pixel * channels + channel] = finished(run, channel, sum);
    }
  }
}

static inline Four load_four(const float *from) {
  Four values;
  memcpy(&values, from, sizeof values);
  return values;
}

static inline Four first_halves(Four a, Four b) { return (Four){a[0], b[0], a[1], b[1]}; }
static inline Four second_halves(Four a, Four b) { return (Four){a[2], b[2], a[3], b[3]}; }

static inline void store_transposed(Four a, Four b, Four c, Four d, float *to, size_t stride) {
  const Four low_ac = first_halves(a, c), low_bd = first_halves(b, d);
  const Four high_ac = second_halves(a, c), high_bd = second_halves(b, d);
  const Four rows[4] = {first_halves(low_ac, low_bd), second_halves(low_ac, low_bd), first_halves(high_ac, high_bd),
                        second_halves(high_ac, high_bd)};
  LOWBIT_UNROLL
  for (size_t row = 0; row < 4; row++) memcpy(to + row * stride, &rows[row], sizeof(Four));
}

/* Four pixels' values, side by side. `scales` may be NULL. */
static inline void interleave(const float *const from[4], const float *scales, int32_t count, float *to,
                              size_t stride) {
  const float *a = from[0], *b = from[1], *c = from[2], *d = from[3];
  int32_t at = 0;
  for (; at + 4 <= count; at += 4, to += 4 * stride) {
    Four values[4] = {load_four(a + at), load_four(b + at), load_four(c + at), load_four(d + at)};
    LOWBIT_UNROLL
    for (int pixel = 0; pixel < 4; pixel++)
      if (scales) values[pixel] *= load_four(scales + at);
    store_transposed(values[0], values[1], values[2], values[3], to, stride);
  }
  for (; at < count; at++, to += stride) {
    const Four values = (Four){a[at], b[at], c[at], d[at]} * (scales ? scales[at] : 1);
    memcpy(to, &values, sizeof values);
  }
}

/* The input's channels under one tap, or NULL in the padding. */
static inline const float *under_tap(const Run *run, const LowbitWindow *window, int32_t tap_y, int32_t tap_x) {
  const LowbitLayer *layer = run->layer;
  if (tap_y < window->y.first || tap_y >= window->y.end || tap_x < window->x.first || tap_x >= window->x.end)
    return NULL;
  const int32_t rows = (tap_y - window->y.first) * layer->y.dilation;
  const int32_t columns = (tap_x - window->x.first) * layer->x.dilation;
  return (const float *)run->inputs[LOWBIT_INPUT] + window->origin +
         (rows * layer->x.input + columns) * layer->channels_in;
}

/* One stretch of four windows. */
static void gather_four(const Run *run, const LowbitWindow windows[4], int32_t first, int32_t length, float *to) {
  static const float ZEROS[XNOR_FLOAT_STRETCH];
  const int32_t channels = run->layer->channels_in, taps_x = run->layer->x.taps;
  const size_t stride = (size_t)run->kernels->tile_width;
  int32_t channel = first % channels, tap_x = first / channels % taps_x, tap_y = first / channels / taps_x;
  while (length > 0) {
    const float *from[4];
    for (int pixel = 0; pixel < 4; pixel++) {
      const float *values = under_tap(run, &windows[pixel], tap_y, tap_x);
      from[pixel] = values ? values + channel : ZEROS;
    }
    const int32_t count = xnor_min(length, channels - channel);
    if (run->column_scales) interleave(from, run->column_scales + channel, count, to, stride);
    else interleave(from, NULL, count, to, stride);
    to += (size_t)count * stride;
    length -= count;
    channel = 0;
    if (++tap_x < taps_x) continue;
    tap_x = 0;
    tap_y++;
  }
}

static void decode_rows(const Run *run, int32_t channel, int32_t first, int32_t length, Scratch *scratch) {
  for (int32_t row = 0; row < XNOR_FLOAT_ROWS; row++) {
    if (channel + row >= run->layer->channels_out) {
      memset(scratch->weights[row], 0, (size_t)length * sizeof(float));
    } else if (decodes_in_vectors(run->layer)) {
      const XnorFilterRow packed = filter_row(run, channel + row);
      run->kernels->decode_row(&packed, first, length, scratch->weights[row]);
    } else {
      lowbit_float_weights(run->layer, run->inputs, channel + row, first, length, scratch->weights[row]);
    }
  }
}

static inline Four select_four(FourMasks mask, float chosen, Four other) {
  return (Four)((mask & (FourMasks)(chosen - (Four){0})) | (~mask & (FourMasks)other));
}

static void write_sums(const Run *run, const Scratch *scratch, int32_t first_pixel, int32_t pixels,
                       int32_t first_channel, int32_t channels) {
  const float *bias = run->inputs[LOWBIT_BIAS], least = run->layer->least, most = run->layer->most;
  const size_t stride = (size_t)run->layer->channels_out;
  const int32_t whole_pixels = pixels / 4 * 4, whole_channels = channels / 4 * 4;
  for (int32_t pixel = 0; pixel < pixels; pixel++) {
    float *output = run->output + (size_t)(first_pixel + pixel) * stride + first_channel;
    for (int32_t channel = 0; pixel % 4 == 0 && pixel < whole_pixels && channel < whole_channels; channel += 4) {
      Four values[4];
      LOWBIT_UNROLL
      for (int32_t row = 0; row < 4; row++) {
        const Four sums =
            load_four(&scratch->sums[channel + row][pixel]) + (bias ? bias[first_channel + channel + row] : 0);
        values[row] = select_four(sums < least, least, select_four(sums > most, most, sums));
      }
      store_transposed(values[0], values[1], values[2], values[3], output + channel, stride);
    }
    for (int32_t channel = pixel < whole_pixels ? whole_channels : 0; channel < channels; channel++)
      output[channel] = finished(run, first_channel + channel, scratch->sums[channel][pixel]);
  }
}

/* The size of the parts, a multiple of `step`, that divide `count` most evenly and are no larger than `most`. */
static int32_t even_share(int32_t count, int32_t most, int32_t step) {
  return xnor_divide_up(xnor_divide_up(count, xnor_divide_up(count, most)), step) * step;
}

static void run_tiles(const void *context, int32_t task, void *memory) {
  const Run *run = context;
  Scratch *scratch = memory;
  const int32_t first_pixel = task / run->slices * run->block_pixels,
                first_channel = task % run->slices * run->slice_channels;
  const int32_t pixels = xnor_min(run->block_pixels, run->pixels - first_pixel);
  const int32_t channels = xnor_min(run->slice_channels, run->layer->channels_out - first_channel);
  /* The windows that fill up the last tile cover nothing. */
  const int32_t width = run->kernels->tile_width, padded = xnor_divide_up(pixels, width) * width;
  LowbitWindow windows[XNOR_FLOAT_PIXELS] = {0};
  for (int32_t pixel = 0; pixel < pixels; pixel++) lowbit_window_at(run->layer, first_pixel + pixel, &windows[pixel]);

  const int32_t row_length = run->layer->row_length, stretch = even_share(row_length, XNOR_FLOAT_STRETCH, 32);
  for (int32_t first = 0; first < row_length; first += stretch) {
    const int32_t length = xnor_min(stretch, row_length - first);
    for (int32_t pixel = 0; pixel < padded; pixel += 4)
      gather_four(run, windows + pixel, first, length,
                  scratch->inputs + pixel / width * width * length + pixel % width);
    for (int32_t channel = 0; channel < channels; channel += XNOR_FLOAT_ROWS) {
      decode_rows(run, first_channel + channel, first, length, scratch);
      const XnorProduct product = {(float *)scratch->weights,          scratch->inputs, pixels, length,
                                   (float *)(scratch->sums + channel), first == 0};
      run->kernels->multiply(&product);
    }
  }
  write_sums(run, scratch, first_pixel, pixels, first_channel, channels);
}

static bool run_float(Run *run, XnorWorkers *workers) {
  const LowbitLayer *layer = run->layer;
  const bool has_few_rows = layer->kind == LOWBIT_DENSE && run->pixels <= MOST_SINGLE_ROWS && decodes_in_vectors(layer);
  const double products = (double)run->pixels * layer->channels_out * layer->row_length;
  const int threads = xnor_threads_for(workers, products / (has_few_rows ? SINGLE_ROW_SPEED : TILE_SPEED));
  run->block_pixels = even_share(run->pixels, XNOR_FLOAT_PIXELS, run->kernels->tile_width);
  const int32_t blocks = xnor_divide_up(run->pixels, run->block_pixels);
  /* Each slice gathers the inputs again, so there are only as many as the threads and the cache call for. */
  const int32_t slices = threads > 1 ? xnor_divide_up(2 * threads, blocks) : 1;
  const int32_t most_channels = xnor_min(xnor_divide_up(layer->channels_out, slices), MOST_CHANNELS);
  run->slice_channels = even_share(layer->channels_out, most_channels, CHANNEL_STEP);
  run->slices = xnor_divide_up(layer->channels_out, run->slice_channels);
  const size_t row_bytes = (size_t)run->pixels * xnor_round_up((size_t)layer->row_length, 32) * sizeof(float);
  const size_t tile_bytes = sizeof(Scratch) + (size_t)run->slice_channels * XNOR_FLOAT_PIXELS * sizeof(float);
  const XnorJob job = {has_few_rows ? run_single_rows : run_tiles, run, blocks * run->slices,
                       has_few_rows ? row_bytes : tile_bytes};
  return xnor_run_job(workers, &job, threads);
}

typedef struct {
  const LowbitLayer *layer;
  const void *const *inputs;
  void *output;
  const char **fault;
} CoreRun;

static void run_core(const void *context, int32_t task, void *state) {
  const CoreRun *run = context;
  (void)task;
  *run->fault = lowbit_fill_state(run->layer, run->inputs, state);
  if (!*run->fault)
    *run->fault = lowbit_run(run->layer, run->inputs, run->output, state, (char *)state + run->layer->state_bytes);
}

const char *xnor_run_packed_layer(const XnorKernels *kernels, XnorWorkers *workers, const LowbitLayer *layer,
                                  const void *const inputs[LOWBIT_MAX_INPUTS], void *output) {
  if (kernels && layer->type == XNOR_FLOAT32 && layer->kind <= LOWBIT_DENSE && !layer->writes_signs) {
    Run run = {.kernels = kernels, .layer = layer, .output = output, .pixels = lowbit_pixels(layer)};
    memcpy(run.inputs, inputs, sizeof run.inputs);
    run.column_scales = inputs[LOWBIT_COLUMN_SCALES];
    run.inputs[LOWBIT_COLUMN_SCALES] = NULL;
    return run_float(&run, workers) ? NULL : XNOR_OUT_OF_MEMORY;
  }
  const char *fault = NULL;
  const CoreRun run = {layer, inputs, output, &fault};
  const XnorJob job = {run_core, &run, 1, (size_t)layer->state_bytes + (size_t)layer->scratch_bytes};
  return xnor_run_job(workers, &job, 1) ? fault : XNOR_OUT_OF_MEMORY;
}

#endif
