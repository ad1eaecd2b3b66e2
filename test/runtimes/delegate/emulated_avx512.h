/* AVX-512 as SIMDe spells it out in plain C, for kernels_avx512.c on a processor that lacks it. */
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512/fmadd.h>
#include <simde/x86/avx512/loadu.h>
#include <simde/x86/avx512/max.h>
#include <simde/x86/avx512/min.h>
#include <simde/x86/avx512/permutex2var.h>
#include <simde/x86/avx512/permutexvar.h>
#include <simde/x86/avx512/popcnt.h>
#include <simde/x86/avx512/storeu.h>
#include <simde/x86/avx512/test.h>
#include <string.h>

/* Debian's SIMDe lacks these three. Like the instructions, the first two touch no memory outside the mask. */
static simde__m512 masked_load(uint16_t mask, const float *from) {
  float lanes[16] = {0};
  for (int lane = 0; lane < 16; lane++)
    if (mask >> lane & 1) memcpy(lanes + lane, from + lane, sizeof(float));
  return simde_mm512_loadu_ps(lanes);
}

static void masked_store(float *to, uint16_t mask, simde__m512 values) {
  for (int lane = 0; lane < 16; lane++)
    if (mask >> lane & 1) to[lane] = values[lane];
}

static int32_t sum_of_lanes(simde__m512i values) {
  int32_t lanes[16], sum = 0;
  simde_mm512_storeu_si512(lanes, values);
  for (int lane = 0; lane < 16; lane++) sum += lanes[lane];
  return sum;
}

#undef _mm512_maskz_loadu_ps
#undef _mm512_mask_storeu_ps
#undef _mm512_reduce_add_epi32
#define _mm512_maskz_loadu_ps masked_load
#define _mm512_mask_storeu_ps masked_store
#define _mm512_reduce_add_epi32 sum_of_lanes
#define __mmask16 uint16_t
