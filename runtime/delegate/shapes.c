#include "shapes.h"

#ifdef XNOR_DELEGATE

#define MAX_VALUES ((size_t)1 << 28)

size_t xnor_count_values(const XnorShape *shape) {
  size_t count = 1;
  for (int axis = 0; axis < shape->rank; axis++) {
    if (shape->sizes[axis] < 1 || (size_t)shape->sizes[axis] > MAX_VALUES / count) return 0;
    count *= (size_t)shape->sizes[axis];
  }
  return count;
}

/* Broadcasting lines the last axes up. */
static int size_from_end(const XnorShape *shape, int back) {
  return back <= shape->rank ? shape->sizes[shape->rank - back] : 1;
}

bool xnor_broadcast_shape(XnorShape *shape, const XnorShape *other) {
  XnorShape result = {.rank = shape->rank > other->rank ? shape->rank : other->rank};
  for (int back = 1; back <= result.rank; back++) {
    const int a = size_from_end(shape, back), b = size_from_end(other, back);
    if (a != b && a != 1 && b != 1) return false;
    result.sizes[result.rank - back] = a == 1 ? b : a;
  }
  *shape = result;
  return true;
}

void xnor_broadcast_values(const float *from, const XnorShape *from_shape, float *to, const XnorShape *to_shape) {
  const size_t channels = (size_t)size_from_end(to_shape, 1), rows = xnor_count_values(to_shape) / channels;
  const size_t from_channels = (size_t)size_from_end(from_shape, 1);
  for (size_t row = 0; row < rows; row++) {
    size_t first = 0, stride = from_channels, rest = row;
    for (int back = 2; back <= to_shape->rank; back++) {
      const size_t size = (size_t)size_from_end(to_shape, back), from_size = (size_t)size_from_end(from_shape, back);
      if (from_size > 1) first += rest % size * stride;
      rest /= size;
      stride *= from_size;
    }
    for (size_t channel = 0; channel < channels; channel++) *to++ = from[first + (from_channels > 1 ? channel : 0)];
  }
}

#endif
