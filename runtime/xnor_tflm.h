// The binary operators for TFLite Micro. Register those that the model uses, each under its own name:
//
//   resolver.AddCustom("LceBconv2d", bitpack::Register_LceBconv2d());
#ifndef TFLITE_BITPACK_XNOR_TFLM_H
#define TFLITE_BITPACK_XNOR_TFLM_H

#include "tensorflow/lite/micro/kernels/kernel_util.h"
#include "xnor.h"

namespace bitpack {

// TFLMRegistration, which the older copies of TFLite Micro call TfLiteRegistration.
using Registration = decltype(tflite::micro::RegisterOp(nullptr, nullptr, nullptr));

Registration* Register_LceQuantize();
Registration* Register_LceDequantize();
Registration* Register_LceBconv2d();
Registration* Register_LceBMaxPool2d();

// What the glue of all our operators shares. Firmware has no use for it. An error is a message, or else null.
namespace glue {

const char* DescribeTensors(TfLiteContext* context, TfLiteNode* node, XnorTensor* inputs, XnorTensor* output);
void FindInputs(TfLiteContext* context, TfLiteNode* node, const void** inputs);
const char* RequestScratch(TfLiteContext* context, int32_t bytes, int* index);
void* FindScratch(TfLiteContext* context, int32_t bytes, int index);
TfLiteStatus Report(const char* error);

}  // namespace glue
}  // namespace bitpack

#endif
