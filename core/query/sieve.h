/* The pass that counts keys: each group's cells fall into its censuses, or between them. Bounds that lie within one
 * bin, or between censuses, settle their cells. */
#pragma once

#include "query/groups.h"
#include "statistics/census.h"

/* What is counted of one group. */
typedef struct {
    int64_t zone;
    census *censuses; /* in order of key, and apart */
    int count;
} sieve;

/* The sieves are in order of zone. Afterwards every census is sorted. With `refuses_full`, one that would have to give
 * up keys is an error. */
k2r_status region_sift(task *t, const region *r, sieve *sieves, size_t count, bool refuses_full);
