/* NEON on 64-bit Arm: a word of the window meets that word of 4 filters, and CNT counts the bits of each byte. */
#include "kernels.h"

#ifdef XNOR_HAS_NEON_KERNELS
#include <arm_neon.h>

#define KERNEL static
#define INLINE static inline __attribute__((always_inline))
#define LANES 4

typedef float Floats __attribute__((vector_size(16)));
typedef int32_t Ints __attribute__((vector_size(16)));

/* Words may be loaded as floats, so these two copy bytes. */
INLINE Floats load_first(const float *from, int32_t count) {
  float values[LANES] = {0};
  for (int lane = 0; lane < LANES - 1; lane++)
    if (lane < count) __builtin_memcpy(values + lane, from + lane, sizeof(float));
  return (Floats){values[0], values[1], values[2], 0};
}

INLINE void store_first(float *to, Floats values, int32_t count) {
  to[0] = values[0];
  if (count > 1) to[1] = values[1];
  if (count > 2) to[2] = values[2];
}

/* FMAX would turn -0 into the bound +0, which the other instruction sets do not. */
INLINE Floats at_least(Floats values, Floats bound) { return vbslq_f32(vcltq_f32(values, bound), bound, values); }
INLINE Floats at_most(Floats values, Floats bound) { return vminq_f32(values, bound); }

INLINE uint32_t word_of_bytes(uint8x16_t low, uint8x16_t high) {
  const uint8x16_t bits = vreinterpretq_u8_u64(vdupq_n_u64(UINT64_C(0x8040201008040201)));
  uint8x16_t sums = vpaddq_u8(vandq_u8(low, bits), vandq_u8(high, bits));
  sums = vpaddq_u8(sums, sums);
  return vgetq_lane_u32(vreinterpretq_u32_u8(vpaddq_u8(sums, sums)), 0);
}

INLINE uint8x16_t bytes_of(const Ints masks[4]) {
  return vuzp1q_u8((uint8x16_t)vuzp1q_u16((uint16x8_t)masks[0], (uint16x8_t)masks[1]),
                   (uint8x16_t)vuzp1q_u16((uint16x8_t)masks[2], (uint16x8_t)masks[3]));
}

INLINE uint32_t word_of(const Ints masks[8]) { return word_of_bytes(bytes_of(masks), bytes_of(masks + 4)); }

INLINE uint32_t bytes_below(const int8_t *from, int8_t bound) {
  return word_of_bytes(vcltq_s8(vld1q_s8(from), vdupq_n_s8(bound)), vcltq_s8(vld1q_s8(from + 16), vdupq_n_s8(bound)));
}

#include "vector_outputs.h"
#include "word_panels.h"

/* A word adds at most 8 to a byte. */
#define MOST_WORDS 31
#define BLOCK_VECTORS 4

INLINE uint8x16_t count_differing(uint32x4_t a, uint32x4_t b) {
  return vcntq_u8(vreinterpretq_u8_u32(veorq_u32(a, b)));
}

/* Up to 4 pixels by 16 channels. */
INLINE void count_block(const XnorTile *tile, int32_t pixel, int pixels, const uint32_t *panel, int32_t *differences,
                        size_t stride) {
  const size_t window_stride = (size_t)tile->stride;
  const uint32_t *window = tile->windows + (size_t)pixel * window_stride;
  for (int32_t first = 0; first < tile->words; first += MOST_WORDS) {
    uint8x16_t sums[4][BLOCK_VECTORS] = {0};
    for (const uint32_t *end = window + xnor_min(MOST_WORDS, tile->words - first); window < end; window++) {
      uint32x4_t filters[BLOCK_VECTORS];
      FOR_EACH(v, BLOCK_VECTORS) filters[v] = vld1q_u32(panel + v * LANES);
      panel += XNOR_PANEL;
      FOR_EACH(p, pixels) {
        const uint32x4_t word = vld1q_dup_u32(window + (size_t)p * window_stride);
        FOR_EACH(v, BLOCK_VECTORS) sums[p][v] = vaddq_u8(sums[p][v], count_differing(word, filters[v]));
      }
    }
    FOR_EACH(p, pixels) {
      uint32_t *row = (uint32_t *)differences + (size_t)(pixel + p) * stride;
      if (first == 0) {
        FOR_EACH(v, BLOCK_VECTORS) vst1q_u32(row + v * LANES, vpaddlq_u16(vpaddlq_u8(sums[p][v])));
      } else {
        FOR_EACH(v, BLOCK_VECTORS)
          vst1q_u32(row + v * LANES, vpadalq_u16(vld1q_u32(row + v * LANES), vpaddlq_u8(sums[p][v])));
      }
    }
  }
}

