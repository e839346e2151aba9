#include "vector/clip.h"

#include "kinds/convert.h"
#include "kinds/seam.h"
#include "vector/cover_walk.h"
#include "vector/selection.h"

typedef struct {
    view view;
    coverage touched; /* in the coordinates of the raster that the window was cut from */
    char *which;
} clipped;

/* ALL_VALID if the feature touches every cell of the area, and NONE_VALID if it touches none. */
static validity cover_of(const view *v, area a) {
    const coverage *c = &((const clipped *)v)->touched;
    area box = area_moved(area_extent(a), c->extent.x, c->extent.y);
    int64_t count = coverage_count(c, box);
    return count == box.w * box.h ? ALL_VALID : count ? SOME_VALID : NONE_VALID;
}

static bounds clipped_bounds(task *t, view *v, plane p, area a) {
    validity cover = cover_of(v, a);
    bounds b = cover == NONE_VALID ? NODATA_BOUNDS : view_bounds(t, v->inputs[0], p, a);
    b.valid |= b.valid == NONE_VALID ? 0 : cover;
    return b;
}

static void blank_outside(const view *v, area row, cells out) {
    const coverage *c = &((const clipped *)v)->touched;
    row = area_moved(row, c->extent.x, c->extent.y);
    int64_t done = 0;
    for (const span *s = coverage_seek(c, row.y, row.x); s < c->spans + c->count && s->row == row.y && done < row.w;
         s++) {
        area kept = area_within(row, (area){s->first, s->row, s->end - s->first, 1, 0});
        int64_t first = MIN((kept.x - row.x) >> row.level, row.w);
        cells_fill(cells_at(out, done, 0), first - done, 1, v->raster.fill, false);
        done = first + kept.w;
    }
    cells_fill(cells_at(out, done, 0), row.w - done, 1, v->raster.fill, false);
}

static k2r_status clip_block(task *t, view *v, plane p, area a, cells out) {
    SCOPED_CELLS cells c = {0};
    TRY(view_load(t, v->inputs[0], p, a, &c));
    kernels()->keep_range(c, a.w * a.h, type_min_key(c.type), type_max_key(c.type), v->raster.fill);
    for (int64_t y = 0; y < a.h; y++)
        blank_outside(v, (area){a.x, a.y + (y << a.level), a.w, 1, a.level}, cells_at(c, 0, y));
    cells_copy(out, c, a.w, a.h, 0);
    return K2R_OK;
}

static k2r_status read_clipped(task *t, view *v, plane p, area a, cells out) {
    return view_read_pruned(t, v, p, a, out, TILE_SIDE, QUADRANT_SIDE, clip_block);
}

static bool clipped_summary(task *t, view *v, plane p, area a, summary *out) {
    return view_summary(t, v->inputs[0], p, a, out) && cover_of(v, a) == ALL_VALID;
}

static void explain_clipped(const view *v, buffer *out) {
    put_format(out, "keep the cells that these features touch: %s", ((const clipped *)v)->which);
}
static void destroy(view *v) {
    coverage_free(&((clipped *)v)->touched);
    free(((clipped *)v)->which);
}

static const view_class CLIPPED = {read_clipped, clipped_bounds, explain_clipped, .summary = clipped_summary,
                                   .destroy = destroy};

/* What is in one piece in its own layer stays so, though the raster's seam runs through it. */
static k2r_status keep_in_one_piece(task *t, const overlay *o, envelope e, coverage *touched) {
    const raster *r = &o->view->raster;
    double period = 0, layer_period = o->placement ? o->placement->of_layer.period : o->period;
    if (2 * touched->extent.w > r->width && (!layer_period || e.east - e.west < layer_period / 2))
        TRY(columns_round_globe(t, r, &period));
    if (fabs(period - (double)r->width) <= SEAM_DRIFT)
        coverage_join_at_seam(touched, (int32_t)r->width, r->transform[0] > -o->period / 4);
    return K2R_OK;
}

k2r_status view_clip(task *t, const overlay *o, const char *which, view **out) {
    SCOPED_COVERAGE coverage touched = {0};
    SCOPED_MEMORY char *copy = strdup(which);
    selection chosen;
    envelope around;
    if (!copy)
        return FAIL_MEMORY(t);
    TRY(selection_parse(t, o->layer, which, &chosen));
    TRY(selection_cover(t, o, &chosen, &touched, &around));
    if (!touched.count)
        return chosen.kind == SELECT_ONE ? FAIL(t, K2R_OUTSIDE, "feature %s touches no cell of the raster", which)
                                         : FAIL(t, K2R_OUTSIDE, "none of those features touches a cell of the raster");
    SCOPED_VIEW view *window = NULL;
    SCOPED_VIEW view *input = NULL;
    raster marked;
    TRY(keep_in_one_piece(t, o, around, &touched));
    TRY(view_window_round(t, o->view, touched.extent, &window));
    TRY(view_ready_for_gaps(t, window, raster_has_nodata(&window->raster) ? NO_BOUNDS : view_band_bounds(t, window, -1),
                            &input, &marked));
    clipped *made = view_new(&CLIPPED, sizeof *made, &input, 1);
    if (!made)
        return FAIL_MEMORY(t);
    buffer_free(&touched.crossings);
    buffer_free(&touched.scratch);
    made->touched = touched;
    touched = (coverage){0};
    made->which = take(&copy);
    *out = &made->view;
    (*out)->identity = hash_text(hash_mix((*out)->identity, o->layer->container.identity), which);
    (*out)->modified = MAX((*out)->modified, o->layer->container.modified);
    view_take_nodata_form(*out, &marked);
    view_inherit_origin(*out, window);
    return K2R_OK;
}
