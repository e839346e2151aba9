/* Whole reads and writes, and files that appear complete or not at all. */
#pragma once

#include <sys/stat.h>
#include <unistd.h>

#include "base/bytes.h"

enum { NANOSECONDS = 1000000000 };

static inline void close_descriptor(int *fd) {
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}
#define SCOPED_DESCRIPTOR SCOPED(close_descriptor)

static inline int take_descriptor(int *fd) {
    int taken = *fd;
    *fd = -1;
    return taken;
}

/* A file that ends early is K2R_DAMAGED. */
k2r_status read_at(task *t, int fd, uint64_t offset, void *out, size_t size);
k2r_status write_at(task *t, int fd, uint64_t offset, const void *bytes, size_t size);

/* Changes whenever the file is replaced or written to. */
uint64_t file_identity(const struct stat *status);

/* In nanoseconds since 1970. It is the ctime, which moves on even when an older file is renamed over a newer. */
static inline int64_t file_changed_at(const struct stat *status) {
    return (int64_t)status->st_ctim.tv_sec * NANOSECONDS + status->st_ctim.tv_nsec;
}
int64_t nanoseconds_now(void);

/* Reads a text file that a person saved into UTF-8 with \n line ends, from UTF-8 or UTF-16, with or without a
 * byte-order mark. Refuses one longer than `most` bytes. */
k2r_status read_text(task *t, int fd, size_t most, buffer *out);

/* Starts as NO_NEW_FILE. */
typedef struct {
    int fd;
    bool replace;
    char *path, *temporary; /* `temporary` is NULL while the file has no name */
} new_file;

#define NO_NEW_FILE                                                                                                    \
    { .fd = -1 }
#define SCOPED_NEW_FILE SCOPED(new_file_close)

/* Whether the path may be written, for refusing before any work is done. */
k2r_status new_file_check(task *t, const char *path, bool replace);
k2r_status new_file_create(task *t, const char *path, bool replace, new_file *file);
/* Makes the file durable, then gives it its name. One that replaces another removes GDAL's sidecars of that one. */
k2r_status new_file_publish(task *t, new_file *file);
/* Leaves nothing behind unless it was published. */
void new_file_close(new_file *file);
