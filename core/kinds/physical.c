#include "kinds/physical.h"

#include "kinds/computed.h"

bool bands_share_scale(const raster *r) {
    for (int64_t i = 1; i < r->bands; i++)
        if (r->band[i].scale != r->band->scale || r->band[i].offset != r->band->offset)
            return false;
    return true;
}

static k2r_status read_physical(task *t, view *v, plane p, area a, cells out) {
    SCOPED_MEMORY double *values = malloc(a.w * a.h * sizeof *values);
    if (!values)
        return FAIL_MEMORY(t);
    TRY(view_read_physical(t, v->inputs[0], p, a, values));
    view_store_doubles(v, values, a, out);
    return K2R_OK;
}

static bounds physical_bounds(task *t, view *v, plane p, area a) {
    return interval_to_bounds(K2R_FLOAT64, view_interval(t, v->inputs[0], p, a));
}

static void explain_physical(const view *v, buffer *out) {
    (void)v;
    put_text(out, "physical values");
}

k2r_status view_physical(task *t, view *source, view **out) {
    static const view_class class = {read_physical, physical_bounds, explain_physical,
                                     .destroy = computed_view_destroy};
    return computed_view_new(t, &class, sizeof(computed_view), &source, 1, &source->raster, out);
}
