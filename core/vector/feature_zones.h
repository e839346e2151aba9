/* The cells under a feature, as a region to take statistics of. */
#pragma once

#include "query/region.h"
#include "vector/coverage.h"

/* It borrows the coverage, which is the geometry's. `weights` may be NULL. */
region region_of_coverage(view *values, view *weights, const geometry *g, const coverage *c);
