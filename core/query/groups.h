/* Any statistics of a region, or of each of its zones. */
#pragma once

#include "query/region.h"
#include "statistics/statistic.h"

enum { MOST_STATISTICS = 128, MOST_ZONES = 1 << 25, MOST_CLASSES = 1 << 16, MOST_CLASS_ROWS = 1 << 22 };

/* The valid cells of one zone, or of a region without zones. If no statistic needs a tally, the number of cells and the
 * extremes may be mere bounds. */
typedef struct {
    int64_t zone; /* its key in the raster of zones */
    int64_t cells;
    tally tally; /* in stored units until the last pass is over */
} group;

/* Starts zeroed. */
typedef struct {
    group *groups; /* in order of key */
    size_t count;
    int width;
    long double *results; /* a row for each group; NULL if the tallies tell all */
} group_table;

void group_table_free(group_table *found);
#define SCOPED_GROUPS SCOPED(group_table_free)

/* Every valid zone gets a group, also one with no valid value in it. The caller frees `out` even on failure. */
k2r_status region_measure(task *t, const region *r, const statistic *wanted, int count, group_table *out);

/* Of physical values; NaN for nodata. `column` is the statistic's place among those that were wanted. */
static inline long double group_result(const group_table *found, const group *g, statistic what, int column) {
    return statistic_is_stored(what) ? statistic_of_tally(what, &g->tally)
                                     : found->results[(g - found->groups) * found->width + column];
}

/* NULL if there is none. */
const group *group_of_zone(const group_table *found, int64_t zone);

typedef struct {
    int64_t zone;
    double weight, zone_weight;
    long double value; /* physical */
} class_row;

/* Adds a row for each value in each group, in order of zone and then of value. */
k2r_status region_classes(task *t, const region *r, buffer *rows);
