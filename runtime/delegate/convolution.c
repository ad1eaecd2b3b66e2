#include "convolution.h"

#ifdef XNOR_DELEGATE
#include <stdlib.h>
#include <string.h>

/* Enough pixels to pay for reading the filter, and few enough for their windows and sums to stay in the cache. */
#define TILE_PIXELS 32
/* With fewer pixels, or fewer channels in a group, a panel would be mostly wasted: the filter is read where it lies. */
#define LEAST_PIXELS_FOR_PANELS 3
#define LEAST_CHANNELS_FOR_PANELS 4
/* Windows are copied this many words at a time. */
#define CHUNK 8
/* Roughly how many words of filters a microsecond of each kernel gets through. They only decide how many threads run.
 */
#define PANEL_SPEED 30000.0
#define ROW_SPEED 10000.0
#define PLAIN_SPEED 1000.0
/* Threads that come late or run slowly still get their share where there are several tasks for each. */
#define TASKS_A_THREAD 4

/* One run of a layer. A task is a tile of pixels by a slice of channels. */
typedef struct {
  const XnorConvolution *kept;
  const XnorKernels *kernels;
  const XnorLayer *layer;
  const void *const *inputs;
  const XnorEpilogue *epilogue;
  void *output;
  int32_t pixels, tap_words, filter_words, group_channels;
  int64_t input_words, row_step, tap_step; /* the steps go from one tap to the next, in words of the input */
  bool uses_panels;
  int32_t tile_pixels, slices, slice_channels;
  int32_t window_stride;
  size_t differences_stride;
  size_t windows_offset, tile_scratch_offset; /* in a task's scratch, which starts with the differences */
} Run;

typedef struct {
  const XnorPosition *y, *x;
  int64_t corner; /* the index in the input of the window's first word, which may be outside the image */
  int32_t taps_outside;
} Pixel;

void xnor_reset_convolution(XnorConvolution *convolution) {
  free(convolution->rows);
  free(convolution->columns);
  free(convolution->panels);
  free(convolution->corrections);
  *convolution = (XnorConvolution){0};
}

static XnorPosition *positions_along(const XnorAxis *axis) {
  XnorPosition *positions = xnor_allocate((size_t)axis->output, sizeof *positions);
  for (int32_t at = 0, border = 0; positions && at < axis->output; at++) {
    const XnorSpan span = xnor_span_at(axis, at);
    if (at > 0 && (span.first != positions[at - 1].span.first || span.end != positions[at - 1].span.end)) border++;
    positions[at] = (XnorPosition){span, border};
  }
  return positions;
}

static int32_t taps_outside(const XnorLayer *layer, XnorSpan y, XnorSpan x) {
  return layer->y.taps * layer->x.taps - (y.end - y.first) * (x.end - x.first);
}

static size_t border_index(const Run *run, const XnorPosition *y, const XnorPosition *x) {
  const int32_t column_borders = run->kept->columns[run->layer->x.output - 1].border + 1;
  return (size_t)y->border * (size_t)column_borders + (size_t)x->border;
}

/* Windows are padded with +1. This takes back what the taps outside counted, and counts half of their products. */
static void correct_border(const Run *run, XnorSpan y, XnorSpan x, int32_t *corrections) {
  const XnorLayer *layer = run->layer;
  const uint32_t *word = run->inputs[XNOR_FILTER];
  const int32_t zeros = taps_outside(layer, y, x) * (layer->channels / layer->groups);
  for (int32_t channel = 0; zeros > 0 && channel < layer->channels_out; channel++) {
    corrections[channel] = (zeros + 1) / 2;
    for (int32_t tap_y = 0; tap_y < layer->y.taps; tap_y++) {
      for (int32_t tap_x = 0; tap_x < layer->x.taps; tap_x++, word += run->tap_words) {
        if (tap_y >= y.first && tap_y < y.end && tap_x >= x.first && tap_x < x.end) continue;
        for (int32_t at = 0; at < run->tap_words; at++) corrections[channel] -= __builtin_popcount(word[at]);
      }
    }
  }
}

static int32_t *border_corrections(const Run *run) {
  const XnorPosition *rows = run->kept->rows, *last_row = rows + run->layer->y.output - 1;
  const XnorPosition *columns = run->kept->columns, *last_column = columns + run->layer->x.output - 1;
  const size_t channels = (size_t)run->layer->channels_out;
  /* They are read in whole chunks. */
  const size_t count = (border_index(run, last_row, last_column) + 1) * channels + CHUNK;
  int32_t *corrections = xnor_allocate(count, sizeof *corrections);
  for (const XnorPosition *y = rows; corrections && y <= last_row; y++) {
    if (y > rows && y->border == y[-1].border) continue;
    for (const XnorPosition *x = columns; x <= last_column; x++)
      if (x == columns || x->border != x[-1].border)
        correct_border(run, y->span, x->span, corrections + border_index(run, y, x) * channels);
  }
  return corrections;
}