KERNEL void count_panel(const XnorTile *shared, const void *panel, int32_t channels, int32_t *differences,
                        size_t stride) {
  const XnorTile tile = *shared;
  for (int32_t channel = 0; channel < channels; channel += BLOCK_VECTORS * LANES) {
    const uint32_t *filters = (const uint32_t *)panel + channel;
    int32_t pixel = 0;
    for (; pixel + 4 <= tile.pixels; pixel += 4) count_block(&tile, pixel, 4, filters, differences + channel, stride);
    for (; pixel < tile.pixels; pixel++) count_block(&tile, pixel, 1, filters, differences + channel, stride);
  }
}

KERNEL void count_row(const uint32_t *window, const uint32_t *filters, int32_t channels, int32_t words,
                      int32_t *differences) {
  for (int32_t channel = 0; channel < channels; channel++, filters += words) {
    uint32x4_t sums = vdupq_n_u32(0);
    int32_t word = 0;
    for (; word + 4 * LANES <= words; word += 4 * LANES) {
      uint8x16_t bytes = vdupq_n_u8(0);
      FOR_EACH(v, 4)
        bytes = vaddq_u8(bytes,
                         count_differing(vld1q_u32(window + word + v * LANES), vld1q_u32(filters + word + v * LANES)));
      sums = vpadalq_u16(sums, vpaddlq_u8(bytes));
    }
    for (; word < words; word += LANES) {
      const Floats a = load_vector(window + word, 0, words - word), b = load_vector(filters + word, 0, words - word);
      sums = vpadalq_u16(sums, vpaddlq_u8(count_differing((uint32x4_t)a, (uint32x4_t)b)));
    }
    differences[channel] = (int32_t)vaddvq_u32(sums);
  }
}

#define TILE_VECTORS 4
#define MAX_TABLE_BITS 4

INLINE Floats multiply_add(Floats a, Floats b, Floats sum) { return vfmaq_f32(sum, a, b); }

/* Each of a float's four bytes has a table of its own, for TBL. */
typedef uint8x16x4_t Table;

INLINE Table table_of(const Floats entries[4], int bits) {
  (void)bits;
  return vld4q_u8((const uint8_t *)entries);
}

/* Eight indices from the `first` on, each in the low bits of a 16-bit lane. */
INLINE uint8x16_t eight_indices(uint8x16_t packed, int bits, int first) {
  const int16x8_t positions = ((int16x8_t){0, 1, 2, 3, 4, 5, 6, 7} + (int16_t)first) * (int16_t)bits;
  const uint8x16_t bytes = vqtbl1q_u8(packed, (uint8x16_t)((positions >> 3) * 0x101 + 0x100));
  return (uint8x16_t)vshlq_u16((uint16x8_t)bytes, -(positions & 7));
}

INLINE void look_up_32(const Table *table, const uint8_t *indices, int bits, Floats weights[8]) {
  uint64_t words[2] = {0};
  memcpy(words, indices, 4 * (size_t)bits);
  const uint8x16_t packed = (uint8x16_t)(uint64x2_t){words[0], words[1]};
  FOR_EACH(half, 2) {
    const uint8x16_t lanes =
        vuzp1q_u8(eight_indices(packed, bits, 16 * half), eight_indices(packed, bits, 16 * half + 8));
    uint8x16_t bytes[4];
    FOR_EACH(byte, 4) bytes[byte] = vqtbl1q_u8(table->val[byte], lanes & (uint8_t)((1 << bits) - 1));
    const uint8x16x2_t low = vzipq_u8(bytes[0], bytes[1]), high = vzipq_u8(bytes[2], bytes[3]);
    FOR_EACH(quarter, 2) {
      const uint16x8x2_t floats = vzipq_u16((uint16x8_t)low.val[quarter], (uint16x8_t)high.val[quarter]);
      FOR_EACH(v, 2) weights[4 * half + 2 * quarter + v] = (Floats)floats.val[v];
    }
  }
}

#include "vector_products.h"

const XnorKernels xnor_neon_kernels = {
    .name = "neon",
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
