/*
 * LiteRT tells a delegate how many threads to use, but lends it none. Ours compete for the cores with XNNPACK's, so the
 * caller never waits for one to wake: it starts on the tasks itself, and the others take what is left when they come.
 */
#include "workers.h"

#ifdef XNOR_DELEGATE
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "kernels.h"

#define MAX_THREADS 64
/* Below this, handing work to another core costs more than it saves. */
#define LEAST_MICROSECONDS_A_THREAD 20
/* A thread stays awake this long after a job, since the next layer's usually follows at once. */
#define AWAKE_NANOSECONDS 30000

typedef struct Pool Pool;

typedef struct {
  Pool *pool;
  pthread_t thread;
  int index;
} Helper;

struct Pool {
  pid_t process;
  pthread_mutex_t mutex;
  pthread_cond_t wake;
  Helper helpers[MAX_THREADS];
  int helper_count;
  atomic_bool is_stopping;
  atomic_uint jobs_posted;
  /*
   * The job's threads in the high half, and in the low half the tasks that nobody has taken. A thread reads the fields
   * below only once it has taken a task, and they stay as they are until all tasks are done.
   */
  _Atomic uint64_t offer;
  atomic_int unfinished;
  const XnorJob *job;
  char *scratch;
  size_t scratch_stride;
};

struct XnorWorkers {
  int references, allowed, cores;
  Pool *pool;
  char *scratch;
  size_t scratch_bytes;
};

void *xnor_allocate(size_t count, size_t size) {
  void *memory;
  size_t bytes;
  if (__builtin_mul_overflow(count, size, &bytes) || posix_memalign(&memory, XNOR_ALIGNMENT, bytes) != 0) return NULL;
  return memset(memory, 0, bytes);
}

static void take_tasks(Pool *pool, int thread) {
  uint64_t offer = atomic_load(&pool->offer);
  while ((uint32_t)offer > 0 && thread < (int)(offer >> 32)) {
    if (!atomic_compare_exchange_weak(&pool->offer, &offer, offer - 1)) continue;
    const XnorJob *job = pool->job;
    job->run(job->context, job->tasks - (int32_t)(uint32_t)offer,
             pool->scratch + (size_t)thread * pool->scratch_stride);
    atomic_fetch_sub(&pool->unfinished, 1);
    offer = atomic_load(&pool->offer);
  }
}

static int64_t nanoseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (int64_t)now.tv_sec * 1000000000 + now.tv_nsec;
}

static void wait_for_job(Pool *pool, unsigned seen) {
  for (const int64_t end = nanoseconds() + AWAKE_NANOSECONDS; nanoseconds() < end;)
    if (atomic_load(&pool->jobs_posted) != seen) return;
  pthread_mutex_lock(&pool->mutex);
  while (atomic_load(&pool->jobs_posted) == seen) pthread_cond_wait(&pool->wake, &pool->mutex);
  pthread_mutex_unlock(&pool->mutex);
}

static void *help(void *argument) {
  const Helper *helper = argument;
  Pool *pool = helper->pool;
  for (;;) {
    const unsigned seen = atomic_load(&pool->jobs_posted);
    if (atomic_load(&pool->is_stopping)) return NULL;
    take_tasks(pool, helper->index);
    wait_for_job(pool, seen);
  }
}

static void wake_helpers(Pool *pool) {
  pthread_mutex_lock(&pool->mutex);
  atomic_fetch_add(&pool->jobs_posted, 1);
  pthread_mutex_unlock(&pool->mutex);
  pthread_cond_broadcast(&pool->wake);
}

static void destroy_pool(Pool *pool) {
  /* After a fork the threads are gone, and they may have held the locks. */
  if (pool && pool->process == getpid()) {
    atomic_store(&pool->is_stopping, true);
    wake_helpers(pool);
    for (int index = 0; index < pool->helper_count; index++) pthread_join(pool->helpers[index].thread, NULL);
    pthread_cond_destroy(&pool->wake);
    pthread_mutex_destroy(&pool->mutex);
  }
  free(pool);
}

