#include "kinds/overlap.h"

#include "geo/crs.h"
#include "kinds/pairing.h"
#include "kinds/seam.h"
#include "kinds/slice.h"

void grid_describe(const raster *r, buffer *out) {
    const double *g = r->transform;
    put_format(out, "%lld x %lld cells of %s x %s from (%s, %s)%s, %s", (long long)r->width, (long long)r->height,
               format_double(g[1]).text, format_double(g[5]).text, format_double(g[0]).text, format_double(g[3]).text,
               g[2] || g[4] ? ", rotated" : "", crs_label(&r->crs).text);
}

static k2r_status refuse_grids(task *t, const char *reason, const raster *a, const raster *b) {
    SCOPED_BUFFER buffer both = {0};
    grid_describe(a, &both);
    put_text(&both, "; and ");
    grid_describe(b, &both);
    return FAIL(t, K2R_INVALID, "the grids %s: %s", reason, buffer_text(&both));
}

k2r_status grid_offset(task *t, const raster *a, const raster *b, int64_t *x, int64_t *y) {
    const double tolerance = 1e-3;
    bool same_crs;
    TRY(crs_compare(t, &a->crs, &b->crs, &same_crs));
    if (!same_crs)
        return refuse_grids(t, "differ in CRS", a, b);
    for (int corner = 0; corner < 3; corner++) {
        double across = corner == 1 ? (double)b->width : 0, down = corner == 2 ? (double)b->height : 0, east, north,
               column, row;
        raster_to_ground(b, across, down, &east, &north);
        if (!raster_to_cell(a, east, north, &column, &row) || MAX(fabs(column), fabs(row)) > 0x1p50)
            return refuse_grids(t, "do not match", a, b);
        if (!corner)
            *x = llround(column), *y = llround(row);
        if (fabs(column - across - (double)*x) > tolerance || fabs(row - down - (double)*y) > tolerance)
            return refuse_grids(t,
                                corner || fabs(a->transform[1] / b->transform[1] - 1) > tolerance
                                    ? "differ in cell size"
                                    : "are offset by part of a cell",
                                a, b);
    }
    return K2R_OK;
}

bool same_steps(const raster *a, const raster *b) {
    return a->steps == b->steps && !a->times == !b->times &&
           (!a->times || memcmp(a->times, b->times, a->steps * sizeof(instant)) == 0);
}

k2r_status views_overlap(task *t, view *const *views, int count, view_list *cut, raster *shape, int *culprit) {
    const raster *first = &views[0]->raster;
    SCOPED_MEMORY area *places = calloc(count, sizeof *places);
    if (!places)
        return FAIL_MEMORY(t);
    *shape = *first;
    SCOPED_VIEW_LIST view_list placed = {0};
    area common = raster_area(first);
    for (int i = 0; i < count; i++) {
        *culprit = i;
        view *turned;
        TRY(view_on_longitudes(t, views[i], first, &turned));
        TRY(view_list_add(t, &placed, turned));
        const raster *r = &turned->raster;
        places[i] = raster_area(r);
        if (i)
            TRY(grid_offset(t, first, r, &places[i].x, &places[i].y));
        common = area_within(common, places[i]);
        if (area_is_empty(common))
            return refuse_grids(t, "do not overlap", first, r);
    }
    TRY(pair_planes(t, views, count, shape, culprit));
    shape->width = common.w;
    shape->height = common.h;
    raster_shift_origin(shape, common.x, common.y);
    TRY(raster_check_limits(t, shape));
    for (int i = 0; i < count; i++) {
        view *part;
        if (area_equals(common, places[i]))
            part = view_retain(placed.views[i]);
        else
            TRY(view_window(t, placed.views[i], area_moved(common, -places[i].x, -places[i].y), &part));
        TRY(view_list_add(t, cut, part));
        TRY(view_pair_with(t, shape, &cut->views[cut->count - 1]));
    }
    return K2R_OK;
}

k2r_status raster_make_computed(task *t, raster *r, band_info **bands) {
    *bands = malloc(r->bands * sizeof **bands);
    if (!*bands)
        return FAIL_MEMORY(t);
    for (int64_t i = 0; i < r->bands; i++) {
        (*bands)[i] = PLAIN_BAND;
        (*bands)[i].level = r->band[i].level;
        if (r->bands > 1)
            (*bands)[i].name = r->band[i].name;
    }
    r->band = *bands;
    r->palette = r->quantity = r->class_names = (blob){0};
    r->type = K2R_FLOAT64;
    raster_mark_gaps(r, NO_BOUNDS, false);
    return K2R_OK;
}
