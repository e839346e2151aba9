/* What the papers' two sweeps vary: how many distinct values a raster has, and how fast a series changes. */
#include "bench/bench.h"

k2r_status array_quantised(task *t, view *array, int64_t levels, view **out) {
    raster r = array->raster;
    int64_t count = r.width * r.height * r.steps;
    cells from = array_plane(array, (plane){0, 0});
    summary all = kernels()->summarise(from, count);
    double lo = key_value(r.type, all.lo), span = key_value(r.type, all.hi) - lo;
    r.type = K2R_INT32;
    r.band = &PLAIN_BAND;
    r.palette = (blob){0};
    raster_set_nodata(&r, -1);
    TRY(array_new(t, &r, out));
    cells to = array_plane(*out, (plane){0, 0});
    for (int64_t i = 0; i < count; i++) {
        double place = (key_value(from.type, key_load(from.type, from.values, i)) - lo) / span * (double)levels;
        key_store(to.type, to.values, i, !from.valid[i] ? -1 : place > 0 ? (int64_t)MIN(place, (double)levels - 1) : 0);
        to.valid[i] = from.valid[i];
    }
    return K2R_OK;
}

void array_slow_down(view *array, double share) {
    enum { PATCH_SIDE = 8 };
    const raster *r = &array->raster;
    for (plane p = {1, 0}; p.step < r->steps; p.step++)
        for (squares s = squares_over(raster_area(r), PATCH_SIDE); squares_next(&s);)
            if (random_fraction(&(uint64_t){cell_digest(p.step, s.column, s.row, 0)}) >= share)
                cells_copy(cells_at(array_plane(array, p), s.part.x, s.part.y),
                           cells_at(array_plane(array, (plane){p.step - 1, 0}), s.part.x, s.part.y), s.part.w, s.part.h,
                           0);
}

double array_rate_of_change(const view *array) {
    const raster *r = &array->raster;
    cells c = array_plane(array, (plane){0, 0});
    int64_t each = r->width * r->height, changes = 0;
    for (int64_t i = each; i < each * r->steps; i++)
        changes += c.valid[i] != c.valid[i - each] ||
                   (c.valid[i] && key_load(c.type, c.values, i) != key_load(c.type, c.values, i - each));
    return (double)changes / (double)MAX(1, each * (r->steps - 1));
}

k2r_status array_distinct_values(task *t, const view *array, int64_t *distinct) {
    const raster *r = &array->raster;
    cells c = array_plane(array, (plane){0, 0});
    size_t count = (size_t)(r->width * r->height * r->steps), valid = 0;
    SCOPED_MEMORY uint64_t *keys = malloc(count * sizeof *keys);
    if (!keys)
        return FAIL_MEMORY(t);
    for (size_t i = 0; i < count; i++)
        if (c.valid[i])
            keys[valid++] = (uint64_t)key_load(c.type, c.values, i);
    TRY(sort_words(t, keys, valid, 8 * type_size(c.type)));
    *distinct = 0;
    for (size_t i = 0; i < valid; i++)
        *distinct += !i || keys[i] != keys[i - 1];
    return K2R_OK;
}