/* NULL without memory. Where the system refuses a thread, the pool has fewer. */
static Pool *pool_with(XnorWorkers *workers, int threads) {
  if (!workers->pool || workers->pool->process != getpid()) {
    destroy_pool(workers->pool);
    if (!(workers->pool = calloc(1, sizeof(Pool)))) return NULL;
    workers->pool->process = getpid();
    pthread_mutex_init(&workers->pool->mutex, NULL);
    pthread_cond_init(&workers->pool->wake, NULL);
  }
  Pool *pool = workers->pool;
  for (; pool->helper_count < threads - 1; pool->helper_count++) {
    Helper *helper = &pool->helpers[pool->helper_count];
    helper->pool = pool;
    helper->index = pool->helper_count + 1;
    if (pthread_create(&helper->thread, NULL, help, helper) != 0) break;
  }
  return pool;
}

static bool reserve_scratch(XnorWorkers *workers, size_t stride, int threads) {
  if (workers->scratch && stride <= workers->scratch_bytes / (size_t)threads) return true;
  free(workers->scratch);
  workers->scratch = xnor_allocate((size_t)threads, stride);
  workers->scratch_bytes = (size_t)threads * stride;
  return workers->scratch != NULL;
}

bool xnor_run_job(XnorWorkers *workers, const XnorJob *job, int threads) {
  threads = xnor_min(xnor_min(threads, job->tasks), MAX_THREADS);
  const size_t stride = xnor_round_up(job->scratch_bytes + 1, XNOR_ALIGNMENT);
  if (!reserve_scratch(workers, stride, threads)) return false;
  Pool *pool = threads > 1 ? pool_with(workers, threads) : NULL;
  if (!pool) {
    for (int32_t task = 0; task < job->tasks; task++) job->run(job->context, task, workers->scratch);
    return true;
  }
  pool->job = job;
  pool->scratch = workers->scratch;
  pool->scratch_stride = stride;
  atomic_store(&pool->unfinished, job->tasks);
  atomic_store(&pool->offer, (uint64_t)threads << 32 | (uint32_t)job->tasks);
  wake_helpers(pool);
  take_tasks(pool, 0);
  /* A helper that takes longer than this was put aside by the system, perhaps in favour of this very thread. */
  for (const int64_t end = nanoseconds() + AWAKE_NANOSECONDS; atomic_load(&pool->unfinished) > 0;)
    if (nanoseconds() > end) sched_yield();
  return true;
}

static int available_cores(void) {
#ifdef CPU_COUNT
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof cores, &cores) == 0) return CPU_COUNT(&cores);
#endif
  const long online = sysconf(_SC_NPROCESSORS_ONLN);
  return online > 0 ? (int)online : 1;
}

XnorWorkers *xnor_workers_create(void) {
  XnorWorkers *workers = malloc(sizeof *workers);
  if (workers) *workers = (XnorWorkers){.references = 1, .allowed = 1, .cores = available_cores()};
  return workers;
}

XnorWorkers *xnor_workers_retain(XnorWorkers *workers) {
  workers->references++;
  return workers;
}

void xnor_workers_release(XnorWorkers *workers) {
  if (--workers->references > 0) return;
  destroy_pool(workers->pool);
  free(workers->scratch);
  free(workers);
}

void xnor_workers_allow(XnorWorkers *workers, int threads) {
  workers->allowed = threads < 1 ? 1 : xnor_min(threads, workers->cores);
}

int xnor_threads_for(const XnorWorkers *workers, double microseconds) {
  const double worthwhile = microseconds / LEAST_MICROSECONDS_A_THREAD;
  return worthwhile >= workers->allowed ? workers->allowed : worthwhile < 1 ? 1 : (int)worthwhile;
}

#endif
