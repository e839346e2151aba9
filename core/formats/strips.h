/* How text with a line or a word for every cell is cut into chunks: in row order, each of bounded size, and on the
 * edges of leaves where it can be. */
#pragma once

#include "view/view.h"

enum { TEXT_STRIP_CELLS = 1 << 17 };

typedef struct {
    int64_t rows, lead; /* of a strip; and those that the first strip lacks */
    int64_t across, per_plane;
} strip_layout;

static inline strip_layout strips_of(const view *v) {
    strip_layout s = {.rows = TILE_SIDE, .across = ceil_div(v->raster.width, INT64_C(2) * TEXT_STRIP_CELLS)};
    while (s.rows > 1 && s.rows * v->raster.width > (s.rows > LEAF_SIDE ? 1 : 2) * (int64_t)TEXT_STRIP_CELLS)
        s.rows /= 2;
    s.lead = v->phase_y % s.rows;
    s.per_plane = s.across * ceil_div(v->raster.height + s.lead, s.rows);
    return s;
}

static inline area strip_area(const view *v, strip_layout s, int64_t chunk) {
    int64_t index = chunk % s.per_plane, width = INT64_C(2) * TEXT_STRIP_CELLS;
    return area_within((area){index % s.across * width, index / s.across * s.rows - s.lead, width, s.rows, 0},
                       raster_area(&v->raster));
}
