/* Rasters side by side on one grid, as one. */
#include "kinds/combine.h"
#include "kinds/overlap.h"

typedef struct {
    view view;
    area places[]; /* of each part */
} mosaic;

/* The cells of `a` that a part covers, in the part's own coordinates. */
static area in_part(const view *v, int part, area a) {
    area place = ((const mosaic *)v)->places[part];
    return area_moved(area_within(a, place), -place.x, -place.y);
}

/* The one part that touches the area, if it also covers it; or -1. */
static int sole_part(const view *v, area a) {
    int found = -1;
    for (int i = 0; i < v->input_count; i++) {
        area covered = in_part(v, i, a);
        if (area_is_empty(covered))
            continue;
        if (found >= 0 || covered.w != a.w || covered.h != a.h)
            return -1;
        found = i;
    }
    return found;
}

static void lay_over(cells below, cells above, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        if (!above.valid[i])
            continue;
        key_store(below.type, below.values, i, key_load(above.type, above.values, i));
        if (below.valid)
            below.valid[i] = 1;
    }
}

static k2r_status read_mosaic(task *t, view *v, plane p, area a, cells out) {
    int sole = sole_part(v, a);
    if (sole >= 0)
        return view_read(t, v->inputs[sole], p, in_part(v, sole, a), out);
    cells_fill(out, a.w, a.h, v->raster.fill, false);
    for (int i = 0; i < v->input_count; i++) {
        area covered = in_part(v, i, a);
        if (area_is_empty(covered))
            continue;
        SCOPED_CELLS cells c = {0};
        TRY(view_load(t, v->inputs[i], p, covered, &c));
        /* Alpha is itself always valid, so a transparent cell would otherwise hide the picture under it. */
        if (v->raster.nodata_form == MARKED_ALPHA && p.band == v->raster.bands - 1)
            kernels()->mark_valid(c, covered.w * covered.h, 0, 0);
        cells to = cells_of_part(out, a, area_within(a, ((mosaic *)v)->places[i]));
        for (int64_t y = 0; y < covered.h; y++)
            lay_over(cells_at(to, 0, y), cells_at(c, 0, y), covered.w);
    }
    return K2R_OK;
}

static bool is_gap(const view *v, area a) {
    for (int i = 0; i < v->input_count; i++)
        if (!area_is_empty(in_part(v, i, a)))
            return false;
    return true;
}

static k2r_status copy_mosaic_tile(task *t, view *v, plane p, area a, coded_tile *out, bool *found) {
    if ((*found = is_gap(v, a))) {
        out->entry = (entry){0};
        return K2R_OK;
    }
    int sole = sole_part(v, a);
    return sole >= 0 ? view_copy_tile(t, v->inputs[sole], p, in_part(v, sole, a), out, found) : K2R_OK;
}

static scaling mosaic_packing(task *t, view *v, plane p, area a) {
    int sole = sole_part(v, a);
    return sole >= 0 ? view_packing(t, v->inputs[sole], p, in_part(v, sole, a)) : UNSCALED;
}

static k2r_status stage_mosaic(task *t, view *v, int64_t step, area a) {
    for (int i = 0; i < v->input_count; i++)
        TRY(view_stage(t, v->inputs[i], step, in_part(v, i, a)));
    return K2R_OK;
}

static void explain_mosaic(const view *v, buffer *out) {
    put_format(out, "mosaic of %d parts", v->input_count);
}

static const view_class MOSAIC = {
    read_mosaic, NULL, explain_mosaic, .packing = mosaic_packing, .copy_tile = copy_mosaic_tile, .stage = stage_mosaic};

static k2r_status place_part(task *t, const raster *first, const raster *r, area *place) {
    *place = raster_area(r);
    TRY(grid_offset(t, first, r, &place->x, &place->y));
    return same_steps(first, r) ? K2R_OK : FAIL(t, K2R_INVALID, "they do not have the same steps");
}

k2r_status view_mosaic(task *t, part_list parts, view **out) {
    SCOPED_VIEW_LIST view_list unified = {0};
    TRY(parts_unify(t, parts, NULL, true, &unified));
    SCOPED_VIEW view *v = view_new(&MOSAIC, sizeof(mosaic) + parts.count * sizeof(area), unified.views, parts.count);
    if (!v)
        return FAIL_MEMORY(t);
    area *places = ((mosaic *)v)->places;
    int64_t left = 0, top = 0, right = 0, bottom = 0;
    for (int i = 0; i < parts.count; i++) {
        if (place_part(t, &v->raster, &parts.views[i]->raster, &places[i]) != K2R_OK)
            return FAIL_WITHIN(t, "%s and %s", parts.names[0], parts.names[i]);
        left = MIN(left, places[i].x), right = MAX(right, places[i].x + places[i].w);
        top = MIN(top, places[i].y), bottom = MAX(bottom, places[i].y + places[i].h);
    }
    raster_shift_origin(&v->raster, left, top);
    for (int i = 0; i < parts.count; i++) {
        places[i] = area_moved(places[i], -left, -top);
        /* The corner part's own numbers have no rounding error. */
        if (!places[i].x && !places[i].y)
            memcpy(v->raster.transform, parts.views[i]->raster.transform, sizeof v->raster.transform);
    }
    v->raster.width = right - left;
    v->raster.height = bottom - top;
    v->phase_x = v->phase_y = 0;
    TRY(raster_check_limits(t, &v->raster));
    *out = take(&v);
    return K2R_OK;
}

k2r_status view_extend(task *t, view *part, const char *name, area whole, view **out) {
    TRY(view_mosaic(t, (part_list){&part, &name, 1}, out));
    raster *r = &(*out)->raster;
    *((mosaic *)*out)->places = area_moved(raster_area(r), -whole.x, -whole.y);
    raster_shift_origin(r, whole.x, whole.y);
    r->width = whole.w, r->height = whole.h;
    return raster_check_limits(t, r);
}
