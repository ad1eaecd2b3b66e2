/*
 * The kernels of float layers with few-bit weights, for any width of vector. A file of kernels includes this after
 * vector_outputs.h, and after it has defined TILE_VECTORS, the type Table, and:
 *
 *   MAX_TABLE_BITS                             the widest index whose table fits in vectors
 *   multiply_add(a, b, sum)
 *   table_of(entries, bits)                    from 2^MAX_TABLE_BITS floats, of which the first 2^bits count
 *   look_up_32(table, indices, bits, weights)  which reads 32 indices, and no byte more
 */
#define TABLE_VECTORS ((1 << MAX_TABLE_BITS) / LANES)
#define MAX_BITS 8
/* A product is added up in this many parts, so that no multiply-add waits for the one before. */
#define SUM_VECTORS 8

/* Where a row's weights are being read, 32 at a time. */
typedef struct {
  Table table;
  const float *entries;        /* in its place, for wider indices */
  float row_scale, row_offset; /* which those still lack */
  const float *scale, *offset; /* of the block at hand */
  int32_t block_size, block_end;
} Reader;

/* The indices at a row's end, if they are fewer than 32. */
INLINE const uint8_t *last_indices(const XnorFilterRow *row, int bits, uint32_t words[MAX_BITS]) {
  const uint8_t *indices = row->indices + row->length / 32 * 4 * bits;
  FOR_EACH(word, bits) {
    words[word] = 0;
    if (32 * word < row->length % 32 * bits) memcpy(words + word, indices + 4 * word, 4);
  }
  return (const uint8_t *)words;
}

/* The scale of a whole row goes into its table. The weights come out the same either way. */
INLINE void start_reading(Reader *reader, const XnorFilterRow *row, int bits, bool has_blocks, int32_t first) {
  reader->entries = row->table;
  reader->row_offset = !has_blocks && row->offsets ? row->offsets[0] : 0;
  reader->row_scale = !has_blocks && row->scales ? row->scales[0] : 1;
  if (bits <= MAX_TABLE_BITS) {
    Floats entries[TABLE_VECTORS];
    FOR_EACH(v, TABLE_VECTORS)
      entries[v] = (load_vector(row->table, v, 1 << bits) - reader->row_offset) * reader->row_scale;
    reader->table = table_of(entries, bits);
  }
  if (!has_blocks) return;
  const int32_t block = first > 0 ? first / row->block_size : 0;
  reader->scale = row->scales + block;
  reader->offset = row->offsets ? row->offsets + block : NULL;
  reader->block_size = row->block_size;
  reader->block_end = (block + 1) * row->block_size;
}

/* One entry at a time, which is no slower than a gather instruction. Eight indices fit in 64 bits. */
INLINE void load_32(const Reader *reader, const uint8_t *indices, int bits, Floats weights[WORD_VECTORS]) {
  FOR_EACH(v, WORD_VECTORS) {
    Floats entries = {0};
    FOR_EACH(lane, LANES) {
      const int at = v * LANES + lane, first_byte = xnor_min(at / 8 * bits, 4 * bits - 8);
      uint64_t group;
      memcpy(&group, indices + first_byte, sizeof group);
      entries[lane] = reader->entries[group >> (at * bits - 8 * first_byte) & ((1u << bits) - 1)];
    }
    weights[v] = (entries - reader->row_offset) * reader->row_scale;
  }
}

INLINE void read_weights(Reader *reader, const uint8_t *indices, int bits, bool has_blocks, int32_t at,
                         Floats weights[WORD_VECTORS]) {
  if (bits <= MAX_TABLE_BITS) look_up_32(&reader->table, indices, bits, weights);
  else load_32(reader, indices, bits, weights);
  if (!has_blocks) return;
  if (reader->offset) {
    FOR_EACH(v, WORD_VECTORS) weights[v] -= *reader->offset;
  }
  FOR_EACH(v, WORD_VECTORS) weights[v] *= *reader->scale;
  if (at + 32 < reader->block_end) return;
  reader->block_end += reader->block_size;
  reader->scale++;
  if (reader->offset) reader->offset++;
}

INLINE void store_weights(Reader *reader, const uint8_t *indices, int bits, bool has_blocks, int32_t at, float *to) {
  Floats weights[WORD_VECTORS];
  read_weights(reader, indices, bits, has_blocks, at, weights);
  FOR_EACH(v, WORD_VECTORS) store_vector(to, v, 32, weights[v]);
}

INLINE void decode_as(const XnorFilterRow *row, int bits, bool has_blocks, int32_t at, int32_t count, float *to) {
  Reader reader;
  start_reading(&reader, row, bits, has_blocks, at);
  const uint8_t *indices = row->indices + at / 8 * bits;
  for (; count >= 32; count -= 32, at += 32, indices += 4 * bits, to += 32)
    store_weights(&reader, indices, bits, has_blocks, at, to);
  uint32_t last[MAX_BITS];
  if (!has_blocks && count > 0) store_weights(&reader, last_indices(row, bits, last), bits, false, at, to);
}

