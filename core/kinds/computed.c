#include "kinds/computed.h"

#include "kinds/overlap.h"

k2r_status computed_view_new(task *t, const view_class *class, size_t size, view *const *inputs, int input_count,
                             const raster *shape, view **out) {
    SCOPED_VIEW view *v = view_new(class, size, inputs, input_count);
    if (!v)
        return FAIL_MEMORY(t);
    v->raster = *shape;
    v->is_computed = true;
    TRY(raster_make_computed(t, &v->raster, &((computed_view *)v)->bands));
    *out = take(&v);
    return K2R_OK;
}

void computed_view_destroy(view *v) {
    free(((computed_view *)v)->bands);
}

void computed_view_keep_units(view *v) {
    for (int64_t band = 0; band < v->raster.bands; band++)
        ((computed_view *)v)->bands[band].units = v->inputs[0]->raster.band[band].units;
}

k2r_status view_read_padded(task *t, view *v, plane p, area a, double **out) {
    area inside = area_within(a, raster_area(&v->raster));
    SCOPED_CELLS cells c = cells_allocate(v->raster.type, a.w, a.h);
    *out = malloc(a.w * a.h * sizeof **out);
    if (!c.values || !*out)
        return FAIL_MEMORY(t);
    if (!area_equals(inside, a))
        cells_fill(c, a.w, a.h, 0, false);
    TRY(view_read(t, v, p, inside, cells_of_part(c, a, inside)));
    kernels()->to_physical(c, a.w * a.h, band_scaling(&v->raster.band[p.band]), *out);
    return K2R_OK;
}
