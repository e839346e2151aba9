/* The bytes of a virtual file. Some are laid out, so that any offset can be computed (GeoTIFF, NumPy). The rest are
 * produced in chunks: measured in one pass, then produced again as they are read. Any thread may use a content. */
#pragma once

#include <pthread.h>

#include "view/view.h"

enum { MOST_CHUNKS = 1 << 22 };

typedef struct content content;

typedef struct {
    /* One of these two. A read lies within the size. A chunk comes out the same every time. */
    k2r_status (*read)(task *t, content *c, uint64_t offset, size_t size, uint8_t *out);
    k2r_status (*produce)(task *t, content *c, int64_t chunk, buffer *out);
    /* The rest are optional. */
    k2r_status (*prepare)(task *t, content *c); /* once, before any chunk; it sets how many there are */
    void (*destroy)(content *c);
    bool is_serial; /* a chunk is large or uses every core itself, so they are made one at a time */
} content_class;

/* The first member of each format's own state. */
struct content {
    const content_class *class;
    view *view; /* may be NULL */
    uint64_t size;
    int64_t chunk_count;

    bool is_prepared;
    atomic_bool is_measured;
    pthread_mutex_t measuring, lock;
    uint64_t *chunk_ends, cache_owner;
    cache_item *latest;         /* the chunk being read, which stays even if the cache has no room for it */
    _Atomic uint64_t served_to; /* the end of the last piece that was read to its last byte; 0 at rest */
    _Atomic uint64_t lead;      /* see content_take_lead */
};

/* `size` bytes, zeroed, with a reference to the view and one chunk. NULL without memory. */
void *content_new(const content_class *class, size_t size, view *v);
void content_free(content **c);
#define SCOPED_CONTENT SCOPED(content_free)

/* One chunk, which a function of the view writes. */
typedef k2r_status (*view_writer)(task *t, view *v, buffer *out);
k2r_status content_of_view(task *t, view *v, view_writer write, content **out);
/* Takes the buffer's bytes. */
k2r_status content_of_bytes(task *t, buffer *bytes, content **out);

/* After this, c->size is known. */
k2r_status content_measure(task *t, content *c);
/* Measures if need be. `*size` comes in as the room in `out`, and is less afterwards only at the end of the file. */
k2r_status content_read(task *t, content *c, uint64_t offset, uint8_t *out, size_t *size);

/* A part of a content that is laid out, which can only be made whole. `out` is aligned for any cell. */
typedef struct {
    uint64_t start, size;
    k2r_status (*make)(task *t, content *c, const void *context, uint8_t *out);
    const void *context;
} content_piece;

/* Reads bytes that lie within the piece. Unless that is all of them, it stays in the cache for the next read:
 * in a large content, only until all of it has been read. */
k2r_status content_read_piece(task *t, content *c, content_piece p, uint64_t offset, size_t size, uint8_t *out);

/* Not 0, once, when a reader has gone through large pieces in order: how far beyond its last read lies the piece that
 * is worth making before it asks. */
uint64_t content_take_lead(content *c);
/* Makes the piece at that offset, unless the content comes to rest first. A failure is left for the read that meets it.
 */
void content_make_ahead(content *c, uint64_t offset, int threads, const atomic_bool *is_stopping);

/* Lets go of what was kept for a reader. */
void content_rest(content *c);

/* From start to end without measuring. */
typedef k2r_status (*byte_sink)(task *t, void *context, const uint8_t *bytes, size_t size);
k2r_status content_stream(task *t, content *c, byte_sink sink, void *context);
