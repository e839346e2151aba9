/* A quick sample of a region's cells, to tell where its quantiles are likely to be. */
#pragma once

#include "query/region.h"
#include "statistics/census.h"

/* Starts zeroed. */
typedef struct {
    census least, greatest; /* sorted: what each sampled cell is at least, and at most */
    long double weight;     /* of either; 0 if no sample was cheap beside the region itself */
    double error;           /* of a share, which is seldom exceeded */
} estimate;

/* The region has no zones, and at most that many cells, with those keys. */
k2r_status region_estimate(task *t, const region *r, int64_t cell_count, key_range keys, estimate *out);
void estimate_free(estimate *e);