INLINE void add_products(Reader *reader, const uint8_t *indices, int bits, bool has_blocks, int32_t at,
                         const float *input, Floats sums[WORD_VECTORS]) {
  Floats weights[WORD_VECTORS];
  read_weights(reader, indices, bits, has_blocks, at, weights);
  FOR_EACH(v, WORD_VECTORS) sums[v] = multiply_add(weights[v], load_vector(input, v, 32), sums[v]);
}

INLINE float sum_of(const Floats sums[SUM_VECTORS]) {
  typedef float Four __attribute__((vector_size(16)));
  Floats all = sums[0];
  FOR_EACH(v, SUM_VECTORS - 1) all += sums[v + 1];
  Four four = {all[0], all[1], all[2], all[3]};
  FOR_EACH(part, LANES / 4 - 1)
    four += (Four){all[4 * part + 4], all[4 * part + 5], all[4 * part + 6], all[4 * part + 7]};
  return (four[0] + four[2]) + (four[1] + four[3]);
}

INLINE float dot_as(const XnorFilterRow *row, int bits, bool has_blocks, const float *input) {
  Reader reader;
  start_reading(&reader, row, bits, has_blocks, 0);
  Floats sums[SUM_VECTORS] = {0};
  const uint8_t *indices = row->indices;
  const int32_t step = SUM_VECTORS * LANES, whole = bits <= MAX_TABLE_BITS ? row->length / step * step : 0;
  int32_t at = 0;
  for (; at < whole; at += step, indices += step / 8 * bits)
    FOR_EACH(group, step / 32) {
      add_products(&reader, indices + 4 * bits * group, bits, has_blocks, at + 32 * group, input + at + 32 * group,
                   sums + group * WORD_VECTORS);
    }
  for (; at + 32 <= row->length; at += 32, indices += 4 * bits)
    add_products(&reader, indices, bits, has_blocks, at, input + at, sums);
  uint32_t last[MAX_BITS];
  if (!has_blocks && at < row->length)
    add_products(&reader, last_indices(row, bits, last), bits, false, at, input + at, sums);
  return sum_of(sums);
}

/* Each width of index gets code of its own, with blocks and without. */
#define WITH_BITS(row, bits, function, ...) \
  (row->block_size < row->length ? function(row, bits, true, __VA_ARGS__) : function(row, bits, false, __VA_ARGS__))
#define BY_FORM(row, ...)                            \
  (row->bits == 1   ? WITH_BITS(row, 1, __VA_ARGS__) \
   : row->bits == 2 ? WITH_BITS(row, 2, __VA_ARGS__) \
   : row->bits == 3 ? WITH_BITS(row, 3, __VA_ARGS__) \
   : row->bits == 4 ? WITH_BITS(row, 4, __VA_ARGS__) \
   : row->bits == 5 ? WITH_BITS(row, 5, __VA_ARGS__) \
   : row->bits == 6 ? WITH_BITS(row, 6, __VA_ARGS__) \
   : row->bits == 7 ? WITH_BITS(row, 7, __VA_ARGS__) \
                    : WITH_BITS(row, 8, __VA_ARGS__))

KERNEL void decode_row(const XnorFilterRow *row, int32_t first, int32_t count, float *weights) {
  BY_FORM(row, decode_as, first, count, weights);
}

KERNEL float dot_row(const XnorFilterRow *row, const float *input) { return BY_FORM(row, dot_as, input); }

/* XNOR_FLOAT_ROWS channels by up to TILE_VECTORS vectors of pixels. */
INLINE void multiply_tile(const XnorProduct *product, int32_t pixel, int vectors) {
  const float *inputs = product->inputs + pixel * product->length, *weights = product->weights;
  Floats sums[XNOR_FLOAT_ROWS][TILE_VECTORS] = {0};
  for (const float *end = weights + product->length; weights < end; weights++, inputs += TILE_VECTORS * LANES) {
    Floats values[TILE_VECTORS];
    FOR_EACH(v, vectors) values[v] = load_vector(inputs, v, 32);
    FOR_EACH(row, XNOR_FLOAT_ROWS) {
      const Floats weight = splat(weights[row * XNOR_FLOAT_STRETCH]);
      FOR_EACH(v, vectors) sums[row][v] = multiply_add(values[v], weight, sums[row][v]);
    }
  }
  FOR_EACH(row, XNOR_FLOAT_ROWS) {
    float *to = product->sums + row * XNOR_FLOAT_PIXELS + pixel;
    FOR_EACH(v, vectors)
      store_vector(to, v, 32, product->is_first ? sums[row][v] : sums[row][v] + load_vector(to, v, 32));
  }
}

KERNEL void multiply(const XnorProduct *shared) {
  const XnorProduct product = *shared;
  for (int32_t pixel = 0; pixel < product.pixels; pixel += TILE_VECTORS * LANES) {
    if (product.pixels - pixel > TILE_VECTORS / 2 * LANES) multiply_tile(&product, pixel, TILE_VECTORS);
    else multiply_tile(&product, pixel, TILE_VECTORS / 2);
  }
}
