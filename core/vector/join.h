/* The spatial join and the top-K search of Silva-Coira and others, refined on exact geometry. */
#pragma once

#include "vector/overlay.h"
#include "view/values.h"

enum { MOST_JOIN_ROWS = 1 << 23, MOST_TOP_K = 1000000 };

/* A feature in an answer. */
typedef struct {
    int64_t fid;
    int32_t position; /* in the layer */
    int32_t plane;    /* its index */
    union {
        struct {
            int64_t cells, matched; /* valid cells touched, and those in range */
        };
        struct {
            int64_t key; /* of the best cell; of several, the first in row order */
            int32_t column, row;
        };
    };
} hit;

/* Both append hits to `hits`. A join's are in order of id; a ranking's best first, and then by id. */
k2r_status join_features(task *t, const overlay *o, plane p, value_range range, buffer *hits);
k2r_status rank_features(task *t, const overlay *o, plane p, bool greatest, int64_t k, buffer *hits);

typedef struct {
    int32_t row, column;
    int64_t key;
} matched_cell;

/* Appends the cells of a coverage that are within the keys, in row order. */
k2r_status coverage_matches(task *t, const coverage *c, view *v, plane p, key_range keys, buffer *found);
