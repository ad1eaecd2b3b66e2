// The operator that runs layers from their packed weights, for TFLite Micro:
//
//   resolver.AddCustom("BitpackLayer", bitpack::Register_BitpackLayer());
#ifndef TFLITE_BITPACK_LOWBIT_TFLM_H
#define TFLITE_BITPACK_LOWBIT_TFLM_H

#include "xnor_tflm.h"

namespace bitpack {

Registration* Register_BitpackLayer();

} // namespace bitpack

#endif
