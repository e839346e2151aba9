#include "kinds/store_extremes.h"

#include "kinds/store_view.h"

/* The bounds of a log, and of cells that are corrected or unpacked, only enclose them. */
static bool has_exact_nodes(const tile *held) {
    return !held->inner && !held->corrections && !held->snapshot &&
           (!held->structure || held->structure->encoding == &leaf_tree_encoding);
}

k2r_status store_extremes(task *t, view *v, plane p, area a, bounds *out, bool *found) {
    *out = NO_BOUNDS;
    *found = view_store(v) && !v->raster.is_series;
    for (squares tiles = squares_over(a, TILE_SIDE); *found && squares_next(&tiles);) {
        const tile *held;
        TRY(store_tile(t, view_store(v), (tile_address){0, p, tiles.column, tiles.row}, &held));
        area part = area_moved(tiles.part, -tiles.column * TILE_SIDE, -tiles.row * TILE_SIDE);
        *found = has_exact_nodes(held);
        *out = bounds_union(*out, tile_bounds(held, part));
    }
    return K2R_OK;
}
