/*
 * AVX2 has no instruction that counts bits, so the convolution looks the counts up, a nibble at a time.
 *
 * A vector holds the same nibble of 32 filters, one in each byte. The window's nibble chooses a table, in which pshufb
 * finds for each filter how many bits differ. That count is 2 * entry + odd(filter's nibble) - odd(window's nibble),
 * where `odd` is the parity and the entry is 0 to 2. The parities add up to a constant for each filter and one for each
 * window, so the tables hold only the entries. Those are small enough for one byte to serve two pixels.
 */
#include "kernels.h"

#ifdef XNOR_HAS_X86_KERNELS
#include <immintrin.h>

#define KERNEL static __attribute__((target("avx2,fma,popcnt")))
#define INLINE KERNEL inline __attribute__((always_inline))
#define LANES 8
#define LANE_NUMBERS ((Ints){0, 1, 2, 3, 4, 5, 6, 7})

typedef float Floats __attribute__((vector_size(32)));
typedef int32_t Ints __attribute__((vector_size(32)));
typedef uint8_t Bytes __attribute__((vector_size(32)));

INLINE __m256i load(const void *from) { return _mm256_loadu_si256((const __m256i *)from); }
INLINE void store(void *to, __m256i values) { _mm256_storeu_si256((__m256i *)to, values); }

INLINE __m256i first_lanes(int32_t count) { return (__m256i)(LANE_NUMBERS < count); }
INLINE Floats load_first(const float *from, int32_t count) { return _mm256_maskload_ps(from, first_lanes(count)); }
INLINE void store_first(float *to, Floats values, int32_t count) {
  _mm256_maskstore_ps(to, first_lanes(count), values);
}
INLINE Floats at_least(Floats values, Floats bound) { return _mm256_max_ps(bound, values); }
INLINE Floats at_most(Floats values, Floats bound) { return _mm256_min_ps(bound, values); }

INLINE uint32_t word_of(const Ints masks[4]) {
  const __m256i bytes = _mm256_packs_epi16(_mm256_packs_epi32((__m256i)masks[0], (__m256i)masks[1]),
                                           _mm256_packs_epi32((__m256i)masks[2], (__m256i)masks[3]));
  return (uint32_t)_mm256_movemask_epi8(_mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7)));
}

INLINE uint32_t bytes_below(const int8_t *from, int8_t bound) {
  return (uint32_t)_mm256_movemask_epi8(_mm256_cmpgt_epi8(_mm256_set1_epi8(bound), load(from)));
}

#include "vector_outputs.h"

#define BITS(nibble) ((int)(UINT64_C(0x4332322132212110) >> 4 * (nibble)&15))
#define ODD(nibble) (BITS(nibble) & 1)
#define ENTRY(window, filter) ((BITS((window) ^ (filter)) - ODD(filter) + ODD(window)) / 2)
#define ENTRIES(pair, filter) (ENTRY((pair) % 16, filter) | ENTRY((pair) / 16, filter) << 4)
#define FOUR_ENTRIES(pair, at) ENTRIES(pair, at), ENTRIES(pair, at + 1), ENTRIES(pair, at + 2), ENTRIES(pair, at + 3)
#define TABLE(pair) FOUR_ENTRIES(pair, 0), FOUR_ENTRIES(pair, 4), FOUR_ENTRIES(pair, 8), FOUR_ENTRIES(pair, 12)
#define TABLES_4(at) TABLE(at), TABLE(at + 1), TABLE(at + 2), TABLE(at + 3)
#define TABLES_16(at) TABLES_4(at), TABLES_4(at + 4), TABLES_4(at + 8), TABLES_4(at + 12)
#define TABLES_64(at) TABLES_16(at), TABLES_16(at + 16), TABLES_16(at + 32), TABLES_16(at + 48)

/* A table of 16 bytes for each two nibbles of a pair of pixels. The first pixel has the low half of index and entry. */
static _Alignas(64) const uint8_t TABLES[256 * 16] = {TABLES_64(0), TABLES_64(64), TABLES_64(128), TABLES_64(192)};

/* Six entries add up within half a byte, and 21 such groups within a byte. Six nibbles divide every 3 x 3 window. */
#define GROUP 6
#define MOST_GROUPS 21

static int32_t groups_of(int32_t words) { return xnor_divide_up(8 * words, GROUP); }

typedef struct {
  int32_t odd_nibbles[XNOR_PANEL];
  uint8_t nibbles[][XNOR_PANEL];
} Panel;

static size_t panel_bytes(int32_t words) { return sizeof(Panel) + (size_t)groups_of(words) * GROUP * XNOR_PANEL; }

