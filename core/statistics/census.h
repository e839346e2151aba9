/* The weight of each key in a range, in bounded memory. A census counts key by key, in a hash table, until that is
 * full. Then it counts by bins of keys, or gives up the top of its range. */
#pragma once

#include "view/values.h"

enum { MOST_CENSUS_BINS = 1 << 16 };

typedef struct {
    int64_t key; /* the first of a bin */
    double weight;
} census_entry;

/* Starts zeroed but for the first three. */
typedef struct {
    key_range keys;
    size_t most_keys;
    size_t bins_when_full; /* or 0 to lower keys.hi */

    int shift; /* a bin has 2^shift keys */
    double *bins;
    size_t bin_count;
    census_entry *entries; /* the hash table, whose free slots weigh nothing */
    size_t count, capacity;
} census;

void census_free(census *c);

/* Each is false without memory. */
bool census_use_bins(census *c, size_t most_bins);
/* The weight is positive. A key above the range is ignored. */
bool census_add(census *c, int64_t key, double weight);
/* Leaves the keys or bins that have any weight in order, as the first `count` entries. Nothing more may be added. */
bool census_sort(census *c);

static inline uint64_t keys_span(key_range keys) {
    return (uint64_t)keys.hi - (uint64_t)keys.lo;
}
static inline uint64_t census_bin(const census *c, int64_t key) {
    return ((uint64_t)key - (uint64_t)c->keys.lo) >> c->shift;
}
/* All the keys of the bin that holds one. */
static inline key_range census_bin_keys(const census *c, int64_t key) {
    uint64_t first = census_bin(c, key) << c->shift, last = MIN(first | low_bits(c->shift), keys_span(c->keys));
    return (key_range){(int64_t)((uint64_t)c->keys.lo + first), (int64_t)((uint64_t)c->keys.lo + last)};
}

/* Of a sorted census. */
static inline long double census_weight(const census *c) {
    long double total = 0;
    for (size_t i = 0; i < c->count; i++)
        total += c->entries[i].weight;
    return total;
}
