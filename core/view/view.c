#include "view/view.h"

#include "view/values.h"

void *view_new(const view_class *class, size_t size, view *const *inputs, int input_count) {
    view *v = calloc(1, size + input_count * sizeof(view *));
    if (!v)
        return NULL;
    *v = (view){.class = class,
                .references = 1,
                .inputs = (view **)((char *)v + size),
                .input_count = input_count,
                .weight = 1};
    for (int i = 0; i < input_count; i++) {
        const view *input = v->inputs[i] = view_retain(inputs[i]);
        v->identity = hash_mix(v->identity, input->identity);
        v->modified = MAX(v->modified, input->modified);
        v->is_computed |= input->is_computed;
        v->weight += input->weight;
        v->depth = MAX(v->depth, input->depth + 1);
        v->reach = MAX(v->reach, input->reach);
    }
    if (input_count) {
        v->raster = inputs[0]->raster;
        v->phase_x = inputs[0]->phase_x;
        v->phase_y = inputs[0]->phase_y;
    }
    return v;
}

void view_release(view **handle) {
    view *v = take(handle);
    if (!v || atomic_fetch_sub(&v->references, 1) > 1)
        return;
    if (v->class->destroy)
        v->class->destroy(v);
    for (int i = 0; i < v->input_count; i++)
        view_release(&v->inputs[i]);
    free(v);
}

k2r_status view_list_add(task *t, view_list *list, view *v) {
    bool full = (list->count & (list->count - 1)) == 0; /* room doubles at each power of two */
    view **views = full ? realloc(list->views, MAX(1, 2 * (size_t)list->count) * sizeof(view *)) : list->views;
    if (!views) {
        view_release(&v);
        return FAIL_MEMORY(t);
    }
    list->views = views;
    views[list->count++] = v;
    return K2R_OK;
}

void view_list_free(view_list *list) {
    while (list->count)
        view_release(&list->views[--list->count]);
    free(take(&list->views));
}

/* The tile, along one axis, of the cell at `place`. */
static int64_t tile_along(int64_t place, int64_t phase) {
    return (place + phase % TILE_SIDE) / TILE_SIDE;
}

static int64_t tiles_across(const view *v) {
    return tile_along(v->raster.width - 1, v->phase_x) + 1;
}
static int64_t tiles_down(const view *v) {
    return tile_along(v->raster.height - 1, v->phase_y) + 1;
}

int64_t view_tile_count(const view *v) {
    return tiles_across(v) * tiles_down(v) * raster_planes(&v->raster);
}

area view_tile(const view *v, int64_t number, plane *p) {
    int64_t column = number % tiles_across(v), rows = number / tiles_across(v);
    *p = raster_plane(&v->raster, rows / tiles_down(v));
    return area_within((area){column * TILE_SIDE - v->phase_x % TILE_SIDE,
                              rows % tiles_down(v) * TILE_SIDE - v->phase_y % TILE_SIDE, TILE_SIDE, TILE_SIDE, 0},
                       raster_area(&v->raster));
}

int64_t view_tile_at(const view *v, plane p, int64_t x, int64_t y) {
    int64_t rows = raster_plane_index(&v->raster, p) * tiles_down(v) + tile_along(y, v->phase_y);
    return rows * tiles_across(v) + tile_along(x, v->phase_x);
}

k2r_status view_read_steps(task *t, view *v, plane first, int64_t count, area a, cells out) {
    if (v->class->read_steps)
        return v->class->read_steps(t, v, first, count, a, out);
    for (int64_t i = 0; i < count; i++) {
        TRY(task_check(t));
        TRY(view_read(t, v, (plane){first.step + i, first.band}, a, cells_at(out, 0, i * a.h)));
    }
    return K2R_OK;
}

