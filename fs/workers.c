/* Waking a thread costs as much as decoding a tile, so a burst of requests is served by one worker that polls between
 * them, with nobody asleep on the device. Others are recruited when requests queue up and a core is free, or when
 * the main thread, which ticks only during a burst, sees that nobody has taken a request for a while. So a long
 * query holds up nothing, and an idle daemon does not run at all. */
#include "workers.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>

#include "base/heap.h"

enum { MOST_WORKERS = 512, TICK_MILLISECONDS = 2, EXPIRY_MILLISECONDS = 2000, PARKED_SECONDS = 5 };
enum { READY_BYTES = 6 << 20 }; /* of memory, which an idle daemon keeps for the next query */
static const double POLLING_SECONDS = 300e-6, SLOW_REQUEST_SECONDS = 200e-6;

typedef struct {
    filesystem *fs;
    int device, stop, alarm; /* two eventfds: for the workers to end, and for the main thread to wake */
    pthread_mutex_t lock;
    pthread_cond_t recruited, ended;
    int threads, watching, busy, parked, invitations; /* `watching` includes those who are on their way */
    uint64_t requests;
    bool is_ticking, is_pruning;
} pool;

static bool is_readable(int fd) {
    return poll(&(struct pollfd){fd, POLLIN, 0}, 1, 0) > 0;
}

static void *work(void *argument);

/* These two need the lock. */
static bool start_thread(pool *p, void *(*run)(void *)) {
    pthread_t thread;
    if (p->threads >= MOST_WORKERS || pthread_create(&thread, NULL, run, p) != 0)
        return false;
    pthread_detach(thread);
    p->threads++;
    return true;
}

static void recruit(pool *p) {
    if (p->parked > p->invitations) {
        p->invitations++;
        p->watching++;
        pthread_cond_signal(&p->recruited);
    } else {
        p->watching += start_thread(p, work);
    }
}

static void find_stand_in(void *workers) {
    pool *p = workers;
    pthread_mutex_lock(&p->lock);
    if (!p->watching)
        recruit(p);
    pthread_mutex_unlock(&p->lock);
}

static void *end_thread(pool *p) {
    pthread_mutex_lock(&p->lock);
    p->threads--;
    pthread_cond_signal(&p->ended);
    pthread_mutex_unlock(&p->lock);
    return NULL;
}

/* After a burst one worker sleeps on the device and the rest park. False if this one is no longer wanted. */
static bool rest(pool *p) {
    pthread_mutex_lock(&p->lock);
    if (p->watching == 1) {
        pthread_mutex_unlock(&p->lock);
        poll((struct pollfd[]){{p->device, POLLIN, 0}, {p->stop, POLLIN, 0}}, 2, -1);
        return true;
    }
    struct timespec until;
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += PARKED_SECONDS;
    p->watching--;
    p->parked++;
    while (!p->invitations && !p->fs->is_stopping && pthread_cond_timedwait(&p->recruited, &p->lock, &until) == 0)
        continue;
    p->parked--;
    bool invited = p->invitations > 0;
    p->invitations -= invited;
    pthread_mutex_unlock(&p->lock);
    return invited;
}

static bool receive(pool *p, struct fuse_buf *incoming, bool *was_waiting) {
    *was_waiting = true;
    for (double since = seconds_now(); !p->fs->is_stopping; *was_waiting = false) {
        int result = fuse_session_receive_buf(p->fs->session, incoming);
        if (result > 0)
            return true;
        if (result != -EAGAIN && result != -EINTR) {
            p->fs->is_stopping = true;
            eventfd_write(p->alarm, 1);
        } else if (p->fs->threads > 1 && seconds_now() - since < POLLING_SECONDS) {
            sched_yield(); /* the client may be waiting for this very core */
        } else if (rest(p)) {
            since = seconds_now();
        } else {
            return false;
        }
    }
    return false;
}

static void *work(void *argument) {
    pool *p = argument;
    struct fuse_buf incoming = {0};
    bool was_waiting;
    for (double last_took = 0; receive(p, &incoming, &was_waiting);) {
        pthread_mutex_lock(&p->lock);
        p->requests++;
        p->busy++;
        bool is_behind = was_waiting && last_took > SLOW_REQUEST_SECONDS; /* so a reader's next request will wait too */
        if (!--p->watching && p->busy < p->fs->threads && (is_behind || is_readable(p->device)))
            recruit(p);
        if (!p->is_ticking)
            eventfd_write(p->alarm, p->is_ticking = true);
        pthread_mutex_unlock(&p->lock);

        double start = seconds_now();
        fuse_session_process_buf(p->fs->session, &incoming);
        last_took = seconds_now() - start;

        pthread_mutex_lock(&p->lock);
        p->busy--;
        bool is_spare = p->watching++;
        pthread_mutex_unlock(&p->lock);
        if (is_spare && !is_readable(p->device) && !rest(p))
            break;
    }
    free(incoming.mem);
    return end_thread(p);
}

