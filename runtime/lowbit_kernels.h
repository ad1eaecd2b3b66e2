/* What lowbit_run.c asks of the float and the int8 kernels, and how both read indices. */
#ifndef TFLITE_BITPACK_LOWBIT_KERNELS_H
#define TFLITE_BITPACK_LOWBIT_KERNELS_H

#include "lowbit.h"

/* The scratch holds the windows of a tile of output pixels, a piece of two filter rows, and a table of pairs. */
#define LOWBIT_MAX_TILE 64
#define LOWBIT_WINDOWS_BYTES 8192
#define LOWBIT_PIECE_BYTES 864
/* A depthwise layer works on this many channels at a time. */
#define LOWBIT_LANES 4

#if defined(__clang__) || (defined(__GNUC__) && __GNUC__ >= 8)
#define LOWBIT_INLINE static inline __attribute__((always_inline))
#define LOWBIT_APART static __attribute__((noinline))
#define LOWBIT_UNROLL _Pragma("GCC unroll 8")
#else
#define LOWBIT_INLINE static inline
#define LOWBIT_APART static
#define LOWBIT_UNROLL
#endif

/* What an int8 layer keeps for each channel. */
typedef union {
  struct {
    int32_t multiplier, shift;
  } scaling;
  int32_t least_sum; /* where it writes signs: the least sum that reaches the threshold */
} LowbitChannel;

/* One run of a layer. */
typedef struct {
  const LowbitLayer *layer;
  const void *const *inputs;
  void *output;
  const LowbitChannel *channels;
  void *windows, *pieces, *pairs;
} LowbitCall;

/* The output pixels from `first` on, counted through the whole batch. */
typedef struct {
  int32_t first, count;
  uint32_t *below; /* where the layer writes signs: a word for each pixel, with a bit for each channel */
} LowbitTile;

/* Where the window of one output pixel lies. `origin` is the input's index of its first tap that is in the image. */
typedef struct {
  XnorSpan y, x;
  int32_t origin;
} LowbitWindow;

typedef struct {
  /* Copies `count` input values, from `from` on, to place `at` of the window of the tile's `pixel`. */
  void (*gather)(const LowbitCall *call, int32_t pixel, int32_t at, int32_t from, int32_t count);
  /* Computes `channel`, and the next if there is one, for the tile: into the output, or into `below`. */
  void (*multiply)(const LowbitCall *call, const LowbitTile *tile, int32_t channel);
  /* Computes up to LOWBIT_LANES channels of a depthwise layer, for all pixels. */
  void (*depthwise)(const LowbitCall *call, int32_t channel);
  /* Writes a row of the filter as the output's row `at`. */
  void (*look_up)(const LowbitCall *call, int32_t row, int32_t at);
} LowbitKernels;

extern const LowbitKernels LOWBIT_FLOAT_KERNELS, LOWBIT_INT8_KERNELS;

void lowbit_fill_pairs(const LowbitCall *call);
void lowbit_window_at(const LowbitLayer *layer, int32_t pixel, LowbitWindow *window);

static inline int32_t lowbit_min(int32_t a, int32_t b) { return a < b ? a : b; }

static inline int32_t lowbit_pixels(const LowbitLayer *layer) {
  return layer->batch * layer->y.output * layer->x.output;
}

/* An int8 layer widens its values to int16, and keeps them in pairs. */
static inline int32_t lowbit_window_bytes(const LowbitLayer *layer) {
  return 4 * (layer->type == XNOR_INT8 ? (layer->row_length + 1) / 2 : layer->row_length);
}

/* A dense float layer's input rows are its windows. */
static inline int lowbit_gathers(const LowbitLayer *layer) {
  return layer->kind == LOWBIT_CONV || layer->type == XNOR_INT8;
}

static inline int32_t lowbit_windows_bytes(const LowbitLayer *layer) {
  return lowbit_gathers(layer) ? layer->tile * lowbit_window_bytes(layer) : 0;
}

static inline int32_t lowbit_pieces_bytes(const LowbitLayer *layer) {
  return 2 * lowbit_min(lowbit_window_bytes(layer), LOWBIT_PIECE_BYTES);
}

/* With one small table, two indices become two int16s in one load. */
static inline int32_t lowbit_pairs_bytes(const LowbitLayer *layer) {
  const int has_pairs = layer->type == XNOR_INT8 && layer->bits >= 1 && layer->bits <= 4 &&
                        layer->channels_per_table >= layer->channels_out;
  return has_pairs ? 4 << 2 * layer->bits : 0;
}

static inline const uint8_t *lowbit_row(const LowbitLayer *layer, const void *const *inputs, int32_t row) {
  return (const uint8_t *)inputs[LOWBIT_FILTER] + 4 * row * layer->row_words;
}

static inline int32_t lowbit_table_start(const LowbitLayer *layer, int32_t row) {
  return row / layer->channels_per_table * layer->entries;
}

static inline uint32_t lowbit_index(const uint8_t *row, int32_t bits, int32_t at) {
  const uint32_t position = (uint32_t)at * (uint32_t)bits, shift = position % 8;
  const uint8_t *byte = row + position / 8;
  const uint32_t both = shift + (uint32_t)bits > 8 ? byte[0] | (uint32_t)byte[1] << 8 : byte[0];
  return both >> shift & ((1u << bits) - 1);
}

/* Eight indices fill `bits` bytes. Callers pass a constant, so that the compiler makes each index one instruction. */
typedef struct {
  uint32_t low, high;
} LowbitGroup;

LOWBIT_INLINE uint32_t lowbit_load(const uint8_t *bytes, int count) {
  if (count == 1) return bytes[0];
  const uint32_t half = bytes[0] | (uint32_t)bytes[1] << 8;
  if (count == 2) return half;
  return count == 3 ? half | (uint32_t)bytes[2] << 16 : half | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

LOWBIT_INLINE LowbitGroup lowbit_group(const uint8_t *bytes, int bits) {
  LowbitGroup group;
  group.low = lowbit_load(bytes, bits);
  group.high = bits > 4 ? lowbit_load(bytes + bits - 4, 4) >> (32 - 4 * bits) : group.low >> 4 * bits;
  return group;
}

LOWBIT_INLINE uint32_t lowbit_index_in(LowbitGroup group, int bits, int at) {
  return (at < 4 ? group.low : group.high) >> at % 4 * bits & ((1u << bits) - 1);
}

#define LOWBIT_CASES_TO_4(CALL) \
  case 1: CALL(1); break;       \
  case 2: CALL(2); break;       \
  case 3: CALL(3); break;       \
  case 4:                       \
    CALL(4);                    \
    break;

#define LOWBIT_CASES_TO_8(CALL) \
  LOWBIT_CASES_TO_4(CALL)       \
  case 5: CALL(5); break;       \
  case 6: CALL(6); break;       \
  case 7: CALL(7); break;       \
  case 8:                       \
    CALL(8);                    \
    break;

#endif
