/* The inner loops of xnor_run.c: counting the bits that differ, on a processor with no instruction for it. */
#ifndef TFLITE_BITPACK_XNOR_COUNT_H
#define TFLITE_BITPACK_XNOR_COUNT_H

#include <stdint.h>

/*
 * Empty asm statements keep GCC from reordering the arithmetic, which on a Cortex-M4 costs a third more instructions.
 * KEEP makes a value as it is written, and FENCE keeps loads on their side. Neither changes a result.
 */
#if defined(__GNUC__) && defined(__thumb2__) && !defined(XNOR_PLAIN_C)
#define INLINE static inline __attribute__((always_inline))
#define APART static __attribute__((noinline))
#define KEEP(a) __asm__("" : "+r"(a))
#define FENCE(a, b, c) __asm__ volatile("" : "+r"(a), "+r"(b), "+r"(c) : : "memory")
#else
#define INLINE static inline
#define APART static
#define KEEP(a) (void)0
#define FENCE(a, b, c) (void)0
#endif

typedef struct {
  uint32_t a, b, c;
} Three;

INLINE Three load_three(const uint32_t *words) {
  Three three = {words[0], words[1], words[2]};
  FENCE(three.a, three.b, three.c);
  return three;
}

/* Masks first, since Arm shifts for free as part of the addition that follows. */
INLINE uint32_t high_fields(uint32_t word, uint32_t mask, int shift) {
  word &= mask;
  KEEP(word);
  return word >> shift;
}

/* Each field of two bits becomes the count of its set bits. */
INLINE uint32_t count_in_pairs(uint32_t word) { return word - high_fields(word, 0xaaaaaaaa, 1); }

/* Adds two words of 2-bit counts to the four counts of `bytes`: at most 24 to each. */
INLINE uint32_t add_pairs(uint32_t bytes, uint32_t a, uint32_t b) {
  uint32_t nibbles = (a & 0x33333333) + (b & 0x33333333);
  KEEP(nibbles);
  nibbles += high_fields(a, 0xcccccccc, 2);
  KEEP(nibbles);
  nibbles += high_fields(b, 0xcccccccc, 2);
  bytes += nibbles & 0x0f0f0f0f;
  KEEP(bytes);
  return bytes + high_fields(nibbles, 0xf0f0f0f0, 4);
}

/* Two bits can hold a count of 3, so the third word rides along with the other two. */
INLINE uint32_t add_three(uint32_t bytes, Three window, const uint32_t *filter) {
  const Three weights = load_three(filter);
  const uint32_t third = window.c ^ weights.c;
  return add_pairs(bytes, count_in_pairs(window.a ^ weights.a) + (third & 0x55555555),
                   count_in_pairs(window.b ^ weights.b) + high_fields(third, 0xaaaaaaaa, 1));
}

INLINE int32_t add_bytes(int32_t total, uint32_t bytes) {
#if defined(__GNUC__) && defined(__ARM_FEATURE_SIMD32) && !defined(XNOR_PLAIN_C)
  __asm__("usada8 %0, %1, %2, %0" : "+r"(total) : "r"(bytes), "r"(0));
  return total;
#else
  const uint32_t halves = (bytes & 0x00ff00ff) + (bytes >> 8 & 0x00ff00ff);
  return total + (int32_t)((halves + (halves << 16)) >> 16);
#endif
}

/* Nine words divide every 3 x 3 window. As a function of its own, this loop has all the registers. */
APART void count_nine(int32_t *total, const int32_t *end, const uint32_t *window, const uint32_t *filter,
                      int32_t step) {
  for (;; filter += step) {
    uint32_t bytes = add_three(0, load_three(window), filter);
    bytes = add_three(bytes, load_three(window + 3), filter + 3);
    bytes = add_three(bytes, load_three(window + 6), filter + 6);
    *total = add_bytes(*total, bytes);
    if (++total == end) return;
  }
}

APART void count_three(int32_t *total, const int32_t *end, const uint32_t *window, const uint32_t *filter,
                       int32_t step) {
  for (const Three words = load_three(window);; filter += step) {
    *total = add_bytes(*total, add_three(0, words, filter));
    if (++total == end) return;
  }
}

INLINE void count_rest(int32_t *total, const int32_t *end, const uint32_t *window, const uint32_t *filter, int32_t step,
                       int has_two) {
  for (const uint32_t a = window[0], b = window[has_two];; filter += step) {
    *total =
        add_bytes(*total, add_pairs(0, count_in_pairs(a ^ filter[0]), has_two ? count_in_pairs(b ^ filter[1]) : 0));
    if (++total == end) return;
  }
}

/* Adds to each total the bits in which `length` words differ from a filter's. The filters are `step` words apart. */
static void add_differences(int32_t *totals, const int32_t *end, const uint32_t *window, const uint32_t *filters,
                            int32_t step, int32_t length) {
  for (; length >= 9; length -= 9, window += 9, filters += 9) count_nine(totals, end, window, filters, step);
  for (; length >= 3; length -= 3, window += 3, filters += 3) count_three(totals, end, window, filters, step);
  if (length == 2) count_rest(totals, end, window, filters, step, 1);
  if (length == 1) count_rest(totals, end, window, filters, step, 0);
}

#endif
