#include "query/weights.h"

#include <float.h>

#include "geo/ground.h"
#include "kinds/computed.h"
#include "kinds/coordinates.h"
#include "kinds/memo.h"
#include "kinds/overlap.h"
#include "query/search.h"

/* Of its inputs' physical values. */
typedef struct {
    computed_view computed;
    bool is_even_along_rows;
} product;

static k2r_status read_product(task *t, view *v, plane p, area a, cells out) {
    int64_t count = a.w * a.h;
    SCOPED_MEMORY double *results = malloc(2 * count * sizeof *results);
    if (!results)
        return FAIL_MEMORY(t);
    for (int i = 0; i < v->input_count; i++) {
        TRY(view_read_physical(t, v->inputs[i], view_plane_for(v->inputs[i], p), a, i ? results + count : results));
        if (i)
            kernels()->apply(OP_MUL, results, results + count, NULL, results, count);
    }
    view_store_doubles(v, results, a, out);
    return K2R_OK;
}

static void explain_product(const view *v, buffer *out) {
    (void)v;
    put_text(out, "weights");
}

static const view_class PRODUCT = {read_product, .explain = explain_product, .destroy = computed_view_destroy};

bool weights_are_even_along_rows(const view *weights) {
    return weights->class == &PRODUCT && ((const product *)weights)->is_even_along_rows;
}

static k2r_status check_weights(task *t, view *weights) {
    bool found;
    TRY(view_any_in_range(
        t, weights, (value_range){NAN, weights->raster.type == K2R_FLOAT32 ? -FLT_TRUE_MIN : -DBL_TRUE_MIN}, &found));
    if (found)
        return FAIL(t, K2R_INVALID, "some weights are negative; max(w,0) would leave those cells out");
    TRY(view_any_in_range(t, weights, (value_range){INFINITY, NAN}, &found));
    return found ? FAIL(t, K2R_INVALID, "some weights are infinite") : K2R_OK;
}

static k2r_status overlap(task *t, view *const *views, int count, view_list *cut, raster *shape) {
    int culprit;
    return views_overlap(t, views, count, cut, shape, &culprit);
}

static k2r_status check_planes(task *t, const raster *values, const raster *weights) {
    if (weights->is_series && !values->is_series)
        return FAIL(t, K2R_INVALID, "the weights are a series and the view is not; pick one step, as in weight/(w[0])");
    if (weights->bands > values->bands)
        return FAIL(t, K2R_INVALID, "the weights have more bands than the view; pick one, as in weight/(w@1)");
    return K2R_OK;
}

k2r_status weights_multiply(task *t, view *v, view *by, view *more, view **out) {
    SCOPED_VIEW_LIST view_list cut = {0};
    raster shape;
    TRY(check_planes(t, &v->raster, &more->raster));
    TRY(overlap(t, (view *[]){v, more, by}, by ? 3 : 2, &cut, &shape));
    if (shape.steps != v->raster.steps || (shape.is_series && !same_steps(&shape, &v->raster)))
        return FAIL(t, K2R_INVALID,
                    "the weights have finer steps than the view; group them alike, as in tsum(w,month)");
    TRY(check_weights(t, cut.views[1]));
    if (!by) {
        *out = view_retain(cut.views[1]);
        return K2R_OK;
    }
    SCOPED_VIEW_LIST view_list factors = {0};
    TRY(overlap(t, cut.views + 1, 2, &factors, &shape));
    return computed_view_new(t, &PRODUCT, sizeof(product), factors.views, 2, &shape, out);
}

/* Areas that differ from cell to cell are dear, so they are kept for the next step or band. */
static k2r_status add_areas(task *t, const weighted_view *w, view_list *factors, bool *is_even) {
    SCOPED_GROUND ground measures = {0};
    SCOPED_VIEW view *areas = NULL;
    TRY(ground_open_for_areas(t, &w->values->raster, &measures));
    TRY(view_cell_measure(t, w->values, MEASURE_AREA, &areas));
    if (!(*is_even = measures.is_even_along_rows) && raster_planes(&w->shape) > 1) {
        SCOPED_VIEW view *dear = take(&areas);
        TRY(view_memoised(t, dear, &areas));
    }
    return view_list_add(t, factors, take(&areas));
}

static k2r_status make_weights(task *t, view *by, bool by_area, weighted_view *out) {
    SCOPED_VIEW_LIST view_list factors = {0};
    bool is_even = false;
    if (by)
        TRY(view_list_add(t, &factors, view_retain(by)));
    if (by_area)
        TRY(add_areas(t, out, &factors, &is_even));
    TRY(computed_view_new(t, &PRODUCT, sizeof(product), factors.views, factors.count, &factors.views[0]->raster,
                          &out->weights));
    ((product *)out->weights)->is_even_along_rows = is_even && !by;
    return view_list_add(t, &out->held, out->weights);
}

k2r_status weighted_view_open(task *t, view *v, weighting w, view *zones, weighted_view *out) {
    view *all[3] = {v};
    int count = 1;
    if (zones)
        all[count++] = zones;
    if (w.by) {
        TRY(check_planes(t, &v->raster, &w.by->raster));
        all[count++] = w.by;
    }
    if (count > 1)
        TRY(overlap(t, all, count, &out->held, &out->shape));
    else
        TRY(view_list_add(t, &out->held, view_retain(v)));
    out->shape = count > 1 ? out->shape : v->raster;
    out->values = out->held.views[0];
    out->zones = zones ? out->held.views[1] : NULL;
    return weighting_is_none(w) ? K2R_OK : make_weights(t, w.by ? out->held.views[count - 1] : NULL, w.by_area, out);
}

void weighted_view_close(weighted_view *w) {
    view_list_free(&w->held);
}
