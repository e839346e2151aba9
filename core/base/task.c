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

bool is_switched_on(const char *variable) {
    const char *value = getenv(variable);
    return !value || !same_text(value, "no");
}

/* The kernel tends to queue a new thread behind its parent, for milliseconds, while other cores are idle. */
static bool start_elsewhere(pthread_t *thread, void *(*run)(void *), void *argument) {
    cpu_set_t allowed;
    pthread_attr_t placed;
    if (!is_switched_on("K2R_PLACE_THREADS") || sched_getaffinity(0, sizeof allowed, &allowed) != 0 ||
        CPU_COUNT(&allowed) < 2 || pthread_attr_init(&placed) != 0)
        return false;
    cpu_set_t others = allowed;
    CPU_CLR(sched_getcpu(), &others);
    bool started = pthread_attr_setaffinity_np(&placed, sizeof others, &others) == 0 &&
                   pthread_create(thread, &placed, run, argument) == 0;
    pthread_attr_destroy(&placed);
    if (started)
        pthread_setaffinity_np(*thread, sizeof allowed, &allowed);
    return started;
}

bool thread_start(pthread_t *thread, void *(*run)(void *), void *argument) {
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool started = start_elsewhere(thread, run, argument) || pthread_create(thread, NULL, run, argument) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return started;
}

task task_begin(int threads) {
    threads = MIN(threads > 0 ? threads : core_count(), MOST_THREADS);
    return (task){.threads = threads, .most_threads = threads};
}

void task_end(task *t) {
    helpers_dismiss(&t->helpers);
    for (int i = 0; i < TASK_PINS; i++)
        if (t->pins[i])
            cache_release(take(&t->pins[i]));
    free(take(&t->recent_leaves));
    task_report_work(t);
}

void task_report_work(task *t) {
    if (t->leaves_decoded)
        leaves_decoded += t->leaves_decoded;
    t->leaves_decoded = 0;
}

uint64_t total_leaves_decoded(void) {
    return leaves_decoded;
}

k2r_status task_check(task *t) {
    k2r_status deferred = t->deferred;
    t->deferred = K2R_OK;
    if (deferred)
        return deferred == K2R_NO_MEMORY ? FAIL_MEMORY(t) : FAIL(t, deferred, "a store could not be read");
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

cache_item *task_pin(task *t, cache_item *item) {
    cache_item **slot = &t->pins[cache_hash(item->key) % TASK_PINS];
    cache_release(*slot);
    return *slot = item;
}

cache_item *task_find(task *t, cache_key key) {
    cache_item *item = t->pins[cache_hash(key) % TASK_PINS];
    if (item && cache_same_key(item->key, key))
        return item;
    item = cache_find(key);
    return item ? task_pin(t, item) : NULL;
}

cache_item *task_keep(task *t, cache_item *item) {
    return task_pin(t, cache_insert(item));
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
    t->cause = cause;
    t->error.status = cause == ENOENT ? K2R_NOT_FOUND : cause == ENOMEM ? K2R_NO_MEMORY : K2R_SYSTEM;
}

void prefix_error(task *t, const char *format, ...) {
    va_list values;
    va_start(values, format);
    compose(t, t->error.message, format, values);
    va_end(values);
}