/* Telling the kernel to drop a name waits for requests in its directory, so this has its own thread. */
static void *prune(void *argument) {
    pool *p = argument;
    inode *parent;
    char name[MOST_NAME_BYTES + 1];
    while (!p->fs->is_stopping && inodes_next_to_drop(&parent, name))
        fuse_lowlevel_notify_inval_entry(p->fs->session, inode_id(p->fs, parent), name, strlen(name));
    pthread_mutex_lock(&p->lock);
    p->is_pruning = false;
    pthread_mutex_unlock(&p->lock);
    return end_thread(p);
}

typedef struct {
    uint64_t requests;
    double renewed_at; /* when memory was last given back */
} last_tick;

/* Returns how long the main thread may sleep. */
static int tick(pool *p, last_tick *last) {
    bool too_many = inodes_are_too_many();
    pthread_mutex_lock(&p->lock);
    bool is_quiet = p->requests == last->requests;
    last->requests = p->requests;
    if (is_quiet && !p->watching)
        recruit(p);
    if (too_many && !p->is_pruning)
        p->is_pruning = start_thread(p, prune);
    bool is_ticking = p->is_ticking = !is_quiet || !p->watching, is_busy = p->busy;
    pthread_mutex_unlock(&p->lock);
    bool is_idle = !inodes_expire() && !is_ticking && !is_busy;
    if (is_idle || (!is_busy && seconds_now() - last->renewed_at >= EXPIRY_MILLISECONDS / 1e3)) {
        heap_renew(READY_BYTES);
        last->renewed_at = seconds_now();
    }
    return is_idle ? -1 : is_ticking ? TICK_MILLISECONDS : EXPIRY_MILLISECONDS;
}

static sigset_t stopping_signals(void) {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGHUP);
    return signals;
}

void workers_hold_signals(void) {
    sigset_t signals = stopping_signals();
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
}

/* The pruner may be waiting for a request that is still queued, so requests are answered until all threads are gone. */
static void wind_down(pool *p) {
    struct fuse_buf incoming = {0};
    p->fs->is_stopping = true;
    eventfd_write(p->stop, 1);
    pthread_mutex_lock(&p->lock);
    pthread_cond_broadcast(&p->recruited);
    while (p->is_pruning) {
        pthread_mutex_unlock(&p->lock);
        if (fuse_session_receive_buf(p->fs->session, &incoming) > 0)
            fuse_session_process_buf(p->fs->session, &incoming);
        pthread_mutex_lock(&p->lock);
    }
    while (p->threads)
        pthread_cond_wait(&p->ended, &p->lock);
    pthread_mutex_unlock(&p->lock);
    free(incoming.mem);
}

bool workers_run(filesystem *fs) {
    sigset_t signals = stopping_signals();
    SCOPED_DESCRIPTOR int signalled = signalfd(-1, &signals, SFD_CLOEXEC);
    SCOPED_DESCRIPTOR int stop = eventfd(0, EFD_CLOEXEC);
    SCOPED_DESCRIPTOR int alarm = eventfd(0, EFD_CLOEXEC);
    pool p = {fs,
              fuse_session_fd(fs->session),
              stop,
              alarm,
              PTHREAD_MUTEX_INITIALIZER,
              PTHREAD_COND_INITIALIZER,
              PTHREAD_COND_INITIALIZER,
              .threads = 0};
    if (signalled < 0 || stop < 0 || alarm < 0 || fcntl(p.device, F_SETFL, O_NONBLOCK) != 0)
        return false;
    fs->find_stand_in = find_stand_in;
    fs->workers = &p;
    heap_renew(READY_BYTES); /* before the mount answers, so that its first query does not wait for this */
    last_tick last = {.renewed_at = seconds_now()};
    struct pollfd events[] = {{signalled, POLLIN, 0}, {alarm, POLLIN, 0}};
    while (!fs->is_stopping && !events[0].revents) {
        eventfd_t count;
        if (poll(events, COUNT_OF(events), tick(&p, &last)) > 0 && events[1].revents)
            eventfd_read(alarm, &count);
    }
    wind_down(&p);
    return true;
}
