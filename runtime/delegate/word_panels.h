/* Panels for the instruction sets that count bits: word 0 of all XNOR_PANEL filters, then word 1, and so on. */
#include "kernels.h"

static size_t panel_bytes(int32_t words) { return (size_t)words * XNOR_PANEL * sizeof(uint32_t); }

static void pack_panel(const uint32_t *filters, int32_t channels, int32_t words, void *panel) {
  for (int32_t channel = 0; channel < channels; channel++)
    for (int32_t word = 0; word < words; word++) ((uint32_t *)panel)[word * XNOR_PANEL + channel] = *filters++;
}
