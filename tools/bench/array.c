#include "bench/array.h"

typedef struct {
    view view;
    cells all;
} array;

cells array_plane(const view *v, plane p) {
    return cells_at(((const array *)v)->all, 0, (p.step * v->raster.bands + p.band) * v->raster.height);
}

static k2r_status read_array(task *t, view *v, plane p, area a, cells out) {
    (void)t;
    cells_copy(out, cells_at(array_plane(v, p), a.x, a.y), a.w, a.h, a.level);
    return K2R_OK;
}

static void explain_array(const view *v, buffer *out) {
    (void)v;
    put_text(out, "array");
}

static void destroy(view *v) {
    cells_free(&((array *)v)->all);
}

static k2r_status allocate(task *t, const raster *shape, view *source, view **out) {
    static const view_class class = {read_array, NULL, explain_array, .destroy = destroy};
    SCOPED_VIEW view *v = view_new(&class, sizeof(array), &source, source != NULL);
    if (!v ||
        !(((array *)v)->all = cells_allocate(shape->type, shape->width, shape->height * raster_planes(shape))).values)
        return FAIL_MEMORY(t);
    v->raster = *shape;
    v->phase_x = v->phase_y = 0;
    *out = take(&v);
    return K2R_OK;
}

k2r_status array_new(task *t, const raster *shape, view **out) {
    return allocate(t, shape, NULL, out);
}

k2r_status array_of_view(task *t, view *source, view **out) {
    const raster *r = &source->raster;
    SCOPED_VIEW view *v = NULL;
    TRY(allocate(t, r, source, &v));
    for (plane p = {0, 0}; p.step < r->steps; p.step++)
        for (int64_t y = 0; y < r->height; y += TILE_SIDE) {
            area rows = {0, y, r->width, MIN(TILE_SIDE, r->height - y), 0};
            TRY(view_stage(t, source, p.step, rows));
            for (p.band = 0; p.band < r->bands; p.band++)
                TRY(view_read(t, source, p, rows, cells_at(array_plane(v, p), 0, y)));
        }
    TRY(view_stage(t, source, 0, (area){0}));
    *out = take(&v);
    return K2R_OK;
}

static double lattice_value(int64_t x, int64_t y) {
    return random_fraction(&(uint64_t){hash_mix(hash_mix(1, x), y)});
}

double generated_height(double x, double y) {
    double height = 0, weight = 0.5;
    for (int side = 512; side >= 2; side /= 2, weight *= 0.47) {
        double across = x / side + side, down = y / side, u = across - floor(across), v = down - floor(down);
        int64_t i = (int64_t)floor(across), j = (int64_t)floor(down);
        u *= u * (3 - 2 * u), v *= v * (3 - 2 * v);
        height += weight * ((lattice_value(i, j) * (1 - u) + lattice_value(i + 1, j) * u) * (1 - v) +
                            (lattice_value(i, j + 1) * (1 - u) + lattice_value(i + 1, j + 1) * u) * v);
    }
    return height;
}
