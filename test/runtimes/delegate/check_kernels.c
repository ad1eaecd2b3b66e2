/*
 * Runs random layers on each of the delegate's kernels, with 1 to 3 threads, and compares every byte with the core's.
 * Every buffer has its exact size, for the sanitizers to watch.  Usage: check_kernels ROUNDS
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../lowbit_kernels.h"
#include "convolution.h"
#include "packed_layer.h"

static uint32_t state = 1;
static void *buffers[48];
static int buffer_count, round_number;

static uint32_t draw(void) { return (state = state * 1664525 + 1013904223) >> 16; }
static int between(int least, int most) { return least + (int)(draw() % (uint32_t)(most - least + 1)); }
static bool one_in(int count) { return between(1, count) == 1; }

static void *buffer(size_t bytes) { return buffers[buffer_count++] = memset(malloc(bytes), 0x5a, bytes); }

/* Products of these are rounded, so that a fused multiply-add would show. Some are zeros, halves, or not finite. */
static float *random_floats(size_t count) {
  static const float SPECIAL[] = {0.0f, -0.0f, 0.5f, -1.5f, 1e-42f, -1e-42f, INFINITY, -INFINITY, NAN};
  float *values = buffer(count * sizeof(float));
  for (size_t at = 0; at < count; at++)
    values[at] = one_in(8) ? SPECIAL[between(0, 8)] : (float)between(-999, 999) / 777;
  return values;
}

/* Where all bits of the input and the filter are alike or opposite, the counters are at their fullest. */
static uint32_t *random_words(int32_t rows, int32_t bits, bool is_even) {
  const int32_t words = xnor_words(bits);
  uint32_t *values = buffer((size_t)(rows * words) * sizeof(uint32_t)),
           same = 0x11111111u * (one_in(2) ? 15 : draw() % 16);
  if (one_in(2)) same = ~same;
  for (int32_t at = 0; at < rows * words; at++) {
    values[at] = is_even ? same : draw() << 16 | draw();
    if (bits % 32 && at % words == words - 1) values[at] >>= 32 - bits % 32;
  }
  return values;
}

static XnorAxis random_axis(int most_taps, int most_output) {
  XnorAxis axis = {.taps = between(1, most_taps), .stride = between(1, 3), .dilation = one_in(3) ? between(2, 3) : 1};
  const int32_t extent = (axis.taps - 1) * axis.dilation + 1;
  axis.output = between(1, most_output);
  axis.input = (axis.output - 1) * axis.stride + between(0, axis.stride - 1) + (one_in(3) ? extent : 1);
  const int32_t overhang = (axis.output - 1) * axis.stride + extent - axis.input;
  axis.padding = overhang > 0 ? overhang / 2 : 0;
  return axis;
}

static XnorLayer random_layer(void) {
  static const XnorType TYPES[] = {XNOR_FLOAT32, XNOR_FLOAT32, XNOR_INT8, XNOR_INT32};
  static const int32_t LEAST[] = {INT32_MIN, INT32_MIN, 0, -1, 0}, MOST[] = {INT32_MAX, INT32_MAX, INT32_MAX, 1, 6};
  const bool is_deep = one_in(4);
  const int activation = between(0, 4);
  XnorLayer layer = {.kind = XNOR_BCONV, .type = TYPES[between(0, 3)], .rows = between(1, 2)};
  layer.y = random_axis(is_deep ? 3 : 5, is_deep ? 2 : 9);
  layer.x = random_axis(is_deep ? 3 : 5, is_deep ? 3 : 9);
  layer.groups = one_in(4) ? between(2, 3) : 1;
  layer.channels = between(1, is_deep ? 1500 : 100);
  if (layer.groups > 1 || one_in(3)) layer.channels = 32 * xnor_words(layer.channels) * layer.groups;
  layer.channels_out = layer.groups * (one_in(5) ? between(1, 5) : between(1, 200 / layer.groups));
  layer.pads_with_zero = one_in(2);
  layer.least_dot = LEAST[activation];
  layer.most_dot = MOST[activation];
  layer.scale = (float)between(1, 40) / 16;
  layer.zero_point = between(-128, 127);
  const int32_t taps = layer.y.taps * layer.x.taps;
  layer.scratch_bytes = taps > 1 ? 4 * taps * xnor_words(layer.channels) / layer.groups : 0;
  return layer;
}

