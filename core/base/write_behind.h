/* Syncs a file on another thread while it is being written, which leaves little for the final fsync. Merely starting
 * the writes would not do: most of the wait is for the disk to empty its own cache. */
#pragma once

#include "base/task.h"

/* Starts zeroed. */
typedef struct {
    int fd; /* borrowed */
    bool is_running;
    pthread_t thread;
    int error; /* the kernel reports a lost write only once, so it is kept */
} write_behind;

/* Does nothing if the last sync is still going, or if no thread can be had. */
void write_behind_start(write_behind *w, int fd);
void write_behind_wait(write_behind *w);
/* Waits, and fails if any sync did. */
k2r_status write_behind_finish(task *t, write_behind *w);
