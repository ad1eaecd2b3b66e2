/* Shapes that are worked out here, since a tensor inside a chain has none in the host. */
#ifndef TFLITE_BITPACK_SHAPES_H
#define TFLITE_BITPACK_SHAPES_H

#include <stdbool.h>
#include <stddef.h>

#define XNOR_MAX_RANK 16

typedef struct {
  int rank;
  int sizes[XNOR_MAX_RANK];
} XnorShape;

/* 0 if a size is not positive, or if there are more values than the core takes. */
size_t xnor_count_values(const XnorShape *shape);

/* Grows `shape` to what ADD would make of it and `other`. False if they do not broadcast. */
bool xnor_broadcast_shape(XnorShape *shape, const XnorShape *other);

/* Repeats the values to fill a shape that theirs broadcasts to. Axes of 1 that `to_shape` lacks are ignored. */
void xnor_broadcast_values(const float *from, const XnorShape *from_shape, float *to, const XnorShape *to_shape);

#endif
