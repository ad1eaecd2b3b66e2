/* Asks the processor which kernels it can run. */
#include "kernels.h"

#ifdef XNOR_HAS_X86_KERNELS
#include <cpuid.h>

/* The registers that the operating system must save, as bits of XCR0. */
enum { AVX_STATE = 0x06, AVX512_STATE = 0xe6 };

static bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

const XnorKernels *xnor_supported_kernels(int index) {
  unsigned a, b, c, d, saved;
  if (!__get_cpuid(1, &a, &b, &c, &d) || !has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA | bit_POPCNT)) return NULL;
  __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
  if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || !has_all(b, bit_AVX2) || !has_all(saved, AVX_STATE)) return NULL;
  const bool has_avx512 = has_all(b, bit_AVX512F) && has_all(c, bit_AVX512VPOPCNTDQ) && has_all(saved, AVX512_STATE);
  if (has_avx512 && index == 0) return &xnor_avx512_kernels;
  return index == (has_avx512 ? 1 : 0) ? &xnor_avx2_kernels : NULL;
}

#elif defined(XNOR_HAS_NEON_KERNELS)

/* NEON is part of every 64-bit Arm processor. */
const XnorKernels *xnor_supported_kernels(int index) { return index == 0 ? &xnor_neon_kernels : NULL; }

#elif defined(XNOR_DELEGATE)

const XnorKernels *xnor_supported_kernels(int index) {
  (void)index;
  return NULL;
}

#endif
