/* The file that holds a raster, a series or a vector layer: a header, pieces that are only ever added, and a root that
 * leads to them. Whatever points to a piece also holds its checksum. */
#pragma once

#include "base/file.h"
#include "base/write_behind.h"

enum { FORMAT_VERSION = 1, HEADER_SIZE = 64, MOST_ROOT_BYTES = 64 << 20 };

typedef enum { CONTENT_RASTER = 1, CONTENT_LAYER = 2 } content_kind;

typedef struct {
    uint64_t offset;
    uint32_t size, checksum;
} piece;

typedef struct {
    int fd;
    bool is_counted;
    content_kind kind;
    struct stat status;
    uint64_t root_offset, length; /* a killed append may leave bytes past `length`, which mean nothing */
    uint64_t identity;            /* of this version of this file */
    buffer root;
} container;

#define NO_CONTAINER                                                                                                   \
    { .fd = -1 }
#define SCOPED_CONTAINER SCOPED(container_close)

/* Takes over `fd`; close the container even on failure. */
k2r_status container_open(task *t, int fd, container *c);
k2r_status container_open_path(task *t, const char *path, container *c);
void container_close(container *c);
int open_container_count(void);
cursor container_root(const container *c);

static inline bool container_holds(const container *c, piece p) {
    return p.size <= c->length && p.offset <= c->length - p.size;
}
k2r_status piece_read(task *t, int fd, piece p, void *out);

/* Checks every byte, also those of roots and pages that an append has superseded. */
k2r_status container_verify(task *t, const container *c);

typedef struct {
    int fd; /* borrowed */
    uint64_t position, segment_start, flushed;
    struct XXH3_state_s *segment_hash;
    write_behind syncing;
} container_writer;

#define SCOPED_CONTAINER_WRITER SCOPED(container_writer_free)

/* Starts an empty file, or continues `existing`, whose descriptor `fd` then is. */
k2r_status container_begin(task *t, int fd, const container *existing, container_writer *w);
k2r_status container_put(task *t, container_writer *w, const void *bytes, size_t size, piece *where);
/* Writes the root and then the header. Until that one small write, an existing file reads as it did. */
k2r_status container_commit(task *t, container_writer *w, content_kind kind, const buffer *root);
void container_writer_free(container_writer *w);
