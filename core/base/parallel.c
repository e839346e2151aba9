/* parallel_for. A task's helpers start at its first loop and stay until it ends, as a new thread, with its fresh stack,
 * costs as much as a small loop. */
#include <sched.h>

#include "base/task.h"

/* Going to sleep and being woken takes about this long, so it is worth looking for as long first. */
static const double LOOKING_SECONDS = 100e-6;

typedef struct {
    parallel_work work;
    void *context;
    int64_t count;
    int threads;
    atomic_int_fast64_t next;
    atomic_bool failed;
    task *owner;
    k2r_error error; /* of the first helper to fail */
    _Atomic uint64_t leaves_decoded;
} shared_loop;

typedef struct {
    helper_threads *helpers;
    int number;
    pthread_t thread;
} helper;

/* The atomic members change only under the lock, but are looked at without it. */
struct helper_threads {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    shared_loop *loop;  /* NULL once it takes no more helpers */
    atomic_int calls;   /* one for each loop, and one for the end */
    atomic_int working; /* helpers in the loop */
    bool is_dismissed;
    int size;
    helper helpers[];
};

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

/* Returns with the lock held, once the counter is no longer `value`. */
static void await_change(helper_threads *c, const atomic_int *counter, int value) {
    for (double until = seconds_now() + LOOKING_SECONDS; *counter == value && seconds_now() < until;)
        sched_yield();
    pthread_mutex_lock(&c->lock);
    while (*counter == value)
        pthread_cond_wait(&c->changed, &c->lock);
}

static void announce_and_unlock(helper_threads *c) {
    pthread_mutex_unlock(&c->lock);
    pthread_cond_broadcast(&c->changed);
}

static void help(helper_threads *c, shared_loop *loop, int worker) {
    task t = task_begin(1);
    t.most_threads = loop->owner->most_threads;
    t.interrupted = loop->owner->interrupted;
    t.context = loop->owner->context;
    t.error.status = run_share(loop, &t, worker);
    loop->leaves_decoded += t.leaves_decoded;
    t.leaves_decoded = 0;
    task_end(&t);
    pthread_mutex_lock(&c->lock);
    if (t.error.status && !loop->error.status)
        loop->error = t.error;
    c->working--;
    announce_and_unlock(c);
}

static void *run_helper(void *argument) {
    const helper *h = argument;
    helper_threads *c = h->helpers;
    for (int answered = 0;;) {
        await_change(c, &c->calls, answered);
        answered = c->calls;
        bool is_dismissed = c->is_dismissed;
        shared_loop *loop = c->loop && h->number < c->loop->threads ? c->loop : NULL;
        c->working += loop != NULL;
        pthread_mutex_unlock(&c->lock);
        if (is_dismissed)
            return NULL;
        if (loop)
            help(c, loop, h->number);
    }
}

static helper_threads *helpers_new(int most_helpers) {
    helper_threads *c = malloc(sizeof *c + most_helpers * sizeof(helper));
    if (c)
        *c = (helper_threads){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, .size = 0};
    return c;
}

/* The caller's thread does the work of any that cannot start. */
static void hire(helper_threads *c, int wanted) {
    for (; c->size < wanted; c->size++) {
        helper *h = &c->helpers[c->size];
        *h = (helper){.helpers = c, .number = c->size + 1};
        if (!thread_start(&h->thread, run_helper, h))
            return;
    }
}

void helpers_dismiss(helper_threads **handle) {
    helper_threads *c = take(handle);
    if (!c)
        return;
    pthread_mutex_lock(&c->lock);
    c->is_dismissed = true;
    c->calls++;
    announce_and_unlock(c);
    for (int i = 0; i < c->size; i++)
        pthread_join(c->helpers[i].thread, NULL);
    free(c);
}

static void open_loop(helper_threads *c, shared_loop *loop) {
    pthread_mutex_lock(&c->lock);
    c->loop = loop;
    c->calls++;
    announce_and_unlock(c);
    hire(c, loop->threads - 1);
}

/* A helper that has not yet woken is not waited for. */
static void close_loop(helper_threads *c) {
    pthread_mutex_lock(&c->lock);
    c->loop = NULL;
    for (int working; (working = c->working);) {
        pthread_mutex_unlock(&c->lock);
        await_change(c, &c->working, working);
    }
    pthread_mutex_unlock(&c->lock);
}

k2r_status parallel_for(task *t, int64_t count, parallel_work work, void *context) {
    int threads = t->threads;
    shared_loop loop = {work, context, count, .threads = (int)MIN(threads, count), .owner = t};
    helper_threads *c = loop.threads < 2 ? NULL : t->helpers ? take(&t->helpers) : helpers_new(t->most_threads - 1);
    if (!c)
        return run_share(&loop, t, 0);
    open_loop(c, &loop);
    t->threads = 1; /* every core is busy, so loops within this one stay on their thread */
    k2r_status status = run_share(&loop, t, 0);
    t->threads = threads;
    close_loop(c);
    helpers_dismiss(&t->helpers); /* of an inner loop that asked for threads all the same */
    t->helpers = c;
    t->leaves_decoded += loop.leaves_decoded;
    if (status || !loop.error.status)
        return status;
    t->error = loop.error;
    return t->error.status;
}
