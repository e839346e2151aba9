/* Pictures of a view, as files. Each function checks at once that the view suits it, and decodes nothing. */
#pragma once

#include "formats/formats.h"

enum { PREVIEW_SIDE = 1024, MAP_TILE_SIDE = 256, MOST_ZOOM = 30 };

/* A pixel for each cell, or fewer if a side would pass PREVIEW_SIDE. */
k2r_status png_content(task *t, view *v, content **out);
/* The longer side is PREVIEW_SIDE. */
k2r_status preview_content(task *t, view *v, content **out);

/* Tiles are of Web Mercator, or of the raster's own grid, which at zoom 0 lies in the top left of one tile. */
typedef struct {
    int64_t zoom, x, y;
    bool is_of_grid;
} map_tile;

/* The zoom at which a pixel of a grid's tile is one cell. */
static inline int grid_full_zoom(const raster *r) {
    return bit_width((MAX(r->width, r->height) - 1) / MAP_TILE_SIDE);
}

/* Whether its cells have places on the globe. */
k2r_status raster_has_map(task *t, const raster *r, bool *out);
/* `coloured` comes from view_in_colour. A raster that has no map gets tiles of its grid. */
k2r_status tile_content(task *t, view *coloured, map_tile which, content **out);

/* A plot draws one of the view's tables, and so always agrees with it. */
typedef enum { PLOT_HISTOGRAM, PLOT_SERIES, PLOT_CELL } plot_kind;

/* Takes over the table. */
k2r_status plot_content(task *t, view *v, plot_kind kind, const char *title, content **table, content **out);
