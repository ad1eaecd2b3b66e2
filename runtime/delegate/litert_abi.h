/*
 * The part of LiteRT's binary interface that the delegate uses, so that it needs no header or symbol of the host.
 * LiteRT only ever appends fields, and these have been where they are since TensorFlow Lite 2.13.
 */
#ifndef TFLITE_BITPACK_LITERT_ABI_H
#define TFLITE_BITPACK_LITERT_ABI_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum { HOST_OK, HOST_ERROR } HostStatus;

enum { HOST_FLOAT32 = 1, HOST_INT32 = 2, HOST_BOOL = 6, HOST_INT8 = 9 };
enum { HOST_IN_FILE = 1, HOST_IN_ARENA = 2 };
enum { HOST_ADD = 0, HOST_MUL = 18, HOST_CUSTOM = 32 };
enum { HOST_NO_ACTIVATION, HOST_RELU, HOST_RELU_N1_TO_1, HOST_RELU6 };
enum { HOST_ALLOWS_DYNAMIC_TENSORS = 1 };
enum { HOST_NO_TENSOR = -1, HOST_NO_BUFFER = -1 };

typedef struct HostContext HostContext;
typedef struct TfLiteDelegate HostDelegate;

typedef struct {
  int size;
  int data[];
} HostArray;

/* The host keeps these in an array, so the size matters too: see has_known_layout in plugin.c. */
typedef struct {
  int type;
  void *data;
  HostArray *dims;
  float scale;
  int32_t zero_point;
  int allocation_type;
  size_t bytes;
  const void *allocation;
  const char *name;
  HostDelegate *delegate;
  int buffer_handle;
  bool data_is_stale, is_variable;
  struct {
    int type;
    void *parameters;
  } quantization;
  void *sparsity;
  const HostArray *dims_signature;
} HostTensor;

/* Only its first fields. The options of ADD and MUL in `builtin_data` begin with the activation, as an int. */
typedef struct {
  HostArray *inputs, *outputs, *intermediates, *temporaries;
  void *user_data;
  void *builtin_data;
  const void *custom_initial_data;
  int custom_initial_data_size;
} HostNode;

typedef struct {
  void *(*init)(HostContext *context, const char *partition, size_t unused);
  void (*free)(HostContext *context, void *user_data);
  HostStatus (*prepare)(HostContext *context, HostNode *node);
  HostStatus (*invoke)(HostContext *context, HostNode *node);
  void *profiling_string;
  int32_t builtin_code;
  const char *custom_name;
  int version;
  /* This struct is passed by value, and grows with the host's releases. The host reads zeros for what we lack. */
  void *later_fields[16];
} HostRegistration;

/* Nodes that would become one node of the delegate, and the tensors that the rest of the graph sees of it. */
typedef struct {
  HostDelegate *delegate;
  HostArray *nodes, *inputs, *outputs;
} HostPartition;

/* Only its first fields. */
struct HostContext {
  size_t tensors_size;
  HostStatus (*GetExecutionPlan)(HostContext *context, HostArray **plan);
  HostTensor *tensors;
  void *implementation;
  HostStatus (*ResizeTensor)(HostContext *context, HostTensor *tensor, HostArray *dims_from_malloc);
  void (*ReportError)(HostContext *context, const char *format, ...);
  void *AddTensors;
  HostStatus (*GetNodeAndRegistration)(HostContext *context, int index, HostNode **node,
                                       HostRegistration **registration);
  HostStatus (*ReplaceNodeSubsetsWithDelegateKernels)(HostContext *context, HostRegistration registration,
                                                      const HostArray *nodes, HostDelegate *delegate);
  int recommended_num_threads;
  void *GetExternalContext, *SetExternalContext;
  bool allow_fp32_relax_to_fp16;
  void *profiler;
  void *AllocatePersistentBuffer, *AllocateBufferForEval, *RequestScratchBufferInArena, *GetScratchBuffer;
  void *ResizeTensorExplicit;
  HostStatus (*PreviewDelegatePartitioning)(HostContext *context, const HostArray *nodes, HostPartition **partitions,
                                            int *count);
};

struct TfLiteDelegate {
  const void *data;
  HostStatus (*Prepare)(HostContext *context, HostDelegate *delegate);
  void *CopyFromBufferHandle, *CopyToBufferHandle, *FreeBufferHandle;
  int64_t flags;
  void *later_fields[8];
};

static inline bool host_array_has(const HostArray *array, int value) {
  for (int index = 0; index < array->size; index++)
    if (array->data[index] == value) return true;
  return false;
}

#endif
