#include "resample/align.h"

#include "geo/crs.h"
#include "kinds/computed.h"

typedef struct {
    computed_view computed;
    transformer *to_source;
    double full_turn; /* of the source */
} alignment;

/* The source's cell for each of an area's cells; a column of -1 where there is none. */
typedef struct {
    view *source;
    plane plane;
    int64_t (*cells)[2], stride;
    double *results;
} sampling;

/* Reads the source's box round these cells, unless it is so large that two halves would be cheaper. */
static k2r_status sample(task *t, const sampling *s, area part) {
    int64_t left = INT64_MAX, top = INT64_MAX, right = -1, bottom = -1;
    for (int64_t y = part.y; y < part.y + part.h; y++)
        for (int64_t x = part.x; x < part.x + part.w; x++) {
            const int64_t *cell = s->cells[y * s->stride + x];
            if (cell[0] >= 0)
                left = MIN(left, cell[0]), right = MAX(right, cell[0]), top = MIN(top, cell[1]),
                bottom = MAX(bottom, cell[1]);
        }
    if (right < 0)
        return K2R_OK;
    area box = {left, top, right - left + 1, bottom - top + 1, 0};
    if (box.w * box.h > MIN(INT64_C(4) * TILE_CELLS, LEAF_CELLS * part.w * part.h)) {
        area first = part, second = part;
        if (part.w > part.h)
            first.w /= 2, second.x += first.w, second.w -= first.w;
        else
            first.h /= 2, second.y += first.h, second.h -= first.h;
        TRY(sample(t, s, first));
        return sample(t, s, second);
    }
    SCOPED_CELLS cells c = {0};
    TRY(task_check(t));
    TRY(view_load(t, s->source, s->plane, box, &c));
    value_kind kind = band_kind(&s->source->raster, s->plane.band);
    for (int64_t y = part.y; y < part.y + part.h; y++)
        for (int64_t x = part.x; x < part.x + part.w; x++) {
            const int64_t *cell = s->cells[y * s->stride + x], at = (cell[1] - top) * box.w + cell[0] - left;
            if (cell[0] >= 0 && c.valid[at])
                s->results[y * s->stride + x] = physical_value(kind, key_load(c.type, c.values, at));
        }
    return K2R_OK;
}

static k2r_status read_aligned(task *t, view *v, plane p, area a, cells out) {
    const alignment *aligned = (alignment *)v;
    int64_t count = a.w * a.h;
    SCOPED_MEMORY double *points = malloc(2 * count * sizeof *points);
    SCOPED_MEMORY int64_t(*found)[2] = calloc(count, sizeof *found);
    if (!points || !found)
        return FAIL_MEMORY(t);
    for (int64_t y = 0, i = 0; y < a.h; y++)
        for (int64_t x = 0; x < a.w; x++, i += 2)
            raster_to_ground(&v->raster, (double)(a.x + (x << a.level)) + 0.5, (double)(a.y + (y << a.level)) + 0.5,
                             &points[i], &points[i + 1]);
    TRY(transform_points(t, aligned->to_source, points, count));
    for (int64_t i = 0; i < count; i++)
        if (!raster_cell_at(&v->inputs[0]->raster, aligned->full_turn, points[2 * i], points[2 * i + 1], &found[i][0],
                            &found[i][1]))
            found[i][0] = -1;
    sampling s = {v->inputs[0], p, found, a.w, .results = points};
    kernels()->repeat(NAN, s.results, count);
    TRY(sample(t, &s, (area){0, 0, a.w, a.h, 0}));
    view_store_doubles(v, s.results, a, out);
    return K2R_OK;
}

/* Without a change of CRS, the corners tell which part of the source an area takes its cells from. */
static bounds aligned_bounds(task *t, view *v, plane p, area a) {
    view *source = v->inputs[0];
    area extent = area_extent(a), box = raster_area(&source->raster);
    int64_t left = INT64_MAX, top = INT64_MAX, right = 0, bottom = 0, column, row;
    bool inside = !((alignment *)v)->to_source;
    for (int corner = 0; inside && corner < 4; corner++) {
        double x, y;
        raster_to_ground(&v->raster, (double)(a.x + (corner & 1 ? extent.w - 1 : 0)) + 0.5,
                         (double)(a.y + (corner & 2 ? extent.h - 1 : 0)) + 0.5, &x, &y);
        inside = raster_cell_at(&source->raster, 0, x, y, &column, &row);
        if (inside)
            left = MIN(left, column), right = MAX(right, column), top = MIN(top, row), bottom = MAX(bottom, row);
    }
    if (inside)
        box = (area){left, top, right - left + 1, bottom - top + 1, 0};
    interval found = view_interval(t, source, p, box);
    if (!inside)
        found.valid |= NONE_VALID;
    return interval_to_bounds(K2R_FLOAT64, found);
}

static void explain_aligned(const view *v, buffer *out) {
    put_format(out, "nearest cells of the first on the grid of the second%s",
               ((const alignment *)v)->to_source ? ", across CRSs" : "");
}

static void destroy(view *v) {
    transformer_free(&((alignment *)v)->to_source);
    computed_view_destroy(v);
}

static const view_class ALIGNED = {read_aligned, aligned_bounds, explain_aligned, .destroy = destroy};

k2r_status view_align(task *t, view *source, view *model, view **out) {
    raster shape = source->raster;
    shape.width = model->raster.width;
    shape.height = model->raster.height;
    shape.has_transform = model->raster.has_transform;
    shape.crs = model->raster.crs;
    memcpy(shape.transform, model->raster.transform, sizeof shape.transform);
    TRY(raster_check_limits(t, &shape));
    SCOPED_VIEW view *v = NULL;
    TRY(computed_view_new(t, &ALIGNED, sizeof(alignment), (view *[]){source, model}, 2, &shape, &v));
    v->phase_x = model->phase_x;
    v->phase_y = model->phase_y;
    alignment *aligned = (alignment *)v;
    TRY(crs_full_turn(t, &source->raster.crs, &aligned->full_turn));
    TRY(transformer_new(t, &shape.crs, &source->raster.crs, &aligned->to_source));
    *out = take(&v);
    return K2R_OK;
}
