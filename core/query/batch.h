/* Takes the groups of a table a batch at a time, so that their censuses stay within a budget of memory. */
#pragma once

#include "query/sieve.h"

/* The groups that are in hand. Starts zeroed but for the first four. */
typedef struct {
    const region *region;
    const group_table *table;
    size_t most_keys;
    int room; /* for each group's censuses */

    size_t first, count;
    sieve *sieves;
    census *censuses;
} batch;

void batch_free(batch *b);
/* Moves on to as many groups as fit the budget, and at least one unless none is left. */
k2r_status batch_next(task *t, batch *b);
/* Whether any sieve has a census. */
bool batch_is_counting(const batch *b);

/* The keys that a group's censuses can meet. */
key_range batch_keys(const batch *b, const group *g);
/* To the sieve of the batch's `i`th group. False without memory. */
bool batch_add_census(const batch *b, size_t i, key_range keys, size_t bins_when_full);
void sieve_clear(sieve *s);