static const uint32_t *filter_at(const Run *run, int32_t channel) {
  return (const uint32_t *)run->inputs[XNOR_FILTER] + channel * run->filter_words;
}

/* Each group starts a panel of its own. */
static size_t panel_index(const Run *run, int32_t group, int32_t channel_in_group) {
  return (size_t)(group * xnor_divide_up(run->group_channels, XNOR_PANEL) + channel_in_group / XNOR_PANEL);
}

static void *pack_panels(const Run *run) {
  const size_t bytes = run->kernels->panel_bytes(run->filter_words);
  char *panels = xnor_allocate(panel_index(run, run->layer->groups, 0), bytes);
  for (int32_t group = 0; panels && group < run->layer->groups; group++) {
    for (int32_t channel = 0; channel < run->group_channels; channel += XNOR_PANEL) {
      run->kernels->pack_panel(filter_at(run, group * run->group_channels + channel),
                               xnor_min(XNOR_PANEL, run->group_channels - channel), run->filter_words,
                               panels + panel_index(run, group, channel) * bytes);
    }
  }
  return panels;
}

static bool work_out(XnorConvolution *kept, const Run *run) {
  const XnorLayer *layer = run->layer;
  if (!kept->rows && !(kept->rows = positions_along(&layer->y))) return false;
  if (!kept->columns && !(kept->columns = positions_along(&layer->x))) return false;
  if (run->uses_panels && !kept->panels && !(kept->panels = pack_panels(run))) return false;
  return !layer->pads_with_zero || kept->corrections || (kept->corrections = border_corrections(run));
}

/* It may write up to a chunk too many, but reads nothing at or after `limit`. */
static inline void copy_words(uint32_t *to, const uint32_t *from, int32_t count, const uint32_t *limit) {
  if (limit - from < count + CHUNK) {
    memcpy(to, from, (size_t)count * sizeof *to);
    return;
  }
  for (int32_t at = 0; at < count; at += CHUNK) memcpy(to + at, from + at, CHUNK * sizeof *to);
}

/* It may write up to a chunk too many, and always writes one. */
static inline void clear_words(uint32_t *to, int32_t count) {
  memset(to, 0, CHUNK * sizeof *to);
  if (count > CHUNK) memset(to, 0, (size_t)count * sizeof *to);
}

/* Any window. Going forward, each write mends the excess of the one before. */
static void gather_window(const Run *run, const Pixel *pixel, int32_t group, uint32_t *window) {
  const XnorSpan y = pixel->y->span, x = pixel->x->span;
  const uint32_t *input = run->inputs[XNOR_INPUT];
  const int32_t taps_a_copy = run->tap_step == run->tap_words ? x.end - x.first : 1;
  int32_t written = 0;
  for (int32_t tap_y = y.first; tap_y < y.end; tap_y++) {
    for (int32_t tap_x = x.first; tap_x < x.end; tap_x += taps_a_copy) {
      const int32_t at = (tap_y * run->layer->x.taps + tap_x) * run->tap_words;
      const int64_t from = pixel->corner + tap_y * run->row_step + tap_x * run->tap_step + group * run->tap_words;
      if (at > written) clear_words(window + written, at - written);
      copy_words(window + at, input + from, taps_a_copy * run->tap_words, input + run->input_words);
      written = at + taps_a_copy * run->tap_words;
    }
  }
  if (written < run->filter_words) clear_words(window + written, run->filter_words - written);
}

/* Lays each window out like a filter, with +1 outside the image. */
static void gather(const Run *run, const Pixel *pixels, int32_t count, int32_t group, uint32_t *windows) {
  const uint32_t *input = run->inputs[XNOR_INPUT];
  const size_t words = (size_t)run->filter_words, row_words = words / (size_t)run->layer->y.taps;
  const int64_t row_step = run->row_step, stride = run->window_stride;
  /* Most windows are whole rows of adjacent words, and far enough from the input's end to be read in chunks. */
  const int64_t reach = (run->layer->y.taps - 1) * row_step + (int64_t)row_words + CHUNK;
  const int64_t last_simple = run->tap_step == run->tap_words ? run->input_words - reach : -1;
  for (const Pixel *pixel = pixels; pixel < pixels + count; pixel++, windows += stride) {
    if (pixel->taps_outside > 0 || pixel->corner > last_simple) {
      gather_window(run, pixel, group, windows);
    } else {
      int64_t from = pixel->corner;
      for (uint32_t *row = windows; row < windows + words; row += row_words, from += row_step) {
        memcpy(row, input + from, CHUNK * sizeof *row);
        for (size_t at = CHUNK; at < row_words; at += CHUNK) memcpy(row + at, input + from + at, CHUNK * sizeof *row);
      }
    }
    clear_words(windows + words, CHUNK);
  }
}

