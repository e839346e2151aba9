/* Map tiles. */
#include "geo/crs.h"
#include "pictures/image.h"
#include "pictures/pictures.h"
#include "resample/resample.h"

typedef struct {
    content content;
    map_tile which;
} tile_file;

k2r_status raster_has_map(task *t, const raster *r, bool *out) {
    crs_measures measures = {CRS_NONE};
    if (r->has_transform)
        TRY(crs_measure(t, &r->crs, &measures));
    *out = measures.kind == CRS_PROJECTED || measures.kind == CRS_LONLAT;
    return K2R_OK;
}

static k2r_status paint_grid_tile(task *t, view *coloured, map_tile which, image *picture) {
    double side = ldexp(1, grid_full_zoom(&coloured->raster) - (int)which.zoom), whole = side * MAP_TILE_SIDE;
    return image_paint(t, coloured, (image_place){(double)which.x * whole, (double)which.y * whole, side, side},
                       picture);
}

static k2r_status paint_mercator_tile(task *t, view *coloured, map_tile which, image *picture) {
    const double half_turn = M_PI * WGS84_MEASURES.radius, whole = ldexp(2 * half_turn, -(int)which.zoom);
    const double transform[] = {(double)which.x * whole - half_turn,
                                whole / MAP_TILE_SIDE,
                                0,
                                half_turn - (double)which.y * whole,
                                0,
                                -whole / MAP_TILE_SIDE};
    raster grid = raster_plain(MAP_TILE_SIDE, MAP_TILE_SIDE, K2R_UINT8);
    grid.has_transform = true;
    grid.crs.text = "EPSG:3857";
    memcpy(grid.transform, transform, sizeof transform);

    SCOPED_VIEW view *warped = NULL;
    const colouring *c;
    TRY(view_resample(t, coloured->inputs[0], &grid, (resampling){RESAMPLE_NEAREST, .is_for_picture = true}, &warped));
    TRY(view_colouring(t, coloured, &c));
    return colouring_paint(t, c, warped, 0, raster_area(&grid), picture->pixels);
}

static k2r_status write_tile(task *t, content *c, int64_t chunk, buffer *out) {
    (void)chunk;
    map_tile which = ((tile_file *)c)->which;
    bool has_map = false;
    if (!which.is_of_grid)
        TRY(raster_has_map(t, &c->view->raster, &has_map));
    SCOPED_IMAGE image picture = {0};
    TRY(image_new(t, MAP_TILE_SIDE, MAP_TILE_SIDE, &picture));
    TRY((has_map ? paint_mercator_tile : paint_grid_tile)(t, c->view, which, &picture));
    return image_write_png(t, &picture, out);
}

k2r_status tile_content(task *t, view *coloured, map_tile which, content **out) {
    static const content_class class = {.produce = write_tile};
    if (coloured->raster.steps > 1)
        return FAIL(t, K2R_INVALID, "a tile shows one step, not %lld; choose one with t/, as in t/0/tiles",
                    (long long)coloured->raster.steps);
    if (!(*out = content_new(&class, sizeof(tile_file), coloured)))
        return FAIL_MEMORY(t);
    ((tile_file *)*out)->which = which;
    return K2R_OK;
}
