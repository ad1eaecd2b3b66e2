/* Prints a line for each layer of layers.h: our kernel's instructions, a hash of its output, and an int8 loop's. */
#include "board.h"
#include "xnor.h"

typedef struct {
  int input[4], filter[4], output[4];
  XnorType type;
  int channels_in;
  size_t options_bytes;
  uint8_t options[256];
} Layer;

static const Layer LAYERS[] = {
#include "layers.h"
};

static uint32_t image[1 << 14], filters[1 << 16], output[1 << 16], scratch[1 << 10];
static float multiplier[256], bias[256];
static int32_t thresholds[256];

static void fill(uint32_t *words, size_t count) {
  for (uint32_t state = count; count > 0; count--) *words++ = state = state * 1664525 + 1013904223;
}

/*
 * Only the products of an int8 layer, on two pixels and two channels at a time: no gathering and no requantizing. It
 * is assembly because GCC spills the sums, which would flatter the comparison.
 */
static void int8_products(int pixels, int channels, int words) {
  for (int pair = 0; pair < pixels / 2 * channels; pair += 2) {
    const uint32_t *x = image, *w = filters;
    int32_t a = 0, b = 0, c = 0, d = 0, left = words / 2;
    __asm__ volatile(
        "1: .rept 2\n"
        "ldrd r0, r1, [%[x]], #8\n sxtb16 r2, r0, ror #8\n sxtb16 r0, r0\n sxtb16 r3, r1, ror #8\n sxtb16 r1, r1\n"
        "ldr r4, [%[w]], #4\n sxtb16 r5, r4, ror #8\n sxtb16 r4, r4\n"
        "smlad %[a], r0, r4, %[a]\n smlad %[a], r2, r5, %[a]\n smlad %[b], r1, r4, %[b]\n smlad %[b], r3, r5, %[b]\n"
        "ldr r4, [%[w]], #4\n sxtb16 r5, r4, ror #8\n sxtb16 r4, r4\n"
        "smlad %[c], r0, r4, %[c]\n smlad %[c], r2, r5, %[c]\n smlad %[d], r1, r4, %[d]\n smlad %[d], r3, r5, %[d]\n"
        ".endr\n subs %[left], #1\n bne 1b"
        : [a] "+r"(a), [b] "+r"(b), [c] "+r"(c), [d] "+r"(d), [x] "+r"(x), [w] "+r"(w), [left] "+r"(left)
        :
        : "r0", "r1", "r2", "r3", "r4", "r5", "cc", "memory");
  }
}

static void count(const Layer *stated) {
  const int *channels = stated->filter;
  const XnorNode node = {
      XNOR_BCONV,
      {{XNOR_INT32, 4, stated->input, 0, 0},
       {XNOR_INT32, 4, stated->filter, 0, 0},
       {XNOR_FLOAT32, 1, channels, 0, 0},
       {XNOR_FLOAT32, 1, channels, 0, 0},
       {XNOR_INT32, 1, channels, 0, 0}},
      {stated->type, 4, stated->output, 1.0f, 0},
      stated->options,
      stated->options_bytes,
  };
  const void *const inputs[] = {image, filters, multiplier, bias, thresholds};
  const int terms = stated->filter[1] * stated->filter[2] * stated->channels_in;
  for (int channel = 0; channel < *channels; channel++) thresholds[channel] = terms / 2;
  XnorLayer layer;
  stop_at(xnor_prepare(&node, &layer));
  uint32_t start = TIMER[1];
  xnor_run(&layer, inputs, output, scratch);
  print(instructions_since(start), ' ');
  print(hash_of(output, sizeof output / 4), ' ');
  start = TIMER[1];
  int8_products(stated->output[1] * stated->output[2], *channels, (terms + 3) / 4);
  print(instructions_since(start), '\n');
}

static void count_all(void) {
  fill(image, sizeof image / 4);
  fill(filters, sizeof filters / 4);
  for (int channel = 0; channel < 256; channel++) multiplier[channel] = 0.5f;
  for (size_t index = 0; index < sizeof LAYERS / sizeof *LAYERS; index++) count(&LAYERS[index]);
}
