/* The threads and the scratch that the operators of one subgraph share. Only one of those runs at a time. */
#ifndef TFLITE_BITPACK_WORKERS_H
#define TFLITE_BITPACK_WORKERS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define XNOR_OUT_OF_MEMORY "out of memory"

typedef struct XnorWorkers XnorWorkers;

typedef struct {
  void (*run)(const void *context, int32_t task, void *scratch);
  const void *context;
  int32_t tasks;
  size_t scratch_bytes; /* for each thread, aligned to XNOR_ALIGNMENT */
} XnorJob;

/* NULL without memory. No thread starts before a job needs it. */
XnorWorkers *xnor_workers_create(void);
XnorWorkers *xnor_workers_retain(XnorWorkers *workers);
void xnor_workers_release(XnorWorkers *workers);

/* How many threads the interpreter allows, the caller's included. */
void xnor_workers_allow(XnorWorkers *workers, int threads);
/* How many threads are worth waking for work that takes one thread about this long. */
int xnor_threads_for(const XnorWorkers *workers, double microseconds);

/* Runs all tasks, on the caller and on up to `threads` - 1 others. False if there is no memory for the scratch. */
bool xnor_run_job(XnorWorkers *workers, const XnorJob *job, int threads);

/* Zeroed and aligned to XNOR_ALIGNMENT, for `free`. NULL without memory. */
void *xnor_allocate(size_t count, size_t size);

#endif
