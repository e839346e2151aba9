/* The cells of a polygon whose image is not a closed outline: it holds a pole, or runs off the map. The arcs that can
 * be traced still give the fraction of each cell that they cut. Which side is inside is then asked in the layer's own
 * CRS, at a few points of each row. */
#pragma once

#include "vector/coverage.h"
#include "vector/placement.h"

/* `c` has the geometry's arcs, from coverage_add_arc, and `traced` encloses them, in cells. Finishes it by `rule`. */
k2r_status coverage_finish_by_probing(task *t, const placement *p, const geometry *g, envelope traced, cover_rule rule,
                                      coverage *c);