static void locate_pixels(const Run *run, int32_t first, int32_t count, Pixel *pixels) {
  const XnorLayer *layer = run->layer;
  const int32_t width = layer->x.output, height = layer->y.output, pixel_words = xnor_words(layer->channels);
  for (int32_t row = first / width, column = first % width; count > 0; row++, column = 0) {
    const XnorPosition *y = run->kept->rows + row % height, *x = run->kept->columns + column;
    const int64_t row_start = ((int64_t)(row / height) * layer->y.input + y->span.origin) * layer->x.input;
    const int32_t in_row = xnor_min(count, width - column);
    for (const XnorPosition *end = x + in_row; x < end; x++)
      *pixels++ = (Pixel){y, x, (row_start + x->span.origin) * pixel_words, taps_outside(layer, y->span, x->span)};
    count -= in_row;
  }
}

/* The channels from `first` up to `end` of one group. */
static void count_channels(const Run *run, const XnorTile *tile, int32_t group, int32_t first, int32_t end,
                           int32_t *differences) {
  const XnorKernels *kernels = run->kernels;
  if (!run->uses_panels) {
    const uint32_t *filters = filter_at(run, group * run->group_channels + first);
    for (size_t pixel = 0; pixel < (size_t)tile->pixels; pixel++) {
      kernels->count_row(tile->windows + pixel * (size_t)tile->stride, filters, end - first, tile->words,
                         differences + pixel * run->differences_stride);
    }
    return;
  }
  if (kernels->prepare_tile) kernels->prepare_tile(tile);
  const size_t panel_bytes = kernels->panel_bytes(tile->words);
  for (int32_t channel = first; channel < end; channel += XNOR_PANEL) {
    const char *panel = (const char *)run->kept->panels + panel_index(run, group, channel) * panel_bytes;
    kernels->count_panel(tile, panel, xnor_min(XNOR_PANEL, end - channel), differences + channel - first,
                         run->differences_stride);
  }
}

static void add_words(int32_t *restrict to, const int32_t *restrict from, int32_t count) {
  /* Unsigned, since the excess of the last chunk holds anything. */
  for (int32_t at = 0; at < count; at += CHUNK, to += CHUNK, from += CHUNK)
    for (int lane = 0; lane < CHUNK; lane++) to[lane] = (int32_t)((uint32_t)to[lane] + (uint32_t)from[lane]);
}

static void run_task(const void *context, int32_t task, void *scratch) {
  const Run *run = context;
  const XnorLayer *layer = run->layer;
  int32_t *differences = scratch, greatest_dots[TILE_PIXELS];
  uint32_t *windows = (uint32_t *)((char *)scratch + run->windows_offset);
  XnorCounts counts = {.differences = differences, .stride = run->differences_stride, .greatest_dots = greatest_dots};
  counts.first_pixel = task / run->slices * run->tile_pixels;
  counts.pixels = xnor_min(run->tile_pixels, run->pixels - counts.first_pixel);
  counts.first_channel = task % run->slices * run->slice_channels;
  counts.channels = xnor_min(run->slice_channels, layer->channels_out - counts.first_channel);

  Pixel pixels[TILE_PIXELS];
  locate_pixels(run, counts.first_pixel, counts.pixels, pixels);
  const XnorTile tile = {windows, counts.pixels, run->filter_words, run->window_stride,
                         (char *)scratch + run->tile_scratch_offset};
  /* A layer with groups has one slice. */
  const int32_t end = xnor_min(counts.first_channel + counts.channels, run->group_channels);
  for (int32_t group = 0; group < layer->groups; group++) {
    gather(run, pixels, counts.pixels, group, windows);
    count_channels(run, &tile, group, counts.first_channel, end, differences + group * run->group_channels);
  }

  const int32_t depth = layer->channels / layer->groups, products = layer->y.taps * layer->x.taps * depth;
  for (int32_t index = 0; index < counts.pixels; index++) {
    const Pixel *pixel = &pixels[index];
    const int32_t zeros = layer->pads_with_zero ? pixel->taps_outside * depth : 0;
    greatest_dots[index] = products + (zeros & 1);
    if (zeros == 0) continue;
    const size_t first = border_index(run, pixel->y, pixel->x) * (size_t)layer->channels_out;
    add_words(differences + (size_t)index * counts.stride, run->kept->corrections + first + counts.first_channel,
              counts.channels);
  }
  run->kernels->write_outputs(layer, run->inputs, &counts, run->epilogue, run->output);
}