/* Byte j of each 32-bit lane i belongs to channel 8 j + i, so that sums are widened without a shuffle. */
KERNEL void pack_panel(const uint32_t *filters, int32_t channels, int32_t words, void *packed) {
  Panel *panel = packed;
  for (int32_t channel = 0; channel < channels; channel++) {
    const int32_t byte = channel / 32 * 32 + channel % 8 * 4 + channel % 32 / 8;
    int32_t odd_nibbles = 0;
    for (int32_t word = 0; word < words; word++) {
      const uint32_t bits = *filters++, folded = bits ^ bits >> 2;
      FOR_EACH(nibble, 8) panel->nibbles[8 * word + nibble][byte] = bits >> 4 * nibble & 15;
      odd_nibbles += __builtin_popcount((folded ^ folded >> 1) & 0x11111111);
    }
    panel->odd_nibbles[channel] = odd_nibbles;
  }
}

/* The scratch has one of these for each two pixels. */
typedef struct {
  _Alignas(32) int32_t odd_nibbles[2];
  _Alignas(32) uint16_t table_offsets[];
} Pair;

static size_t pair_bytes(int32_t stride) { return sizeof(Pair) + 8 * (size_t)stride * sizeof(uint16_t); }
static size_t tile_scratch_bytes(int32_t pixels, int32_t stride) {
  return (size_t)xnor_divide_up(pixels, 2) * pair_bytes(stride);
}

static Pair *pair_at(const XnorTile *tile, int32_t pixel) {
  return (Pair *)((char *)tile->scratch + (size_t)pixel / 2 * pair_bytes(tile->stride));
}

INLINE __m256i low_nibbles(__m256i bytes) { return _mm256_and_si256(bytes, _mm256_set1_epi8(15)); }
INLINE __m256i high_nibbles(__m256i bytes) { return low_nibbles(_mm256_srli_epi16(bytes, 4)); }
INLINE __m256i sum_bytes(__m256i bytes) { return _mm256_sad_epu8(bytes, _mm256_setzero_si256()); }

INLINE __m256i look_up_both(__m128i table, __m256i low, __m256i high) {
  const __m256i both = _mm256_broadcastsi128_si256(table);
  return _mm256_add_epi8(_mm256_shuffle_epi8(both, low), _mm256_shuffle_epi8(both, high));
}

INLINE uint64_t sum_lanes(__m256i lanes) {
  const __m128i halves = _mm_add_epi64(_mm256_castsi256_si128(lanes), _mm256_extracti128_si256(lanes, 1));
  return (uint64_t)_mm_cvtsi128_si64(_mm_add_epi64(halves, _mm_unpackhi_epi64(halves, halves)));
}

KERNEL void prepare_tile(const XnorTile *tile) {
  const __m128i odd = _mm_setr_epi8(0, 1, 1, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0, 1, 1, 0);
  /* Unpacking keeps to the halves of a register. With the words in this order, the offsets come out in theirs. */
  const __m256i order = _mm256_setr_epi32(0, 2, 4, 6, 1, 3, 5, 7);
  const int32_t words = xnor_divide_up(groups_of(tile->words) * GROUP, 8);
  for (int32_t pixel = 0; pixel < tile->pixels; pixel += 2) {
    const uint32_t *first = tile->windows + (size_t)pixel * (size_t)tile->stride;
    const uint32_t *second = pixel + 1 < tile->pixels ? first + tile->stride : first;
    Pair *pair = pair_at(tile, pixel);
    __m256i odd_nibbles = _mm256_setzero_si256();
    for (int32_t word = 0; word < words; word += 8) {
      __m256i nibbles[2][2];
      FOR_EACH(which, 2) {
        const __m256i bytes = _mm256_permutevar8x32_epi32(load((which ? second : first) + word), order);
        const __m256i low = low_nibbles(bytes), high = high_nibbles(bytes);
        odd_nibbles =
            _mm256_add_epi64(odd_nibbles, _mm256_slli_epi64(sum_bytes(look_up_both(odd, low, high)), 32 * which));
        nibbles[which][0] = _mm256_unpacklo_epi8(low, high);
        nibbles[which][1] = _mm256_unpackhi_epi8(low, high);
      }
      FOR_EACH(half, 2) {
        const __m256i shifted = _mm256_slli_epi16(nibbles[0][half], 4);
        store(pair->table_offsets + 8 * word + 32 * half, _mm256_unpacklo_epi8(shifted, nibbles[1][half]));
        store(pair->table_offsets + 8 * word + 32 * half + 16, _mm256_unpackhi_epi8(shifted, nibbles[1][half]));
      }
    }
    const uint64_t both = sum_lanes(odd_nibbles);
    memcpy(pair->odd_nibbles, &both, sizeof both);
  }
}

