/* The delegate's interface: that of any external delegate of LiteRT or TensorFlow Lite. See docs/guides/running.md. */
#ifndef TFLITE_BITPACK_XNOR_DELEGATE_H
#define TFLITE_BITPACK_XNOR_DELEGATE_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

struct TfLiteDelegate;

/*
 * Takes `count` options, and usually none. The only one is "kernels": "avx512", "avx2", "neon" or "plain".
 * On a fault it tells `report_error`, if there is one, and returns NULL.
 */
struct TfLiteDelegate *tflite_plugin_create_delegate(const char *const *keys, const char *const *values, size_t count,
                                                     void (*report_error)(const char *));

/* Call this after the last interpreter that has the delegate is gone. */
void tflite_plugin_destroy_delegate(struct TfLiteDelegate *delegate);

#ifdef __cplusplus
}
#endif

#endif
