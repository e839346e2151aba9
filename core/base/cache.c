#include "base/cache.h"

#include <pthread.h>

enum { BUCKETS = 1 << 16, ALLOCATOR_OVERHEAD = 32 };

static struct {
    pthread_mutex_t lock;
    cache_item *newest, *oldest;
    cache_counters counters;
} cache = {.lock = PTHREAD_MUTEX_INITIALIZER, .counters.limit = 256 << 20};

static cache_item *buckets[BUCKETS];

uint64_t cache_new_owner(int count) {
    static atomic_uint_fast64_t next = 1;
    return atomic_fetch_add(&next, count);
}

void cache_release(cache_item *item) {
    if (!item || atomic_fetch_sub(&item->references, 1) > 1)
        return;
    if (item->destroy)
        item->destroy(item);
    else
        free(item);
}

static cache_item **slot_of(cache_key key) {
    cache_item **slot = &buckets[cache_hash(key) % BUCKETS];
    while (*slot && !cache_same_key((*slot)->key, key))
        slot = &(*slot)->chain;
    return slot;
}

static void unlist(cache_item *item) {
    *(item->newer ? &item->newer->older : &cache.newest) = item->older;
    *(item->older ? &item->older->newer : &cache.oldest) = item->newer;
}

static void list_first(cache_item *item) {
    item->newer = NULL;
    item->older = cache.newest;
    *(cache.newest ? &cache.newest->newer : &cache.oldest) = item;
    cache.newest = item;
}

static void trim(void) {
    while (cache.counters.bytes > cache.counters.limit) {
        cache_item *victim = cache.oldest;
        unlist(victim);
        *slot_of(victim->key) = victim->chain;
        cache.counters.bytes -= victim->bytes + ALLOCATOR_OVERHEAD;
        cache_release(victim);
    }
}

void cache_set_limit(size_t bytes) {
    pthread_mutex_lock(&cache.lock);
    cache.counters.limit = bytes;
    trim();
    pthread_mutex_unlock(&cache.lock);
}

cache_counters cache_read_counters(void) {
    pthread_mutex_lock(&cache.lock);
    cache_counters counters = cache.counters;
    pthread_mutex_unlock(&cache.lock);
    return counters;
}

cache_item *cache_find(cache_key key) {
    pthread_mutex_lock(&cache.lock);
    cache_item *item = *slot_of(key);
    if (item) {
        item->references++;
        unlist(item);
        list_first(item);
        cache.counters.hits++;
    } else {
        cache.counters.misses++;
    }
    pthread_mutex_unlock(&cache.lock);
    return item;
}

cache_item *cache_insert(cache_item *item) {
    pthread_mutex_lock(&cache.lock);
    cache_item **slot = slot_of(item->key), *kept = *slot ? *slot : item;
    kept->references++;
    if (kept == item) {
        item->chain = NULL;
        *slot = item;
        list_first(item);
        cache.counters.bytes += item->bytes + ALLOCATOR_OVERHEAD;
        trim();
    }
    pthread_mutex_unlock(&cache.lock);
    if (kept != item)
        cache_release(item);
    return kept;
}
