// What the wheel's Python interpreter calls, by name, to have custom operators added to its resolver.
#include "lowbit_tflm.h"
#include "xnor_tflm.h"

// The layout of MicroMutableOpResolver<200>, whose AddCustom is inline and so not among the wheel's exports.
struct WheelResolver {
  void* vtable;
  TFLMRegistration registrations[200];
  unsigned used;

  bool AddCustom(const char* name, const TFLMRegistration* registration) {
    constexpr int32_t kCustom = 32;
    if (used >= 200) return false;
    registrations[used] = *registration;
    registrations[used].builtin_code = kCustom;
    registrations[used++].custom_name = name;
    return true;
  }
};

extern "C" bool RegisterXnorKernels(WheelResolver* resolver) {
  return resolver->AddCustom("LceQuantize", bitpack::Register_LceQuantize()) &&
         resolver->AddCustom("LceDequantize", bitpack::Register_LceDequantize()) &&
         resolver->AddCustom("LceBconv2d", bitpack::Register_LceBconv2d()) &&
         resolver->AddCustom("LceBMaxPool2d", bitpack::Register_LceBMaxPool2d()) &&
         resolver->AddCustom("BitpackLayer", bitpack::Register_BitpackLayer());
}
