// Hands TFLite Micro's tensors to the kernels of xnor.h. Their state and their scratch come from the arena.
#include "xnor_tflm.h"

#include "tensorflow/lite/micro/micro_log.h"

namespace bitpack {
namespace {

struct OpData {
  XnorLayer layer;
  int scratch_index;
};

XnorType TypeOf(TfLiteType type) {
  if (type == kTfLiteFloat32) return XNOR_FLOAT32;
  if (type == kTfLiteInt32) return XNOR_INT32;
  if (type == kTfLiteInt8) return XNOR_INT8;
  return type == kTfLiteBool ? XNOR_BOOL : XNOR_OTHER_TYPE;
}

// Only a temporary TfLiteTensor has the quantization. This frees it.
const char* Describe(TfLiteContext* context, const TfLiteEvalTensor* tensor, TfLiteTensor* temporary, XnorTensor* to) {
  if (temporary == nullptr) return "the arena is too small";
  *to = {TypeOf(tensor->type), tensor->dims->size, tensor->dims->data, temporary->params.scale,
         temporary->params.zero_point};
  tflite::GetMicroContext(context)->DeallocateTempTfLiteTensor(temporary);
  const bool has_words = to->type == XNOR_FLOAT32 || to->type == XNOR_INT32;
  const bool is_aligned = reinterpret_cast<uintptr_t>(tensor->data.data) % 4 == 0;
  return has_words && !is_aligned ? "a constant is misaligned: declare the model's array alignas(16)" : nullptr;
}

}  // namespace

namespace glue {

const char* DescribeTensors(TfLiteContext* context, TfLiteNode* node, XnorTensor* inputs, XnorTensor* output) {
  auto* micro = tflite::GetMicroContext(context);
  const char* error = Describe(context, tflite::micro::GetEvalOutput(context, node, 0),
                               micro->AllocateTempOutputTensor(node, 0), output);
  for (int index = 0; index < node->inputs->size && !error; index++) {
    if (node->inputs->data[index] < 0) continue;
    error = Describe(context, tflite::micro::GetEvalInput(context, node, index),
                     micro->AllocateTempInputTensor(node, index), &inputs[index]);
  }
  return error;
}

void FindInputs(TfLiteContext* context, TfLiteNode* node, const void** inputs) {
  for (int index = 0; index < node->inputs->size; index++)
    if (node->inputs->data[index] >= 0) inputs[index] = tflite::micro::GetEvalInput(context, node, index)->data.data;
}

const char* RequestScratch(TfLiteContext* context, int32_t bytes, int* index) {
  if (bytes == 0) return nullptr;
  auto* micro = tflite::GetMicroContext(context);
  const TfLiteStatus status = micro->RequestScratchBufferInArena(static_cast<size_t>(bytes), index);
  return status == kTfLiteOk ? nullptr : "no scratch buffer";
}

void* FindScratch(TfLiteContext* context, int32_t bytes, int index) {
  return bytes > 0 ? tflite::GetMicroContext(context)->GetScratchBuffer(index) : nullptr;
}

TfLiteStatus Report(const char* error) {
  if (error == nullptr) return kTfLiteOk;
  // The interpreter follows this with the operator's name and number.
  MicroPrintf("tflite-bitpack: %s.", error);
  return kTfLiteError;
}

}  // namespace glue

namespace {

const char* PrepareLayer(XnorOperator kind, TfLiteContext* context, TfLiteNode* node) {
  if (node->inputs->size != (kind == XNOR_BCONV ? XNOR_MAX_INPUTS : 1) || node->outputs->size != 1)
    return "wrong number of inputs or outputs; convert a file from LCE 0.3 or older with tflite-bitpack";
  auto* micro = tflite::GetMicroContext(context);
  auto* data = static_cast<OpData*>(micro->AllocatePersistentBuffer(sizeof(OpData)));
  if (data == nullptr) return "the arena is too small";
  node->user_data = data;

  XnorNode stated = {};
  stated.kind = kind;
  stated.options = static_cast<const uint8_t*>(node->custom_initial_data);
  stated.options_bytes = static_cast<size_t>(node->custom_initial_data_size);
  const char* error = glue::DescribeTensors(context, node, stated.inputs, &stated.output);
  if (!error) error = xnor_prepare(&stated, &data->layer);
  return error ? error : glue::RequestScratch(context, data->layer.scratch_bytes, &data->scratch_index);
}

template <XnorOperator kind>
TfLiteStatus Prepare(TfLiteContext* context, TfLiteNode* node) {
  return glue::Report(PrepareLayer(kind, context, node));
}

TfLiteStatus Invoke(TfLiteContext* context, TfLiteNode* node) {
  const auto* data = static_cast<const OpData*>(node->user_data);
  const void* inputs[XNOR_MAX_INPUTS] = {};
  glue::FindInputs(context, node, inputs);
  void* scratch = glue::FindScratch(context, data->layer.scratch_bytes, data->scratch_index);
  xnor_run(&data->layer, inputs, tflite::micro::GetEvalOutput(context, node, 0)->data.data, scratch);
  return kTfLiteOk;
}

template <XnorOperator kind>
Registration* Register() {
  static Registration registration;
  registration.prepare = Prepare<kind>;
  registration.invoke = Invoke;
  return &registration;
}

}  // namespace

Registration* Register_LceQuantize() { return Register<XNOR_QUANTIZE>(); }
Registration* Register_LceDequantize() { return Register<XNOR_DEQUANTIZE>(); }
Registration* Register_LceBconv2d() { return Register<XNOR_BCONV>(); }
Registration* Register_LceBMaxPool2d() { return Register<XNOR_MAX_POOL>(); }

}  // namespace bitpack
