/* How many cells, or how much weight, falls in each of some equal bins. */
#pragma once

#include "view/view.h"

enum { MOST_BINS = 256 };

/* A bin holds edges[i] <= value < edges[i + 1], and the last its upper edge too. If `by_integer`, bin i holds just the
 * whole number edges[i]. */
typedef struct {
    int bin_count;
    bool by_integer;
    long double edges[MOST_BINS + 1];
    double counts[MOST_BINS];
} histogram;

/* Of the physical values of every band and step. `weights` are a region's, or NULL. */
k2r_status view_histogram(task *t, view *v, view *weights, histogram *out);
