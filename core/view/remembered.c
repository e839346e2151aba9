#include "view/remembered.h"

typedef struct {
    view view;
    uint64_t cache_owner; /* and the next, for tiles with validity */
} remembered;

typedef struct {
    cache_item item;
    cells cells;
    uint64_t room[];
} kept_tile;

/* The task holds the result, until it next uses the cache. */
static k2r_status recall(task *t, view *v, plane p, area whole, cache_key key, bool with_validity, cells *out) {
    const kept_tile *found = (kept_tile *)task_find(t, key);
    if (!found) {
        size_t count = whole.w * whole.h, value_bytes = count * type_size(v->raster.type);
        size_t bytes = sizeof(kept_tile) + value_bytes + (with_validity ? count : 0);
        SCOPED_MEMORY kept_tile *made = malloc(bytes);
        if (!made)
            return FAIL_MEMORY(t);
        made->item = (cache_item){.key = key, .bytes = bytes, .references = 1};
        made->cells =
            (cells){v->raster.type, made->room, with_validity ? (uint8_t *)made->room + value_bytes : NULL, whole.w};
        TRY(view_read(t, v->inputs[0], p, whole, made->cells));
        found = (kept_tile *)task_keep(t, take(&made));
    }
    *out = found->cells;
    return K2R_OK;
}

static k2r_status read_remembered(task *t, view *v, plane p, area a, cells out) {
    const raster *r = &v->raster;
    int64_t left = v->phase_x % TILE_SIDE, top = v->phase_y % TILE_SIDE;
    int64_t across = ceil_div(r->width + left, TILE_SIDE), down = ceil_div(r->height + top, TILE_SIDE);
    for (squares s = squares_shifted(a, TILE_SIDE, left, top); squares_next(&s);) {
        area whole = area_within((area){s.column * TILE_SIDE - left, s.row * TILE_SIDE - top, TILE_SIDE, TILE_SIDE, 0},
                                 raster_area(r));
        cache_key key = {((remembered *)v)->cache_owner + (out.valid != NULL),
                         ((p.step * r->bands + p.band) * down + s.row) * across + s.column};
        cells kept;
        TRY(recall(t, v, p, whole, key, out.valid, &kept));
        cells_copy(cells_of_part(out, a, s.part), cells_of_part(kept, whole, s.part), s.part.w, s.part.h, a.level);
    }
    return K2R_OK;
}

static void explain_remembered(const view *v, buffer *out) {
    (void)v;
    put_text(out, "remember");
}

k2r_status view_remembered(task *t, view *source, view **out) {
    static const view_class class = {read_remembered, .explain = explain_remembered};
    if (!(*out = view_new(&class, sizeof(remembered), &source, 1)))
        return FAIL_MEMORY(t);
    ((remembered *)*out)->cache_owner = cache_new_owner(2);
    return K2R_OK;
}
