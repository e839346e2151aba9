#include "query/weights.h"

#include <float.h>

#include "geo/ground.h"
#include "kinds/computed.h"
#include "kinds/overlap.h"
#include "query/search.h"

/* Of its first inputs, and perhaps of its cells' areas. */
typedef struct {
    computed_view computed;
    int factor_count;
    ground ground; /* its raster is NULL if areas do not count */
} product;

static k2r_status read_product(task *t, view *v, plane p, area a, cells out) {
    const product *weights = (product *)v;
    int64_t count = a.w * a.h;
    SCOPED_MEMORY double *results = malloc(2 * count * sizeof *results);
    if (!results)
        return FAIL_MEMORY(t);
    if (weights->ground.raster)
        TRY(ground_areas(t, &weights->ground, a, results));
    else
        kernels()->repeat(1, results, count);
    for (int i = 0; i < weights->factor_count; i++) {
        TRY(view_read_physical(t, v->inputs[i], view_plane_for(v->inputs[i], p), a, results + count));
        kernels()->apply(OP_MUL, results, results + count, NULL, results, count);
    }
    view_store_doubles(v, results, a, out);
    return K2R_OK;
}

bool weights_are_even_along_rows(const view *weights) {
    return weights->class->read == read_product && !((const product *)weights)->factor_count &&
           ((const product *)weights)->ground.is_even_along_rows;
}

static void explain_product(const view *v, buffer *out) {
    put_text(out, ((const product *)v)->ground.raster ? "weights, with cell areas" : "weights");
}

static void destroy_product(view *v) {
    ground_close(&((product *)v)->ground);
    computed_view_destroy(v);
}

/* The inputs cover the same cells. One that is no factor only lends its grid. */
static k2r_status product_new(task *t, view *const *inputs, int factor_count, const raster *shape, bool by_area,
                              view **out) {
    static const view_class class = {read_product, .explain = explain_product, .destroy = destroy_product};
    SCOPED_VIEW view *v = NULL;
    TRY(computed_view_new(t, &class, sizeof(product), inputs, MAX(1, factor_count), shape, &v));
    ((product *)v)->factor_count = factor_count;
    if (by_area)
        TRY(ground_open_for_areas(t, &v->raster, &((product *)v)->ground));
    *out = take(&v);
    return K2R_OK;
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
    return product_new(t, factors.views, 2, &shape, false, out);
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
    if (weighting_is_none(w))
        return K2R_OK;
    view *input = w.by ? out->held.views[count - 1] : out->values;
    raster shape = input->raster;
    if (!w.by)
        shape.bands = shape.steps = 1, shape.is_series = false, shape.times = NULL;
    TRY(product_new(t, &input, w.by != NULL, &shape, w.by_area, &out->weights));
    return view_list_add(t, &out->held, out->weights);
}

void weighted_view_close(weighted_view *w) {
    view_list_free(&w->held);
}
