/* A task is one thread's piece of work: where its error goes, how it is interrupted, and how far it may fan out. */
#pragma once

#include <errno.h>
#include <pthread.h>

#include "base/cache.h"

enum { TASK_PINS = 32, MOST_THREADS = 1024 };

typedef struct helper_threads helper_threads;

typedef struct task {
    k2r_error error;
    struct {
        char excerpt[160]; /* of the expression that the error is in, or "" */
        int column;        /* in characters from 0 */
    } place;
    int cause;                 /* errno, if the error is the system's */
    k2r_status deferred;       /* a failure in something that has no status of its own; task_check reports it */
    bool is_probing;           /* nobody will read its error, so none is worth work */
    char warning[400];         /* about an answer that is right but probably not what was meant; or "" */
    int threads, most_threads; /* for a loop that starts now; and in all */
    bool (*interrupted)(void *context); /* optional; called from any of the task's threads */
    void *context;
    helper_threads *helpers; /* its helper threads, once it has had a parallel loop */
    uint64_t leaves_decoded;
    cache_item *pins[TASK_PINS];         /* recently used cache items, found again without a lock */
    struct recent_leaves *recent_leaves; /* the decoder's, once it needs them; one block, which the task frees */
} task;

#define SCOPED_TASK SCOPED(task_end)

/* `threads` of 0 means every core. */
task task_begin(int threads);
void task_end(task *t);
int core_count(void);
/* A thread that takes no signals, which the caller joins. False if there is none to be had. */
bool thread_start(pthread_t *thread, void *(*run)(void *), void *argument);
/* Whether a tuning is on: it is unless its environment variable is "no". */
bool is_switched_on(const char *variable);
/* Of a clock that never goes back. */
double seconds_now(void);

/* Adds the task's leaves to the process's total, as its end does too. */
void task_report_work(task *t);
uint64_t total_leaves_decoded(void);

/* K2R_INTERRUPTED once the task's owner has given up on it; or a failure that was deferred. */
k2r_status task_check(task *t);

/* For a caller that carries on with less knowledge after a failure. Damage is left for the reads that meet it. A
 * passing shortage must fail the task, or the same question would get answers that differ in type or in rounding. */
static inline void task_defer_failure(task *t) {
    if (t->error.status == K2R_NO_MEMORY || t->error.status == K2R_SYSTEM)
        t->deferred = t->error.status;
}

/* Waits for a lock that long work may hold, unless the task is interrupted first. */
k2r_status task_lock(task *t, pthread_mutex_t *lock);

/* Calls `work` for each index below `count` on up to t->threads threads, and stops at the first failure. `worker`
 * tells the threads apart: it is below t->threads. */
typedef k2r_status (*parallel_work)(task *t, void *context, int64_t index, int worker);
k2r_status parallel_for(task *t, int64_t count, parallel_work work, void *context);
/* Ends the helpers; task_end does this. */
void helpers_dismiss(helper_threads **c);

/* A cached item or NULL. The task keeps the reference, until its next call of any of these three. */
cache_item *task_find(task *t, cache_key key);
/* Caches a new item, taking over the caller's reference; returns it, or the twin that another thread cached first. */
cache_item *task_keep(task *t, cache_item *item);
/* The same for an item that only this task is to find, and only while it is among the recently used. */
cache_item *task_pin(task *t, cache_item *item);

void set_error(task *t, k2r_status status, const char *format, ...) PRINTF_LIKE(3, 4);
/* Appends errno's text, and picks the status by it. */
void set_system_error(task *t, const char *format, ...) PRINTF_LIKE(2, 3);
/* Puts "CONTEXT: " before the current message. */
void prefix_error(task *t, const char *format, ...) PRINTF_LIKE(2, 3);

/* Whether the task failed for a reason that says nothing about what it was asked. */
static inline bool failure_will_pass(const task *t) {
    return t->error.status == K2R_NO_MEMORY || t->error.status == K2R_INTERRUPTED ||
           (t->error.status == K2R_SYSTEM && (t->cause == EMFILE || t->cause == ENFILE));
}

static inline k2r_status failure_of(const task *t) {
    return t->error.status ? t->error.status : K2R_SYSTEM;
}

/* Each records a failure and has its status as value. */
#define FAIL(t, status, ...) (set_error(t, status, __VA_ARGS__), (status))
#define FAIL_SYSTEM(t, ...) (set_system_error(t, __VA_ARGS__), failure_of(t))
#define FAIL_WITHIN(t, ...) (prefix_error(t, __VA_ARGS__), failure_of(t))
#define FAIL_MEMORY(t) FAIL(t, K2R_NO_MEMORY, "out of memory")
