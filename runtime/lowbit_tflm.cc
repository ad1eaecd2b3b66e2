// Hands TFLite Micro's tensors to the kernels of lowbit.h. Their state and their scratch come from the arena.
#include "lowbit_tflm.h"

#include "lowbit.h"

namespace bitpack {
namespace {

struct OpData {
  LowbitLayer layer;
  void* state;
  int scratch_index;
};

const char* PrepareLayer(TfLiteContext* context, TfLiteNode* node) {
  if (node->inputs->size > LOWBIT_MAX_INPUTS || node->outputs->size != 1) return "wrong number of inputs or outputs";
  auto* micro = tflite::GetMicroContext(context);
  auto* data = static_cast<OpData*>(micro->AllocatePersistentBuffer(sizeof(OpData)));
  if (data == nullptr) return "the arena is too small";
  node->user_data = data;

  LowbitNode stated = {};
  stated.options = static_cast<const uint8_t*>(node->custom_initial_data);
  stated.options_bytes = static_cast<size_t>(node->custom_initial_data_size);
  const char* error = glue::DescribeTensors(context, node, stated.inputs, &stated.output);
  if (!error) error = lowbit_prepare(&stated, &data->layer);
  if (error) return error;
  data->state = nullptr;
  if (data->layer.state_bytes > 0) {
    data->state = micro->AllocatePersistentBuffer(static_cast<size_t>(data->layer.state_bytes));
    if (data->state == nullptr) return "the arena is too small";
  }
  const void* constants[LOWBIT_MAX_INPUTS] = {};
  glue::FindInputs(context, node, constants);
  error = lowbit_fill_state(&data->layer, constants, data->state);
  return error ? error : glue::RequestScratch(context, data->layer.scratch_bytes, &data->scratch_index);
}

TfLiteStatus Prepare(TfLiteContext* context, TfLiteNode* node) { return glue::Report(PrepareLayer(context, node)); }

TfLiteStatus Invoke(TfLiteContext* context, TfLiteNode* node) {
  const auto* data = static_cast<const OpData*>(node->user_data);
  const void* inputs[LOWBIT_MAX_INPUTS] = {};
  glue::FindInputs(context, node, inputs);
  void* output = tflite::micro::GetEvalOutput(context, node, 0)->data.data;
  void* scratch = glue::FindScratch(context, data->layer.scratch_bytes, data->scratch_index);
  return glue::Report(lowbit_run(&data->layer, inputs, output, data->state, scratch));
}

}  // namespace

Registration* Register_BitpackLayer() {
  static Registration registration;
  registration.prepare = Prepare;
  registration.invoke = Invoke;
  return &registration;
}

}  // namespace bitpack