/* Writes twice the 32 sums, plus `base`. */
INLINE void add_sums(__m256i sums, const int32_t *base, __m256i less, bool has_less, int32_t *differences) {
  FOR_EACH(byte, 4) {
    const __m256i lanes = byte < 2 ? sums : _mm256_srli_epi32(sums, 16);
    __m256i result =
        _mm256_add_epi32(_mm256_maddubs_epi16(lanes, _mm256_set1_epi32(byte % 2 ? 0x200 : 2)), load(base + 8 * byte));
    if (has_less) result = _mm256_sub_epi32(result, less);
    store(differences + 8 * byte, result);
  }
}

/* Up to 2 pairs of pixels by 2 vectors of channels, over some groups of nibbles: all sums fit in the registers. */
INLINE void count_block(const XnorTile *tile, int32_t pixel, int pairs, const Panel *panel, int vectors,
                        int32_t first_group, int32_t groups, int32_t *differences, size_t stride) {
  const Pair *pair[2] = {pair_at(tile, pixel), pair_at(tile, pixel + 2 * pairs - 2)};
  /* Both may wrap. The sums of the bytes, and of the same shifted right by four, tell the sums of their halves. */
  Bytes plain[2][2] = {0}, shifted[2][2] = {0};
  const size_t end = (size_t)(first_group + groups) * GROUP;
  const uint8_t *nibbles = panel->nibbles[first_group * GROUP];
  for (size_t at = (size_t)first_group * GROUP; at < end; at += GROUP, nibbles += GROUP * XNOR_PANEL) {
    __m256i sums[2][2];
    FOR_EACH(step, GROUP) {
      __m256i filters[2];
      FOR_EACH(v, vectors) {
        filters[v] = load(nibbles + step * XNOR_PANEL + 32 * v);
        /* These empty statements keep the compiler from loading twice, and from reordering until registers spill. */
        __asm__("" : "+x"(filters[v]));
      }
      FOR_EACH(p, pairs) {
        const uint8_t *entries = TABLES + pair[p]->table_offsets[at + (size_t)step];
        const __m256i table = _mm256_broadcastsi128_si256(_mm_load_si128((const __m128i *)entries));
        FOR_EACH(v, vectors) {
          const __m256i found = _mm256_shuffle_epi8(table, filters[v]);
          sums[p][v] = step == 0 ? found : _mm256_add_epi8(sums[p][v], found);
          __asm__ volatile("" : "+x"(sums[p][v]));
        }
      }
    }
    FOR_EACH(p, pairs)
      FOR_EACH(v, vectors) {
        plain[p][v] += (Bytes)sums[p][v];
        shifted[p][v] += (Bytes)_mm256_srli_epi16(sums[p][v], 4);
      }
  }
  FOR_EACH(p, pairs)
    FOR_EACH(v, vectors) {
      const Bytes high_in_plain = (Bytes)_mm256_slli_epi16((__m256i)shifted[p][v], 4) & 0xf0;
      const Bytes neighbour_in_shifted = (Bytes)(_mm256_srli_epi16((__m256i)plain[p][v], 4) & _mm256_set1_epi16(0xf0));
      const __m256i sums[2] = {(__m256i)(plain[p][v] - high_in_plain), (__m256i)(shifted[p][v] - neighbour_in_shifted)};
      FOR_EACH(which, 2) {
        int32_t *row = differences + (size_t)(pixel + 2 * p + which) * stride + 32 * v;
        const __m256i odd_in_window = _mm256_set1_epi32(pair[p]->odd_nibbles[which]);
        if (first_group == 0) add_sums(sums[which], panel->odd_nibbles + 32 * v, odd_in_window, true, row);
        else add_sums(sums[which], row, odd_in_window, false, row);
      }
    }
}

INLINE void count_pixels(XnorTile tile, const Panel *panel, int vectors, int32_t *differences, size_t stride) {
  /* All pixels go through one stretch of the panel while it is in the first-level cache. */
  const int32_t all = groups_of(tile.words), stretch = xnor_divide_up(all, xnor_divide_up(all, MOST_GROUPS));
  for (int32_t first = 0; first < all; first += stretch) {
    const int32_t groups = xnor_min(stretch, all - first);
    int32_t pixel = 0;
    for (; pixel + 2 < tile.pixels; pixel += 4)
      count_block(&tile, pixel, 2, panel, vectors, first, groups, differences, stride);
    if (pixel < tile.pixels) count_block(&tile, pixel, 1, panel, vectors, first, groups, differences, stride);
  }
}

KERNEL void count_panel(const XnorTile *tile, const void *panel, int32_t channels, int32_t *differences,
                        size_t stride) {
  if (channels > 32) count_pixels(*tile, panel, 2, differences, stride);
  else count_pixels(*tile, panel, 1, differences, stride);
}

