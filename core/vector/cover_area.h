/* A coverage in square metres. */
#pragma once

#include "geo/ground.h"
#include "vector/coverage.h"

/* Multiplies each weight by its cell's true area. */
k2r_status coverage_weigh_by_area(task *t, const ground *g, coverage *c);