static XnorEpilogue random_epilogue(int32_t rows, int32_t channels) {
  XnorEpilogue epilogue = {.channels = channels, .step_count = between(0, XNOR_MAX_STEPS)};
  for (int index = 0; index < epilogue.step_count; index++) {
    const size_t stride = one_in(2) ? (size_t)channels : 0;
    const float *operand = random_floats((size_t)(rows - 1) * stride + (size_t)channels);
    epilogue.steps[index] =
        (XnorStep){one_in(2), one_in(3), one_in(2) ? -1 : 0, one_in(2) ? 1 : INFINITY, operand, stride};
  }
  return epilogue;
}

typedef struct {
  void *values;
  uint32_t *bits;
  size_t value_bytes, bit_bytes;
  bool has_floats;
} Outputs;

static Outputs outputs_like(Outputs other) {
  other.values = buffer(other.value_bytes);
  other.bits = buffer(other.bit_bytes);
  return other;
}

static void binarize_plainly(XnorLayer layer, int32_t rows, int32_t channels, const Outputs *outputs) {
  layer.kind = XNOR_QUANTIZE;
  layer.rows = rows;
  layer.channels = channels;
  xnor_run(&layer, (const void *[XNOR_MAX_INPUTS]){outputs->values}, outputs->bits, NULL);
}

static void finish_plainly(const XnorEpilogue *epilogue, int32_t rows, float *values) {
  for (size_t row = 0; row < (size_t)rows; row++) {
    for (size_t channel = 0; channel < (size_t)epilogue->channels; channel++, values++) {
      for (const XnorStep *step = epilogue->steps; step < epilogue->steps + epilogue->step_count; step++) {
        const float operand = step->operand[row * step->row_stride + channel];
        *values = step->multiplies ? *values * operand : *values + operand;
        if (step->clamps) *values = *values < step->least ? step->least : *values > step->most ? step->most : *values;
      }
    }
  }
}

static void require(bool holds, const XnorKernels *kernels, const char *what) {
  if (holds) return;
  fprintf(stderr, "check_kernels: %s: %s in round %d\n", kernels ? kernels->name : "plain", what, round_number);
  exit(1);
}

/* Which of two NaNs an addition keeps is the compiler's choice. */
static bool same_values(const Outputs *a, const Outputs *b) {
  if (!a->has_floats) return memcmp(a->values, b->values, a->value_bytes) == 0;
  const float *first = a->values, *second = b->values;
  for (size_t at = 0; at < a->value_bytes / sizeof(float); at++)
    if (memcmp(first + at, second + at, sizeof(float)) != 0 && !(isnan(first[at]) && isnan(second[at]))) return false;
  return true;
}

