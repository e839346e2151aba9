#include "base/task.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>

static atomic_uint_fast64_t leaves_decoded;

int core_count(void) {
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? MAX(1, CPU_COUNT(&cores)) : 1;
}

double seconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

task task_begin(int threads) {
    threads = MIN(threads > 0 ? threads : core_count(), MOST_THREADS);
    return (task){.threads = threads, .most_threads = threads};
}

void task_end(task *t) {
    for (int i = 0; i < TASK_PINS; i++)
        if (t->pins[i])
            cache_release(take(&t->pins[i]));
    if (t->leaves_decoded)
        leaves_decoded += t->leaves_decoded;
    t->leaves_decoded = 0;
}

uint64_t total_leaves_decoded(void) {
    return leaves_decoded;
}

k2r_status task_check(task *t) {
    k2r_status put_off = t->put_off;
    t->put_off = K2R_OK;
    if (put_off)
        return put_off == K2R_NO_MEMORY ? FAIL_MEMORY(t) : FAIL(t, put_off, "a store could not be read");
    return t->interrupted && t->interrupted(t->context) ? FAIL(t, K2R_INTERRUPTED, "interrupted") : K2R_OK;
}

k2r_status task_lock(task *t, pthread_mutex_t *lock) {
    for (;;) {
        struct timespec soon;
        clock_gettime(CLOCK_REALTIME, &soon);
        soon.tv_sec += soon.tv_nsec >= 900000000;
        soon.tv_nsec = (soon.tv_nsec + 100000000) % 1000000000;
        if (pthread_mutex_timedlock(lock, &soon) == 0)
            return K2R_OK;
        TRY(task_check(t));
    }
}

static cache_item *pin(task *t, cache_item *item) {
    cache_item **slot = &t->pins[cache_hash(item->key) % TASK_PINS];
    cache_release(*slot);
    return *slot = item;
}

cache_item *task_find(task *t, cache_key key) {
    cache_item *item = t->pins[cache_hash(key) % TASK_PINS];
    if (item && cache_same_key(item->key, key))
        return item;
    item = cache_find(key);
    return item ? pin(t, item) : NULL;
}

cache_item *task_keep(task *t, cache_item *item) {
    return pin(t, cache_insert(item));
}

typedef struct {
    parallel_work work;
    void *context;
    int64_t count;
    atomic_int_fast64_t next;
    atomic_bool failed;
} shared_loop;

typedef struct {
    shared_loop *loop;
    task task;
    int number;
    pthread_t thread;
} helper;

static k2r_status run_share(shared_loop *loop, task *t, int worker) {
    for (int64_t index; !loop->failed && (index = loop->next++) < loop->count;) {
        k2r_status status = loop->work(t, loop->context, index, worker);
        if (!status)
            status = task_check(t);
        if (status) {
            loop->failed = true;
            return status;
        }
    }
    return K2R_OK;
}

static void *run_helper(void *argument) {
    helper *h = argument;
    h->task.error.status = run_share(h->loop, &h->task, h->number);
    return NULL;
}

/* Returns how many started: the caller's thread does the work of any that could not. */
static int start_helpers(helper *helpers, int count, shared_loop *loop, const task *t) {
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int started = 0;
    for (; started < count; started++) {
        helper *h = &helpers[started];
        *h = (helper){.loop = loop,
                      .task = {.threads = 1,
                               .most_threads = t->most_threads,
                               .interrupted = t->interrupted,
                               .context = t->context},
                      .number = started + 1};
        if (pthread_create(&h->thread, NULL, run_helper, h) != 0)
            break;
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return started;
}

k2r_status parallel_for(task *t, int64_t count, parallel_work work, void *context) {
    shared_loop loop = {.work = work, .context = context, .count = count};
    int threads = t->threads, wanted = (int)MIN(threads, count) - 1;
    SCOPED_MEMORY helper *helpers = wanted > 0 ? malloc(wanted * sizeof *helpers) : NULL;
    if (!helpers)
        return run_share(&loop, t, 0);
    int started = start_helpers(helpers, wanted, &loop, t);
    t->threads = 1; /* every core is busy, so loops within this one stay on their thread */
    k2r_status status = run_share(&loop, t, 0);
    t->threads = threads;
    for (helper *h = helpers; h < helpers + started; h++) {
        pthread_join(h->thread, NULL);
        if (!status && h->task.error.status) {
            t->error = h->task.error;
            status = t->error.status;
        }
        t->leaves_decoded += h->task.leaves_decoded;
        h->task.leaves_decoded = 0;
        task_end(&h->task);
    }
    return status;
}

/* The arguments may point into the current message. */
PRINTF_LIKE(3, 0) static void compose(task *t, const char *tail, const char *format, va_list values) {
    char message[sizeof t->error.message];
    int length = vsnprintf(message, sizeof message, format, values);
    if (tail && length >= 0 && (size_t)length < sizeof message)
        snprintf(message + length, sizeof message - length, ": %s", tail);
    memcpy(t->error.message, message, sizeof message);
}

void set_error(task *t, k2r_status status, const char *format, ...) {
    va_list values;
    va_start(values, format);
    compose(t, NULL, format, values);
    va_end(values);
    t->error.status = status;
    t->place.excerpt[0] = 0;
}

void set_system_error(task *t, const char *format, ...) {
    int cause = errno;
    char text[128];
    va_list values;
    va_start(values, format);
    compose(t, strerror_r(cause, text, sizeof text), format, values);
    va_end(values);
    t->place.excerpt[0] = 0;
    t->error.status = cause == ENOENT ? K2R_NOT_FOUND : cause == ENOMEM ? K2R_NO_MEMORY : K2R_SYSTEM;
}

void prefix_error(task *t, const char *format, ...) {
    va_list values;
    va_start(values, format);
    compose(t, t->error.message, format, values);
    va_end(values);
}
