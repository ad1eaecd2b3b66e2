/* The emulated board: its start, its timer and its console. A program defines `count_all`. */
#include <stddef.h>
#include <stdint.h>

#define CPACR (*(volatile uint32_t *)0xE000ED88)
/* Control, value and reload. Under -icount shift=0 it counts down once in 40 instructions. */
#define TIMER ((volatile uint32_t *)0x40000000)
#define INSTRUCTIONS_PER_TICK 40

enum { SYS_WRITE0 = 0x04, SYS_EXIT = 0x18, APPLICATION_EXIT = 0x20026, RUN_TIME_ERROR = 0x20023 };

static void semihost(uint32_t operation, uintptr_t argument) {
  register uint32_t r0 __asm__("r0") = operation;
  register uintptr_t r1 __asm__("r1") = argument;
  __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

static uint32_t instructions_since(uint32_t start) { return (start - TIMER[1]) * INSTRUCTIONS_PER_TICK; }

static void print(uint32_t count, char separator) {
  char text[12] = {0}, *digit = text + 10;
  *digit = separator;
  do *--digit = (char)('0' + count % 10);
  while (count /= 10);
  semihost(SYS_WRITE0, (uintptr_t)digit);
}

static void stop_at(const char *error) {
  if (!error) return;
  semihost(SYS_WRITE0, (uintptr_t)error);
  semihost(SYS_EXIT, RUN_TIME_ERROR);
}

static uint32_t hash_of(const uint32_t *words, size_t count) {
  uint32_t hash = 0;
  for (size_t index = 0; index < count; index++) hash = (hash ^ hash >> 16) * 16777619 + words[index];
  return hash;
}

static __attribute__((noinline)) void count_all(void);

void reset(void) {
  CPACR |= 0xf << 20; /* turns the FPU on */
  __asm__ volatile("dsb; isb");
  TIMER[2] = TIMER[1] = UINT32_MAX;
  TIMER[0] = 1;
  count_all();
  semihost(SYS_EXIT, APPLICATION_EXIT);
}
