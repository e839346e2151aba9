/* The filesystem's answers to the kernel's requests. */
#pragma once

#include <fuse_lowlevel.h>

#include "inodes.h"

/* The session's user data. */
typedef struct {
    tree *tree;
    inode *root;
    int threads;       /* that one query may use */
    unsigned max_read; /* the mount option, or 0 */
    struct fuse_session *session;
    atomic_bool is_stopping;
    void (*find_stand_in)(void *workers); /* for a worker that has answered its request and goes on working */
    void *workers;
} filesystem;

extern const struct fuse_lowlevel_ops OPERATIONS;

static inline fuse_ino_t inode_id(const filesystem *fs, const inode *n) {
    return n == fs->root ? FUSE_ROOT_ID : (fuse_ino_t)(uintptr_t)n;
}
