// Makes a delegate through the header, and another as Java would.
#include <cstdint>

#include "xnor_delegate.h"

extern "C" int64_t Java_tflitebitpack_XnorDelegate_create(void*, void*);
extern "C" void Java_tflitebitpack_XnorDelegate_destroy(void*, void*, int64_t);

int main() {
  TfLiteDelegate* delegate = tflite_plugin_create_delegate(nullptr, nullptr, 0, nullptr);
  const int64_t handle = Java_tflitebitpack_XnorDelegate_create(nullptr, nullptr);
  const bool has_both = delegate != nullptr && handle != 0;
  tflite_plugin_destroy_delegate(delegate);
  Java_tflitebitpack_XnorDelegate_destroy(nullptr, nullptr, handle);
  return has_both ? 0 : 1;
}
