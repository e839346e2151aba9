/* The process's one cache: counted references, bounded in bytes. The oldest item goes first, but one that has been used
 * gets a second chance. Items that were dear to make keep up to half of it against the rest: making one may pass a
 * whole series through the cache, which would push out those made just before. */
#pragma once

#include <stdatomic.h>

#include "base/common.h"

typedef struct {
    uint64_t owner, index; /* an owner comes from cache_new_owner, or is a 64-bit hash of a file's version */
} cache_key;

/* The first member of whatever is cached. */
typedef struct cache_item {
    cache_key key;
    size_t bytes;
    atomic_int references;
    bool is_dear;
    bool was_used;                        /* since it last came up for eviction */
    void (*destroy)(struct cache_item *); /* NULL means free() */
    struct cache_item *chain, *newer, *older;
} cache_item;

typedef struct {
    uint64_t bytes, limit, hits, misses;
} cache_counters;

static inline uint64_t cache_hash(cache_key key) {
    return hash_mix(hash_mix(0, key.owner), key.index);
}
static inline bool cache_same_key(cache_key a, cache_key b) {
    return a.owner == b.owner && a.index == b.index;
}

/* Reserves `count` consecutive owners that are never handed out again. */
uint64_t cache_new_owner(int count);
void cache_set_limit(size_t bytes);
cache_counters cache_read_counters(void);

/* A new reference, or NULL. */
cache_item *cache_find(cache_key key);
/* Trades the caller's reference for one to the item that is now cached under its key. */
cache_item *cache_insert(cache_item *item);
void cache_release(cache_item *item);
/* Takes the item out of the cache, if it is still there. The caller has a reference, and keeps it. */
void cache_remove(cache_item *item);
/* Drops the dear items of `count` consecutive owners. */
void cache_forget(uint64_t owner, int count);