bounds view_bounds_of_steps(task *t, view *v, plane first, int64_t count, area a) {
    if (v->class->bounds_of_steps)
        return v->class->bounds_of_steps(t, v, first, count, a);
    bounds all = NO_BOUNDS;
    for (int64_t i = 0; i < count; i++)
        all = bounds_union(all, view_bounds(t, v, (plane){first.step + i, first.band}, a));
    return all;
}

bounds view_band_bounds(task *t, view *v, int64_t band) {
    bounds all = NO_BOUNDS;
    for (plane p = {0, MAX(band, 0)}; p.band < (band < 0 ? v->raster.bands : band + 1); p.band++)
        all = bounds_union(all, view_bounds_of_steps(t, v, p, v->raster.steps, raster_area(&v->raster)));
    return all;
}

k2r_status view_load(task *t, view *v, plane p, area a, cells *out) {
    *out = cells_allocate(v->raster.type, a.w, a.h);
    return out->values ? view_read(t, v, p, a, *out) : FAIL_MEMORY(t);
}

k2r_status view_read_physical(task *t, view *v, plane p, area a, double *out) {
    leaf_room room;
    SCOPED_CELLS cells large = {0};
    cells c = cells_in_room(&room, v->raster.type, a.w);
    if (a.w * a.h > LEAF_CELLS && !(c = large = cells_allocate(c.type, a.w, a.h)).values)
        return FAIL_MEMORY(t);
    TRY(view_read(t, v, p, a, c));
    kernels()->to_physical(c, a.w * a.h, band_scaling(&v->raster.band[p.band]), out);
    return K2R_OK;
}

k2r_status view_read_physical_steps(task *t, view *v, plane first, int64_t count, area a, double *out) {
    SCOPED_CELLS cells c = cells_allocate(v->raster.type, a.w, count * a.h);
    if (!c.values)
        return FAIL_MEMORY(t);
    TRY(view_read_steps(t, v, first, count, a, c));
    kernels()->to_physical(c, count * a.w * a.h, band_scaling(&v->raster.band[first.band]), out);
    return K2R_OK;
}

void view_store_doubles(const view *v, const double *values, area a, cells out) {
    for (int64_t y = 0; y < a.h; y++)
        kernels()->from_doubles(values + y * a.w, a.w, v->raster.fill, cells_at(out, 0, y));
}

typedef struct {
    view *view;
    plane plane;
    int64_t valid_grain, grain;
    block_reader read_block;
} pruned_read;

static k2r_status read_quadrants(task *t, const pruned_read *r, area a, int64_t side, cells out) {
    for (squares s = view_squares(r->view, a, side); squares_next(&s);) {
        if (side == TILE_SIDE)
            TRY(task_check(t));
        cells to = cells_of_part(out, a, s.part);
        bounds b = view_bounds(t, r->view, r->plane, s.part);
        if (b.valid == NONE_VALID)
            cells_fill(to, s.part.w, s.part.h, r->view->raster.fill, false);
        else if (bounds_are_uniform(b))
            cells_fill(to, s.part.w, s.part.h, b.lo, true);
        else if (side > (b.valid == ALL_VALID ? r->valid_grain : r->grain))
            TRY(read_quadrants(t, r, s.part, side / 4, to));
        else
            TRY(r->read_block(t, r->view, r->plane, s.part, to));
    }
    return K2R_OK;
}

k2r_status view_read_pruned(task *t, view *v, plane p, area a, cells out, int64_t valid_grain, int64_t grain,
                            block_reader read_block) {
    int64_t side = view_within_square(v, a, LEAF_SIDE) ? LEAF_SIDE : TILE_SIDE;
    return read_quadrants(t, &(pruned_read){v, p, valid_grain, grain, read_block}, a, side, out);
}

void view_explain(const view *v, int indent, buffer *out) {
    put_format(out, "%*s", indent, "");
    v->class->explain(v, out);
    put_char(out, '\n');
    for (int i = 0; i < v->input_count; i++)
        view_explain(v->inputs[i], indent + 2, out);
}
