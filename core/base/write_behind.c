#include "base/write_behind.h"

#include <unistd.h>

static void *sync_data(void *argument) {
    write_behind *w = argument;
    if (fdatasync(w->fd) != 0)
        w->error = errno;
    return NULL;
}

void write_behind_start(write_behind *w, int fd) {
    if (w->is_running && pthread_tryjoin_np(w->thread, NULL) != 0)
        return;
    w->fd = fd;
    w->is_running = thread_start(&w->thread, sync_data, w);
}

void write_behind_wait(write_behind *w) {
    if (w->is_running)
        pthread_join(w->thread, NULL);
    w->is_running = false;
}

k2r_status write_behind_finish(task *t, write_behind *w) {
    write_behind_wait(w);
    errno = w->error;
    return w->error ? FAIL_SYSTEM(t, "cannot write") : K2R_OK;
}