KERNEL void count_row(const uint32_t *window, const uint32_t *filters, int32_t channels, int32_t words,
                      int32_t *differences) {
  const __m128i bits = _mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4);
  for (int32_t channel = 0; channel < channels; channel++, filters += words) {
    __m256i sums = _mm256_setzero_si256();
    int32_t word = 0;
    for (; word + 8 <= words; word += 8) {
      const __m256i differing = _mm256_xor_si256(load(window + word), load(filters + word));
      sums = _mm256_add_epi64(sums, sum_bytes(look_up_both(bits, low_nibbles(differing), high_nibbles(differing))));
    }
    int32_t total = (int32_t)sum_lanes(sums);
    for (; word < words; word++) total += __builtin_popcount(window[word] ^ filters[word]);
    differences[channel] = total;
  }
}

#define TILE_VECTORS 2
#define MAX_TABLE_BITS 4

INLINE Floats multiply_add(Floats a, Floats b, Floats sum) { return _mm256_fmadd_ps(a, b, sum); }

/* Up to 8 entries fit in a vector. Of 16, each of the four bytes has a table of its own, for pshufb. */
typedef struct {
  Floats entries;
  __m256i bytes[4];
} Table;

INLINE Table table_of(const Floats entries[2], int bits) {
  Table table = {0};
  /* With the entries repeated, the bits above an index make no difference. */
  table.entries = _mm256_permutevar8x32_ps(entries[0], (__m256i)(LANE_NUMBERS & ((1 << bits) - 1)));
  const __m256i by_byte =
      _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15));
  const __m256i low = _mm256_shuffle_epi8((__m256i)entries[0], by_byte),
                high = _mm256_shuffle_epi8((__m256i)entries[1], by_byte);
  FOR_EACH(byte, 4) {
    const __m256i lanes = (__m256i)(LANE_NUMBERS % 2 * 4 + byte);
    table.bytes[byte] =
        _mm256_blend_epi32(_mm256_permutevar8x32_epi32(low, lanes), _mm256_permutevar8x32_epi32(high, lanes), 0xcc);
  }
  return table;
}

INLINE void look_up_nibbles(const Table *table, const uint8_t *indices, Floats weights[4]) {
  /* Each byte goes where the unpacking below needs its two indices, to bring the weights out in order. */
  const __m256i places =
      _mm256_or_si256(_mm256_setr_epi16(0, 1, 4, 5, 8, 9, 12, 13, 2, 3, 6, 7, 10, 11, 14, 15), _mm256_set1_epi16(-256));
  const __m256i pairs =
      _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)indices)), places);
  const __m256i nibbles = low_nibbles(_mm256_or_si256(pairs, _mm256_slli_epi16(pairs, 4)));
  __m256i bytes[4];
  FOR_EACH(byte, 4) bytes[byte] = _mm256_shuffle_epi8(table->bytes[byte], nibbles);
  FOR_EACH(half, 2) {
    const __m256i low = half ? _mm256_unpackhi_epi8(bytes[0], bytes[1]) : _mm256_unpacklo_epi8(bytes[0], bytes[1]);
    const __m256i high = half ? _mm256_unpackhi_epi8(bytes[2], bytes[3]) : _mm256_unpacklo_epi8(bytes[2], bytes[3]);
    weights[2 * half] = (Floats)_mm256_unpacklo_epi16(low, high);
    weights[2 * half + 1] = (Floats)_mm256_unpackhi_epi16(low, high);
  }
}

INLINE void look_up_32(const Table *table, const uint8_t *indices, int bits, Floats weights[4]) {
  if (bits == 4) {
    look_up_nibbles(table, indices, weights);
    return;
  }
  FOR_EACH(v, 4) {
    const int first_byte = bits == 3 ? xnor_min(3 * v, 8) : v * bits / 4 * 4;
    int32_t word;
    memcpy(&word, indices + first_byte, sizeof word);
    const __m256i lanes =
        _mm256_srlv_epi32(_mm256_set1_epi32(word), (__m256i)((LANE_NUMBERS + 8 * v) * bits - 8 * first_byte));
    weights[v] =
        bits == 3 ? _mm256_permutevar8x32_ps(table->entries, lanes) : _mm256_permutevar_ps(table->entries, lanes);
  }
}

#include "vector_products.h"

const XnorKernels xnor_avx2_kernels = {
    .name = "avx2",
    .panel_bytes = panel_bytes,
    .pack_panel = pack_panel,
    .tile_scratch_bytes = tile_scratch_bytes,
    .prepare_tile = prepare_tile,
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
