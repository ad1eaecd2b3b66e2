// Stands in for TFLite Micro's header, since the wheel of requirements.txt ships none. It declares what a custom
// operator needs, laid out and named as in that wheel on a 64-bit machine; a new wheel may change both.
#pragma once
#include <stddef.h>
#include <stdint.h>

namespace tflite {
namespace micro {

enum TfLiteStatus { kTfLiteOk, kTfLiteError };
enum TfLiteType : int { kTfLiteFloat32 = 1, kTfLiteInt32 = 2, kTfLiteBool = 6, kTfLiteInt8 = 9 };

struct TfLiteIntArray {
  int size;
  int data[];
};

struct TfLiteEvalTensor {
  struct {
    void* data;
  } data;
  TfLiteIntArray* dims;
  TfLiteType type;
};

struct TfLiteTensor {
  void* quantization[2];
  struct {
    float scale;
    int32_t zero_point;
  } params;
};

struct TfLiteNode {
  TfLiteIntArray *inputs, *outputs, *intermediates;
  void *user_data, *builtin_data;
  const void* custom_initial_data;
  int custom_initial_data_size;
};

struct TfLiteContext {
  void* impl_;
};

struct TFLMRegistration {
  void *init, *free;
  TfLiteStatus (*prepare)(TfLiteContext*, TfLiteNode*);
  TfLiteStatus (*invoke)(TfLiteContext*, TfLiteNode*);
  void* reset;
  int32_t builtin_code;
  const char* custom_name;
};

// The members are not virtual here, so they resolve to the wheel's exports and no order of a vtable is assumed.
struct MicroContext {
  TfLiteTensor* AllocateTempInputTensor(const TfLiteNode*, int);
  TfLiteTensor* AllocateTempOutputTensor(const TfLiteNode*, int);
};

struct MicroInterpreterContext : MicroContext {
  void* AllocatePersistentBuffer(size_t);
  void* GetScratchBuffer(int);
  TfLiteStatus RequestScratchBufferInArena(size_t, int*);
  void DeallocateTempTfLiteTensor(TfLiteTensor*);
};

inline MicroInterpreterContext* GetMicroContext(const TfLiteContext* context) {
  return static_cast<MicroInterpreterContext*>(context->impl_);
}

// The glue takes only the type of its result.
TFLMRegistration RegisterOp(void*, void*, void*);
const TfLiteEvalTensor* GetEvalInput(const TfLiteContext*, const TfLiteNode*, int);
TfLiteEvalTensor* GetEvalOutput(const TfLiteContext*, const TfLiteNode*, int);

}  // namespace micro

using micro::GetMicroContext;

}  // namespace tflite

using namespace tflite::micro;
