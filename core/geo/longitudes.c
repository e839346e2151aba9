/* Grids of longitudes and latitudes: how to tell one, and how it wraps. */
#include "geo/crs.h"

bool raster_is_plainly_in_degrees(const raster *r) {
    const double *g = r->transform;
    if (!r->has_transform || g[2] != 0 || g[4] != 0 || crs_site_unit(&r->crs))
        return false;
    double left, top, right, bottom; /* at cell centres, as the edges of a global grid may pass the poles */
    raster_to_ground(r, 0.5, 0.5, &left, &top);
    raster_to_ground(r, (double)r->width - 0.5, (double)r->height - 0.5, &right, &bottom);
    bool fits =
        fabs(right - left) <= 361 && MAX(fabs(left), fabs(right)) <= 540 && MAX(fabs(top), fabs(bottom)) <= 90.001;
    /* A site's own grid, or one in pixels, has a corner at the origin, which in degrees is open sea. */
    double width = g[1] * (double)r->width, height = g[5] * (double)r->height;
    bool starts_at_origin = g[0] == 0 && (g[3] == 0 || g[3] + height == 0);
    return fits && !(starts_at_origin && fabs(g[1]) >= 0.5 && fabs(width) < 359);
}

k2r_status crs_period(task *t, const crs_info *crs, const crs_measures *m, double *period) {
    *period = m->full_turn;
    if (!m->is_cylindrical)
        return K2R_OK;
    SCOPED_TRANSFORMER transformer *to_globe = NULL;
    crs_measures globe;
    TRY(transformer_to_globe(t, crs, &globe, &to_globe));
    double run = m->radius / m->unit / 16, xy[2][2] = {{0, 0}, {run, 0}}; /* some degrees of longitude */
    TRY(transform_points(t, to_globe, xy[0], 2));
    *period = fabs(run * globe.full_turn / remainder(xy[1][0] - xy[0][0], globe.full_turn));
    return isfinite(*period) ? K2R_OK : FAIL(t, K2R_INVALID, "the CRS %s has no equator", crs_label(crs).text);
}

bool raster_cell_at(const raster *r, double full_turn, double x, double y, int64_t *column, int64_t *row) {
    static const int turns[] = {0, 1, -1, 2, -2};
    for (size_t i = 0; i < (full_turn ? COUNT_OF(turns) : 1); i++) {
        double across, down;
        if (!raster_to_cell(r, x + turns[i] * full_turn, y, &across, &down))
            return false;
        /* A point that is on an edge but for rounding belongs to the cell that starts there. */
        across = floor(across + 1e-9), down = floor(down + 1e-9);
        if (across < 0 || across >= (double)r->width || down < 0 || down >= (double)r->height)
            continue;
        *column = (int64_t)across, *row = (int64_t)down;
        return true;
    }
    return false;
}
