/* Each thread starts on its own share of the tasks, the same from job to job so that its cache stays warm,
 * and then takes from the far end of the others'. The caller therefore never waits for a helper that is
 * asleep, has no core, or was lost in a fork: it does that share itself. */
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "denormals.h"
#include "instance.h"

/* How long an idle helper looks for the next job before it sleeps. */
#define PATIENCE_SECONDS 200e-6
#define SPINS_PER_YIELD 64
#define NO_TASK -1

typedef struct {
    /* The unclaimed tasks: the first in the low half, and one past the last in the high half. */
    _Alignas(MCP_LINE) _Atomic uint64_t range;
    mcp_pool_t *pool;
    pthread_t thread;
} share_t;

struct mcp_pool {
    int64_t threads; /* that are running, with the caller */
    share_t *shares;
    pid_t owner;
    pthread_mutex_t lock;
    pthread_cond_t wake;
    mcp_task_t run;
    void *context;
    _Atomic uint64_t job;
    _Atomic int64_t sleepers;
    _Atomic bool stopping;
    _Alignas(MCP_LINE) _Atomic int64_t unfinished;
};

static uint64_t pack_range(int64_t first, int64_t end)
{
    return (uint64_t)first | (uint64_t)end << 32;
}

static int64_t claim(share_t *share, bool from_front)
{
    uint64_t range = atomic_load(&share->range);
    for (;;) {
        int64_t first = (int64_t)(range & UINT32_MAX), end = (int64_t)(range >> 32);
        if (first == end) {
            return NO_TASK;
        }
        uint64_t rest = from_front ? pack_range(first + 1, end) : pack_range(first, end - 1);
        if (atomic_compare_exchange_weak(&share->range, &range, rest)) {
            return from_front ? first : end - 1;
        }
    }
}

/* A claimed task keeps its job alive, so `run` and `context` are read only after a claim. */
static void work(mcp_pool_t *self, int64_t own)
{
    int64_t done = 0, task;
    for (int64_t step = 0; step < self->threads; step++) {
        share_t *share = &self->shares[(own + step) % self->threads];
        while ((task = claim(share, step == 0)) != NO_TASK) {
            self->run(self->context, task);
            done++;
        }
    }
    atomic_fetch_sub(&self->unfinished, done);
}

/* Yielding now and then lets a thread with real work have the core. */
static void relax(int64_t spin)
{
    if (spin % SPINS_PER_YIELD == 0) {
        (void)sched_yield();
    }
#ifdef __x86_64__
    _mm_pause();
#endif
}

static double seconds_now(void)
{
    struct timespec now;
    return clock_gettime(CLOCK_MONOTONIC, &now) == 0 ? (double)now.tv_sec + 1e-9 * (double)now.tv_nsec : 0;
}

/* Locking and waiting cannot fail on a default mutex that this file alone uses. */
static uint64_t await_job(mcp_pool_t *self, uint64_t last)
{
    double start = seconds_now();
    for (int64_t spin = 1; atomic_load(&self->job) == last; spin++) {
        relax(spin);
        if (spin % SPINS_PER_YIELD == 0 && (start == 0 || seconds_now() - start > PATIENCE_SECONDS)) {
            (void)pthread_mutex_lock(&self->lock);
            atomic_fetch_add(&self->sleepers, 1);
            while (atomic_load(&self->job) == last) {
                (void)pthread_cond_wait(&self->wake, &self->lock);
            }
            atomic_fetch_sub(&self->sleepers, 1);
            (void)pthread_mutex_unlock(&self->lock);
        }
    }
    return atomic_load(&self->job);
}

static void announce_job(mcp_pool_t *self)
{
    atomic_fetch_add(&self->job, 1);
    /* A forked child has no helpers, and may have inherited a locked mutex. */
    if (atomic_load(&self->sleepers) > 0 && getpid() == self->owner) {
        (void)pthread_mutex_lock(&self->lock);
        (void)pthread_cond_broadcast(&self->wake);
        (void)pthread_mutex_unlock(&self->lock);
    }
}

static void *serve(void *argument)
{
    share_t *share = argument;
    mcp_pool_t *self = share->pool;
    mcp_flush_denormals();
    for (uint64_t job = await_job(self, 0); !atomic_load(&self->stopping); job = await_job(self, job)) {
        work(self, share - self->shares);
    }
    return NULL;
}

void mcp_pool_run(mcp_pool_t *self, mcp_task_t run, void *context, int64_t count)
{
    self->run = run;
    self->context = context;
    atomic_store(&self->unfinished, count);
    for (int64_t i = 0; i < self->threads; i++) {
        atomic_store(
            &self->shares[i].range, pack_range(count * i / self->threads, count * (i + 1) / self->threads));
    }
    announce_job(self);
    work(self, 0);
    for (int64_t spin = 1; atomic_load(&self->unfinished) > 0; spin++) {
        relax(spin);
    }
}

/* Helpers block every signal, so that signals reach Python's thread. */
static int64_t start_helpers(mcp_pool_t *self, int64_t threads)
{
    sigset_t all, previous;
    if (sigfillset(&all) != 0 || pthread_sigmask(SIG_SETMASK, &all, &previous) != 0) {
        return MCP_ERR_THREADS;
    }
    for (; self->threads < threads; self->threads++) {
        share_t *share = &self->shares[self->threads];
        share->pool = self;
        if (pthread_create(&share->thread, NULL, serve, share) != 0) {
            break;
        }
    }
    bool restored = pthread_sigmask(SIG_SETMASK, &previous, NULL) == 0;
    return restored && self->threads == threads ? 0 : MCP_ERR_THREADS;
}

int64_t mcp_pool_create(int64_t threads, mcp_pool_t **pool)
{
    mcp_pool_t *self = mcp_allocate(sizeof(*self));
    if (self == NULL) {
        return MCP_ERR_NO_MEMORY;
    }
    *self = (mcp_pool_t){
        .threads = 1,
        .shares = mcp_allocate((size_t)threads * sizeof(share_t)),
        .owner = getpid(),
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .wake = PTHREAD_COND_INITIALIZER,
    };
    int64_t status = self->shares == NULL ? MCP_ERR_NO_MEMORY : start_helpers(self, threads);
    if (status == 0) {
        *pool = self;
    } else {
        mcp_pool_destroy(self);
    }
    return status;
}

void mcp_pool_destroy(mcp_pool_t *self)
{
    if (self == NULL) {
        return;
    }
    if (getpid() == self->owner) {
        atomic_store(&self->stopping, true);
        announce_job(self);
        for (int64_t i = 1; i < self->threads; i++) {
            (void)pthread_join(self->shares[i].thread, NULL);
        }
        (void)pthread_cond_destroy(&self->wake);
        (void)pthread_mutex_destroy(&self->lock);
    }
    free(self->shares);
    free(self);
}