static void check_layer(const XnorKernels *kernels, XnorWorkers *workers) {
  const XnorLayer layer = random_layer();
  const int32_t channels = layer.channels_out, pixels = layer.rows * layer.y.output * layer.x.output;
  const int32_t taps = layer.y.taps * layer.x.taps, depth = layer.channels / layer.groups;
  const bool is_even = one_in(4);
  int32_t *thresholds = buffer((size_t)channels * sizeof(int32_t));
  for (int32_t at = 0; at < channels; at++)
    thresholds[at] = one_in(9) ? (one_in(2) ? INT32_MIN : INT32_MAX) : taps * depth / 2 + between(-4, 4);
  const void *inputs[XNOR_MAX_INPUTS] = {[XNOR_THRESHOLDS] = thresholds};
  inputs[XNOR_INPUT] = random_words(layer.rows * layer.y.input * layer.x.input, layer.channels, is_even);
  inputs[XNOR_FILTER] = random_words(channels * taps, depth, is_even);
  inputs[XNOR_MULTIPLIER] = random_floats((size_t)channels);
  inputs[XNOR_BIAS] = random_floats((size_t)channels);

  const size_t bit_bytes = (size_t)(pixels * xnor_words(channels)) * 4, count = (size_t)(pixels * channels);
  const bool has_floats = layer.type == XNOR_FLOAT32;
  const size_t value_bytes = has_floats ? 4 * count : layer.type == XNOR_INT8 ? count : bit_bytes;
  const Outputs expected = outputs_like((Outputs){NULL, NULL, value_bytes, bit_bytes, has_floats});
  xnor_run(&layer, inputs, expected.values, buffer((size_t)layer.scratch_bytes));
  const float *unfinished = memcpy(buffer(value_bytes), expected.values, value_bytes);
  XnorEpilogue epilogue = random_epilogue(pixels, channels);
  if (has_floats && kernels) finish_plainly(&epilogue, pixels, expected.values);
  if (layer.type != XNOR_INT32) binarize_plainly(layer, pixels, channels, &expected);

  /* The second run uses what the first one kept. */
  XnorConvolution convolution = {0};
  for (int run = 0; run < 2; run++) {
    const Outputs actual = outputs_like(expected);
    const int wanted = has_floats && kernels ? between(1, 3) : 1;
    epilogue.floats = wanted & 1 ? actual.values : NULL;
    epilogue.bits = wanted & 2 ? actual.bits : NULL;
    require(xnor_convolve(&convolution, kernels, workers, &layer, inputs, &epilogue, actual.values), kernels,
            "no memory");
    require(!epilogue.floats || same_values(&expected, &actual), kernels, "a convolution's values differ");
    require(!epilogue.bits || memcmp(expected.bits, actual.bits, bit_bytes) == 0, kernels,
            "a convolution's bits differ");
  }
  xnor_reset_convolution(&convolution);
  if (!kernels || layer.type == XNOR_INT32) return;

  const Outputs actual = outputs_like(expected);
  if (has_floats) {
    epilogue.floats = one_in(2) ? actual.values : NULL;
    epilogue.bits = actual.bits;
    kernels->finish_rows(&epilogue, unfinished, pixels / 2, pixels - pixels / 2);
    kernels->finish_rows(&epilogue, unfinished, 0, pixels / 2);
    require(!epilogue.floats || same_values(&expected, &actual), kernels, "the values of some steps differ");
  } else {
    const XnorLayer packing = {.rows = pixels, .channels = channels, .zero_point = layer.zero_point};
    kernels->binarize_bytes(&packing, expected.values, actual.bits);
  }
  require(memcmp(expected.bits, actual.bits, bit_bytes) == 0, kernels, "a binarization differs");
}

/* Small multiples of a quarter, or with `is_rough` floats that use all their bits. */
static float *finite_floats(int32_t count, bool is_rough) {
  float *values = buffer((size_t)count * sizeof(float));
  for (int32_t at = 0; at < count; at++)
    values[at] = is_rough ? (float)between(-999, 999) / 777 : (float)between(-6, 6) / 4;
  return values;
}

static LowbitLayer random_packed_layer(void) {
  static const int32_t BLOCKS[] = {8, 32, 32, 64, 96};
  const XnorAxis one_pixel = {1, 1, 1, 1, 1, 0};
  LowbitLayer layer = {.kind = one_in(2) ? LOWBIT_CONV : LOWBIT_DENSE, .type = XNOR_FLOAT32, .tile = 2};
  const bool is_conv = layer.kind == LOWBIT_CONV, is_wide = one_in(10);
  layer.y = is_conv ? random_axis(3, is_wide ? 2 : 12) : one_pixel;
  layer.x = is_conv ? random_axis(3, is_wide ? 2 : 12) : one_pixel;
  layer.batch = is_conv ? between(1, 2) : between(1, one_in(2) ? 5 : 40);
  layer.bits = is_conv && one_in(10) ? 0 : between(1, one_in(4) ? 8 : 4);
  layer.channels_in = between(1, is_conv ? 60 : 900);
  const int32_t block = layer.bits > 0 && one_in(3) ? BLOCKS[between(0, 4)] : 0;
  if (block) layer.channels_in = xnor_divide_up(layer.channels_in, block) * block;
  layer.channels_out = between(1, is_wide ? 420 : 30);
  layer.row_length = layer.y.taps * layer.x.taps * layer.channels_in;
  layer.row_words = xnor_words(layer.row_length * layer.bits);
  layer.entries = between(1, 1 << layer.bits);
  layer.channels_per_table = one_in(2) ? layer.channels_out : between(1, 3);
  layer.block_size = block ? block : layer.row_length;
  layer.scales_per_row = one_in(4) ? 0 : layer.row_length / layer.block_size;
  layer.least = one_in(3) ? 0 : -INFINITY;
  layer.most = one_in(5) ? 6 : INFINITY;
  layer.scratch_bytes = lowbit_windows_bytes(&layer) + lowbit_pieces_bytes(&layer);
  return layer;
}

