// The binary operators for TFLite Micro. Register those that the model uses, each under its own name:
//
//   resolver.AddCustom("LceBconv2d", bitpack::Register_LceBconv2d());
#ifndef TFLITE_BITPACK_XNOR_TFLM_H
#define TFLITE_BITPACK_XNOR_TFLM_H

#include "tensorflow/lite/micro/kernels/kernel_util.h"

namespace bitpack {

TFLMRegistration* Register_LceQuantize();
TFLMRegistration* Register_LceDequantize();
TFLMRegistration* Register_LceBconv2d();
TFLMRegistration* Register_LceBMaxPool2d();

}  // namespace bitpack

#endif
