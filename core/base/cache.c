#include "base/cache.h"

#include <pthread.h>

enum { FIRST_BUCKETS = 256, ALLOCATOR_OVERHEAD = 32 };

static cache_item *first_buckets[FIRST_BUCKETS];

typedef struct {
    cache_item *newest, *oldest;
    uint64_t bytes;
} item_list;

static struct {
    pthread_mutex_t lock;
    item_list plain, dear;
    cache_item **buckets;
    size_t item_count, bucket_count; /* the second is a power of two */
    cache_counters counters;
} cache = {PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP, .buckets = first_buckets, .bucket_count = FIRST_BUCKETS,
           .counters.limit = 256 << 20};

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
    cache_item **slot = &cache.buckets[cache_hash(key) & (cache.bucket_count - 1)];
    while (*slot && !cache_same_key((*slot)->key, key))
        slot = &(*slot)->chain;
    return slot;
}

static item_list *list_of(const cache_item *item) {
    return item->is_dear ? &cache.dear : &cache.plain;
}

static void unlist(cache_item *item) {
    item_list *list = list_of(item);
    *(item->newer ? &item->newer->older : &list->newest) = item->older;
    *(item->older ? &item->older->newer : &list->oldest) = item->newer;
    list->bytes -= item->bytes + ALLOCATOR_OVERHEAD;
}

static void list_first(cache_item *item) {
    item_list *list = list_of(item);
    item->newer = NULL;
    item->older = list->newest;
    *(list->newest ? &list->newest->newer : &list->oldest) = item;
    list->newest = item;
    list->bytes += item->bytes + ALLOCATOR_OVERHEAD;
}

static void chain(cache_item *item) {
    item->chain = NULL;
    *slot_of(item->key) = item;
}

/* Without memory for more buckets, their chains just get longer. */
static void spread_out(void) {
    cache_item **more = calloc(2 * cache.bucket_count, sizeof(cache_item *));
    if (!more)
        return;
    if (cache.buckets != first_buckets)
        free(cache.buckets);
    cache.buckets = more;
    cache.bucket_count *= 2;
    for (cache_item *item = cache.plain.newest; item; item = item->older)
        chain(item);
    for (cache_item *item = cache.dear.newest; item; item = item->older)
        chain(item);
}

static void evict(cache_item *item) {
    unlist(item);
    *slot_of(item->key) = item->chain;
    cache.item_count--;
    cache_release(item);
}

static void trim(void) {
    while (cache.plain.bytes + cache.dear.bytes > cache.counters.limit) {
        cache_item *victim = cache.dear.bytes > cache.counters.limit / 2 ? cache.dear.oldest : cache.plain.oldest;
        if (!victim->was_used) {
            evict(victim);
            continue;
        }
        victim->was_used = false;
        unlist(victim);
        list_first(victim);
    }
}

void cache_remove(cache_item *item) {
    pthread_mutex_lock(&cache.lock);
    if (*slot_of(item->key) == item)
        evict(item);
    pthread_mutex_unlock(&cache.lock);
}

void cache_forget(uint64_t owner, int count) {
    pthread_mutex_lock(&cache.lock);
    for (cache_item *item = cache.dear.newest, *older; item; item = older) {
        older = item->older;
        if (item->key.owner - owner < (uint64_t)count)
            evict(item);
    }
    pthread_mutex_unlock(&cache.lock);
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
    counters.bytes = cache.plain.bytes + cache.dear.bytes;
    pthread_mutex_unlock(&cache.lock);
    return counters;
}

cache_item *cache_find(cache_key key) {
    pthread_mutex_lock(&cache.lock);
    cache_item *item = *slot_of(key);
    if (item) {
        item->references++;
        item->was_used = true;
        cache.counters.hits++;
    } else {
        cache.counters.misses++;
    }
    pthread_mutex_unlock(&cache.lock);
    return item;
}

cache_item *cache_insert(cache_item *item) {
    pthread_mutex_lock(&cache.lock);
    cache_item *twin = *slot_of(item->key), *kept = twin ? twin : item;
    kept->references++;
    if (kept == item) {
        if (2 * ++cache.item_count > cache.bucket_count)
            spread_out();
        chain(item);
        list_first(item);
        trim();
    }
    pthread_mutex_unlock(&cache.lock);
    if (kept != item)
        cache_release(item);
    return kept;
}
