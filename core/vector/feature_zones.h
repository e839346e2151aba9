/* Statistics of the cells under a feature. */
#pragma once

#include "vector/overlay.h"
#include "view/values.h"

/* Of physical values, each weighted as the coverage says. */
k2r_status coverage_tally(task *t, const coverage *c, view *v, plane p, tally *out);