static XnorJob divide_into_tasks(Run *run, int threads) {
  const int32_t channels = run->layer->channels_out;
  const int32_t even_share = xnor_divide_up(run->pixels, xnor_divide_up(run->pixels, TILE_PIXELS));
  run->tile_pixels = (int32_t)xnor_round_up((size_t)even_share, run->uses_panels ? 4 : 1);
  const int32_t tiles = xnor_divide_up(run->pixels, run->tile_pixels);
  const int32_t slices = threads > 1 && run->layer->groups == 1 ? xnor_divide_up(TASKS_A_THREAD * threads, tiles) : 1;
  run->slice_channels = (int32_t)xnor_round_up((size_t)xnor_divide_up(channels, slices), XNOR_PANEL);
  run->slices = xnor_divide_up(channels, run->slice_channels);

  const size_t pixels = (size_t)run->tile_pixels;
  run->window_stride = (run->filter_words / CHUNK + 1) * CHUNK;
  /* The last group's last panel may reach past the channels. */
  run->differences_stride = (size_t)run->slice_channels + (run->layer->groups > 1 ? XNOR_PANEL : 0);
  run->windows_offset = pixels * run->differences_stride * sizeof(int32_t);
  const size_t window_bytes = (pixels * (size_t)run->window_stride + CHUNK) * sizeof(uint32_t);
  run->tile_scratch_offset = xnor_round_up(run->windows_offset + window_bytes, XNOR_ALIGNMENT);
  size_t scratch_bytes = run->tile_scratch_offset;
  if (run->uses_panels && run->kernels->prepare_tile)
    scratch_bytes += run->kernels->tile_scratch_bytes(run->tile_pixels, run->window_stride);
  return (XnorJob){run_task, run, tiles * run->slices, scratch_bytes};
}

/* The core's kernel on one row of the output: a layer of one row, whose windows start further down. */
static void run_plain_task(const void *context, int32_t task, void *scratch) {
  const Run *run = context;
  XnorLayer row = *run->layer;
  const void *inputs[XNOR_MAX_INPUTS];
  memcpy(inputs, run->inputs, sizeof inputs);
  const int32_t image_words = row.y.input * row.x.input * xnor_words(row.channels);
  inputs[XNOR_INPUT] = (const uint32_t *)inputs[XNOR_INPUT] + task / row.y.output * image_words;
  row.y.padding -= task % row.y.output * row.y.stride;
  row.rows = row.y.output = 1;
  const size_t depth = (size_t)(row.type == XNOR_INT32 ? xnor_words(row.channels_out) : row.channels_out);
  const size_t row_bytes = (size_t)row.x.output * depth * (row.type == XNOR_INT8 ? 1 : 4);
  xnor_run(&row, inputs, (char *)run->output + (size_t)task * row_bytes, scratch);
}

bool xnor_convolve(XnorConvolution *convolution, const XnorKernels *kernels, XnorWorkers *workers,
                   const XnorLayer *layer, const void *const inputs[XNOR_MAX_INPUTS], const XnorEpilogue *epilogue,
                   void *output) {
  Run run = {.kept = convolution,
             .kernels = kernels,
             .layer = layer,
             .inputs = inputs,
             .epilogue = epilogue,
             .output = output};
  run.pixels = layer->rows * layer->y.output * layer->x.output;
  run.tap_words = xnor_words(layer->channels) / layer->groups;
  run.filter_words = layer->y.taps * layer->x.taps * run.tap_words;
  const int64_t pixel_words = xnor_words(layer->channels);
  run.input_words = pixel_words * layer->rows * layer->y.input * layer->x.input;
  run.row_step = pixel_words * layer->x.input * layer->y.dilation;
  run.tap_step = pixel_words * layer->x.dilation;
  run.group_channels = layer->channels_out / layer->groups;
  const double words = (double)run.pixels * layer->channels_out * run.filter_words;
  if (!kernels) {
    const XnorJob job = {run_plain_task, &run, layer->rows * layer->y.output, (size_t)layer->scratch_bytes};
    return xnor_run_job(workers, &job, xnor_threads_for(workers, words / PLAIN_SPEED));
  }
  run.uses_panels = run.pixels >= LEAST_PIXELS_FOR_PANELS && run.group_channels >= LEAST_CHANNELS_FOR_PANELS;
  if (!work_out(convolution, &run)) return false;
  const int threads = xnor_threads_for(workers, words / (run.uses_panels ? PANEL_SPEED : ROW_SPEED));
  const XnorJob job = divide_into_tasks(&run, threads);
  return xnor_run_job(workers, &job, threads);
}

#endif
