/* Bytes that are made once and kept in the cache. Of threads that want the same, one makes them and the others wait. */
#pragma once

#include <stdalign.h>

#include "base/task.h"

typedef struct {
    cache_item item;
    pthread_mutex_t making;
    atomic_bool is_ready;
    _Atomic uint64_t bytes_served;
    alignas(16) uint8_t bytes[];
} kept_bytes;

typedef k2r_status (*bytes_maker)(task *t, const void *context, uint8_t *out);

/* A key always goes with the same size. The caller releases `*out`, even on failure; the next caller then tries again.
 */
k2r_status make_once(task *t, cache_key key, size_t size, bool is_dear, bytes_maker make, const void *context,
                     kept_bytes **out);

/* Counts bytes that were passed on. True for the one call that brings them to `size`, which takes the item out of the
 * cache. The caller's reference stays good. */
bool kept_bytes_use_up(task *t, kept_bytes *kept, size_t count, size_t size);

static inline void kept_bytes_release(kept_bytes **kept) {
    cache_release(take(kept));
}
#define SCOPED_KEPT SCOPED(kept_bytes_release)
