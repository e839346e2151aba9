/* The file that holds a raster, a series or a vector layer: a header, pieces that are only ever added, and a root that
 * leads to them. Whatever points to a piece also holds its checksum. Nothing else knows how its bytes are fetched. */
#pragma once

#include "base/file.h"
#include "base/write_behind.h"

enum { FORMAT_VERSION = 2, HEADER_SIZE = 64, MOST_ROOT_BYTES = 64 << 20 };

typedef enum { CONTENT_RASTER = 1, CONTENT_LAYER = 2 } content_kind;

/* What a reader must know beyond version 1. A file that uses none of it is a version 1 file. */
enum {
    FEATURE_RUNS = 1,
    FEATURE_PACKED_TILES = 2,
    FEATURE_CODED_BLOCKS = 4,
    FEATURE_COMPACT_PAGES = 8,
    ALL_FEATURES = 15
};
/* What a reader may ignore. This one says that an append may start to use features. */
enum { HINT_MAY_UPGRADE = 1 };

typedef struct {
    uint64_t offset;
    uint32_t size, checksum;
} piece;

typedef struct {
    int fd; /* container.c's alone */
    bool is_counted;
    content_kind kind;
    uint32_t features, hints;
    struct stat status;
    uint64_t root_offset, length; /* a killed append may leave bytes past `length`, which mean nothing */
    uint64_t superseded;          /* about how many of those bytes appends have left unused */
    uint64_t identity;            /* of this version of this file */
    int64_t modified;             /* as file_changed_at gives it */
    buffer root;
} container;

#define NO_CONTAINER                                                                                                   \
    { .fd = -1 }
#define SCOPED_CONTAINER SCOPED(container_close)

/* Close the container even on failure. The first takes over `fd`. */
k2r_status container_open(task *t, int fd, container *c);
k2r_status container_open_path(task *t, const char *path, container *c);
/* For changing it. Waits until no other process is doing so. */
k2r_status container_open_locked(task *t, const char *path, container *c);
/* The same file as it is now, under the same lock. */
k2r_status container_reopen(task *t, const container *c, container *out);
void container_close(container *c);
int open_container_count(void);
cursor container_root(const container *c);

static inline int container_version(const container *c) {
    return c->features ? FORMAT_VERSION : 1;
}
static inline bool container_holds(const container *c, piece p) {
    return p.size <= c->length && p.offset <= c->length - p.size;
}
/* Fails if the bytes do not match their checksum. */
k2r_status container_read(task *t, const container *c, piece p, void *out);

/* Checks every byte, also those of roots and pages that an append has superseded. */
k2r_status container_verify(task *t, const container *c);

/* Starts as NO_CONTAINER_WRITER. Unless it is committed, it leaves things as they were. */
typedef struct {
    uint32_t features, hints; /* these three are for the header, and the writer's user adds to them */
    uint64_t superseded;
    uint64_t position; /* the bytes so far */

    int fd;
    new_file created;
    const container *continued;
    uint64_t segment_start, flushed;
    struct XXH3_state_s *segment_hash;
    write_behind syncing;
} container_writer;

#define NO_CONTAINER_WRITER                                                                                            \
    { .fd = -1, .created = NO_NEW_FILE }
#define SCOPED_CONTAINER_WRITER SCOPED(container_writer_free)

/* A writer that was not started by one of these three only counts its bytes. */
k2r_status container_create(task *t, const char *path, bool replace, container_writer *w);
/* Adds to a locked container, which must outlive the writer. */
k2r_status container_continue(task *t, const container *existing, container_writer *w);
/* A new file that is to take the place and the owner of a locked one, which was opened as `path`. */
k2r_status container_replace(task *t, const container *existing, const char *path, container_writer *w);

k2r_status container_put(task *t, container_writer *w, const void *bytes, size_t size, piece *where);
k2r_status container_read_back(task *t, const container_writer *w, piece p, void *out);
/* The pieces so far, with no root. */
k2r_status container_so_far(task *t, const container_writer *w, container *out);
/* Writes the root and then the header, and names a new file. Until that last step, the path reads as it did. */
k2r_status container_commit(task *t, container_writer *w, content_kind kind, const buffer *root);
void container_writer_free(container_writer *w);
