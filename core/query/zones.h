/* Statistics of one raster within the zones of another. */
#pragma once

#include "view/values.h"
#include "view/view.h"

enum { MOST_ZONES = 1 << 25 };

typedef struct {
    int64_t key; /* in the zone raster */
    tally tally; /* of physical values */
} zone;

/* Starts zeroed. */
typedef struct {
    zone *zones; /* in order of key */
    size_t count;
} zone_table;

void zone_table_free(zone_table *table);

/* Both views cover the same cells. Every valid zone gets a row, also one with no valid value in it. */
k2r_status zone_table_build(task *t, view *values, view *zones, plane p, zone_table *out);

/* Floats have two zeros, which are one zone. */
static inline int64_t zone_key(k2r_type type, int64_t key) {
    return type_is_float(type) && key == -1 ? 0 : key;
}

/* NULL if there is none. */
const zone *zone_table_find(const zone_table *table, int64_t key);
