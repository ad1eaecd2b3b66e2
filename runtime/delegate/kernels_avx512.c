/* AVX-512 with VPOPCNTDQ: a word of the window meets that word of 16 filters, and one instruction counts the bits. */
#include "kernels.h"

#ifdef XNOR_HAS_X86_KERNELS

/* On a processor without AVX-512, the tests supply the intrinsics in a header of their own. */
#ifdef XNOR_EMULATED_AVX512
#include XNOR_EMULATED_AVX512
#define KERNEL static
#else
#include <immintrin.h>
#define KERNEL static __attribute__((target("avx2,avx512f,avx512vpopcntdq")))
#endif

#define INLINE KERNEL inline __attribute__((always_inline))
#define LANES 16

typedef float Floats __attribute__((vector_size(64)));
typedef int32_t Ints __attribute__((vector_size(64)));

INLINE __mmask16 first_lanes(int32_t count) { return (__mmask16)((1u << count) - 1); }
INLINE Floats load_first(const float *from, int32_t count) { return _mm512_maskz_loadu_ps(first_lanes(count), from); }
INLINE void store_first(float *to, Floats values, int32_t count) {
  _mm512_mask_storeu_ps(to, first_lanes(count), values);
}
INLINE Floats at_least(Floats values, Floats bound) { return _mm512_max_ps(bound, values); }
INLINE Floats at_most(Floats values, Floats bound) { return _mm512_min_ps(bound, values); }

INLINE uint32_t word_of(const Ints masks[2]) {
  const uint32_t low = _mm512_test_epi32_mask((__m512i)masks[0], (__m512i)masks[0]);
  const uint32_t high = _mm512_test_epi32_mask((__m512i)masks[1], (__m512i)masks[1]);
  return low | high << 16;
}

INLINE uint32_t bytes_below(const int8_t *from, int8_t bound) {
  const __m256i bytes = _mm256_loadu_si256((const __m256i *)from);
  return (uint32_t)_mm256_movemask_epi8(_mm256_cmpgt_epi8(_mm256_set1_epi8(bound), bytes));
}

#include "vector_outputs.h"
#include "word_panels.h"

INLINE Ints count_bits(Ints words) { return (Ints)_mm512_popcnt_epi32((__m512i)words); }

/* Up to 4 pixels by 4 vectors of channels. */
INLINE void count_block(const XnorTile *tile, int32_t pixel, int pixels, const uint32_t *panel, int vectors,
                        int32_t *differences, size_t stride) {
  const int32_t *windows = (const int32_t *)tile->windows + (size_t)pixel * (size_t)tile->stride;
  Ints sums[4][4] = {0};
  for (int32_t word = 0; word < tile->words; word++, panel += XNOR_PANEL) {
    FOR_EACH(v, vectors) {
      const Ints filters = (Ints)_mm512_loadu_si512(panel + v * LANES);
      FOR_EACH(p, pixels) sums[p][v] += count_bits(filters ^ windows[p * tile->stride + word]);
    }
  }
  FOR_EACH(p, pixels)
    FOR_EACH(v, vectors) {
      _mm512_storeu_si512(differences + (size_t)(pixel + p) * stride + v * LANES, (__m512i)sums[p][v]);
    }
}

INLINE void count_pixels(XnorTile tile, const uint32_t *panel, int vectors, int32_t *differences, size_t stride) {
  int32_t pixel = 0;
  for (; pixel + 4 <= tile.pixels; pixel += 4) count_block(&tile, pixel, 4, panel, vectors, differences, stride);
  for (; pixel < tile.pixels; pixel++) count_block(&tile, pixel, 1, panel, vectors, differences, stride);
}

KERNEL void count_panel(const XnorTile *tile, const void *panel, int32_t channels, int32_t *differences,
                        size_t stride) {
  if (channels > 3 * LANES) count_pixels(*tile, panel, 4, differences, stride);
  else if (channels > 2 * LANES) count_pixels(*tile, panel, 3, differences, stride);
  else if (channels > LANES) count_pixels(*tile, panel, 2, differences, stride);
  else count_pixels(*tile, panel, 1, differences, stride);
}

KERNEL void count_row(const uint32_t *window, const uint32_t *filters, int32_t channels, int32_t words,
                      int32_t *differences) {
  const int32_t rest = words % LANES, whole = words - rest;
  const Ints last = (Ints)load_first((const float *)window + whole, rest);
  for (int32_t channel = 0; channel < channels; channel++, filters += words) {
    Ints sums = count_bits(last ^ (Ints)load_first((const float *)filters + whole, rest));
    for (int32_t word = 0; word < whole; word += LANES)
      sums += count_bits((Ints)_mm512_loadu_si512(window + word) ^ (Ints)_mm512_loadu_si512(filters + word));
    differences[channel] = _mm512_reduce_add_epi32((__m512i)sums);
  }
}

#define TILE_VECTORS 2
#define MAX_TABLE_BITS 5
#define LANE_NUMBERS ((Ints){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15})

INLINE Floats multiply_add(Floats a, Floats b, Floats sum) { return _mm512_fmadd_ps(a, b, sum); }

typedef struct {
  Floats low, high;
} Table;

/* With the entries repeated, the bits above an index make no difference. */
INLINE Table table_of(const Floats entries[2], int bits) {
  return (Table){_mm512_permutexvar_ps((__m512i)(LANE_NUMBERS & ((1 << bits) - 1)), entries[0]), entries[1]};
}

/* Neighbouring lanes take their indices from one word. The last such word must not reach past the 32 indices. */
INLINE Ints sixteen_indices(const uint8_t *indices, int bits, int first) {
  const int parts = bits <= 2 ? 1 : bits <= 4 ? 2 : 4, per_word = LANES / parts;
  Ints words = {0}, first_bytes = {0};
  FOR_EACH(part, parts) {
    const int first_byte = xnor_min((first + part * per_word) * bits / 8, 4 * bits - 4);
    const Ints is_taken = LANE_NUMBERS >= part * per_word;
    int32_t word;
    memcpy(&word, indices + first_byte, sizeof word);
    words = (is_taken & word) | (~is_taken & words);
    first_bytes = (is_taken & first_byte) | (~is_taken & first_bytes);
  }
  return words >> ((LANE_NUMBERS + first) * bits - 8 * first_bytes);
}

INLINE void look_up_32(const Table *table, const uint8_t *indices, int bits, Floats weights[2]) {
  FOR_EACH(v, 2) {
    const __m512i lanes = (__m512i)sixteen_indices(indices, bits, v * LANES);
    weights[v] = bits <= 4 ? _mm512_permutexvar_ps(lanes, table->low)
                           : _mm512_permutex2var_ps(table->low, lanes, table->high);
  }
}

#include "vector_products.h"

const XnorKernels xnor_avx512_kernels = {
    .name = "avx512",
    .panel_bytes = panel_bytes,
    .pack_panel = pack_panel,
    .count_panel = count_panel,
    .count_row = count_row,
    .write_outputs = write_outputs,
    .finish_rows = finish_rows,
    .binarize_bytes = binarize_bytes,
    .decode_row = decode_row,
    .dot_row = dot_row,
    .multiply = multiply,
    .tile_width = TILE_VECTORS * LANES,
};

#endif