/* The sums are exact in any order: either all numbers are quarters, or each image has a single input, of 1. */
static void check_packed_layer(const XnorKernels *kernels, XnorWorkers *workers) {
  const LowbitLayer layer = random_packed_layer();
  const bool is_rough = one_in(3);
  const int32_t rows = layer.channels_out, image = layer.y.input * layer.x.input * layer.channels_in;
  float *input = finite_floats(layer.batch * image, false);
  if (is_rough) memset(input, 0, (size_t)(layer.batch * image) * sizeof(float));
  for (int32_t at = 0; is_rough && at < layer.batch; at++) input[at * image + between(0, image - 1)] = 1;
  const void *inputs[LOWBIT_MAX_INPUTS] = {input};
  if (one_in(2)) inputs[LOWBIT_BIAS] = finite_floats(rows, is_rough);
  if (layer.bits == 0) {
    inputs[LOWBIT_FILTER] = finite_floats(rows * layer.row_length, is_rough);
  } else {
    const int32_t scales = layer.scales_per_row ? rows * layer.scales_per_row : 1;
    inputs[LOWBIT_FILTER] = random_words(rows, layer.row_length * layer.bits, false);
    inputs[LOWBIT_TABLES] = finite_floats(lowbit_table_start(&layer, rows - 1) + (1 << layer.bits), is_rough);
    if (scales > 1 || one_in(2)) inputs[LOWBIT_SCALES] = finite_floats(scales, is_rough);
    if (inputs[LOWBIT_SCALES] && one_in(2)) inputs[LOWBIT_OFFSETS] = finite_floats(scales, is_rough);
    if (one_in(3)) inputs[LOWBIT_COLUMN_SCALES] = finite_floats(layer.channels_in, is_rough);
  }
  const size_t count = (size_t)(lowbit_pixels(&layer) * rows);
  float *expected = buffer(count * sizeof(float)), *actual = buffer(count * sizeof(float));
  lowbit_run(&layer, inputs, expected, NULL, buffer((size_t)layer.scratch_bytes));
  require(!xnor_run_packed_layer(kernels, workers, &layer, inputs, actual), kernels, "a packed layer fails");
  for (size_t at = 0; at < count; at++) require(actual[at] == expected[at], kernels, "a packed layer's values differ");
}

/* The linker's --wrap sends the delegate here, so that even these small layers get threads, on any number of cores. */
int __wrap_xnor_threads_for(const XnorWorkers *workers, double microseconds) {
  (void)workers, (void)microseconds;
  return between(1, 3);
}

static void check(const XnorKernels *kernels, int rounds) {
  XnorWorkers *workers = xnor_workers_create();
  for (round_number = 0; round_number < rounds; round_number++) {
    check_layer(kernels, workers);
    check_packed_layer(kernels, workers);
    while (buffer_count > 0) free(buffers[--buffer_count]);
  }
  xnor_workers_release(workers);
  puts(kernels ? kernels->name : "plain");
}

int main(int argc, char **argv) {
  const int rounds = argc > 1 ? atoi(argv[1]) : 0;
#ifdef XNOR_EMULATED_AVX512
  check(&xnor_avx512_kernels, rounds);
#else
  for (int index = 0; xnor_supported_kernels(index); index++) check(xnor_supported_kernels(index), rounds);
  check(NULL, rounds / 4);
#endif
  return 0;
}
