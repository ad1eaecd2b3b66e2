/* The two functions that LiteRT looks for in an external delegate. */
#include "include/xnor_delegate.h"

#ifdef XNOR_DELEGATE
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "chain.h"

#define EXPORT __attribute__((visibility("default")))

/* If the host's tensors ever grow, all but the first seem to have nonsense in these fields. */
static bool has_known_layout(const HostContext *context) {
  for (const HostTensor *tensor = context->tensors; tensor < context->tensors + context->tensors_size; tensor++) {
    if ((unsigned)tensor->type > UINT8_MAX || (unsigned)tensor->allocation_type > UINT8_MAX) return false;
    if (tensor->buffer_handle != HOST_NO_BUFFER && !tensor->delegate) return false;
  }
  return true;
}

/* The host calls this for each subgraph of each interpreter. The delegate itself never changes, so they can share it.
 */
static HostStatus apply(HostContext *context, HostDelegate *delegate) {
  if (has_known_layout(context)) return xnor_claim_chains(context, delegate, delegate->data);
  context->ReportError(
      context, "tflite-bitpack: this release of LiteRT lays out its tensors in a way that the delegate does not know.");
  return HOST_ERROR;
}

/* Writes to `fault` if this processor has no kernels of that name. The plain ones are NULL. */
static const XnorKernels *kernels_named(const char *name, char *fault, size_t room) {
  if (strcmp(name, "plain") == 0) return NULL;
  char names[64] = "";
  const XnorKernels *kernels;
  for (int index = 0; (kernels = xnor_supported_kernels(index)); index++) {
    if (strcmp(name, kernels->name) == 0) return kernels;
    strcat(strcat(names, kernels->name), ", ");
  }
  snprintf(fault, room, "tflite-bitpack: this processor cannot run the kernels \"%.40s\". It has: %splain.", name,
           names);
  return NULL;
}

EXPORT HostDelegate *tflite_plugin_create_delegate(const char *const *keys, const char *const *values, size_t count,
                                                   void (*report_error)(const char *)) {
  char fault[200] = "";
  const XnorKernels *kernels = xnor_supported_kernels(0);
  for (size_t index = 0; index < count; index++) {
    if (strcmp(keys[index], "kernels") == 0) kernels = kernels_named(values[index], fault, sizeof fault);
    else
      snprintf(fault, sizeof fault, "tflite-bitpack: unknown option \"%.40s\". The only one is \"kernels\".",
               keys[index]);
  }
  HostDelegate *delegate = *fault ? NULL : malloc(sizeof *delegate);
  if (!delegate) {
    if (report_error) report_error(*fault ? fault : "tflite-bitpack: out of memory.");
    return NULL;
  }
  if (!kernels && count == 0)
    fputs(
        "tflite-bitpack: this processor has neither AVX2 nor 64-bit NEON, so binary layers run on the plain kernels, "
        "which can be slower than float.\n",
        stderr);
  /* Without this flag, the host would try to prepare the binary operators itself, and fail. */
  *delegate = (HostDelegate){.data = kernels, .Prepare = apply, .flags = HOST_ALLOWS_DYNAMIC_TENSORS};
  return delegate;
}

EXPORT void tflite_plugin_destroy_delegate(HostDelegate *delegate) { free(delegate); }

/*
 * For the Java class tflitebitpack.XnorDelegate of docs/guides/running.md. JNI passes two pointers first, which these do not
 * use, and its `long` has 64 bits, so they need no jni.h.
 */
EXPORT int64_t Java_tflitebitpack_XnorDelegate_create(void *environment, void *self) {
  (void)environment, (void)self;
  return (intptr_t)tflite_plugin_create_delegate(NULL, NULL, 0, NULL);
}

EXPORT void Java_tflitebitpack_XnorDelegate_destroy(void *environment, void *self, int64_t handle) {
  (void)environment, (void)self;
  tflite_plugin_destroy_delegate((HostDelegate *)(intptr_t)handle);
}

#endif
