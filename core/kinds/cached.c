#include "kinds/cached.h"

typedef struct {
    view view;
    uint64_t cache_owner;
} cached_view;

typedef struct {
    cache_item item;
    area area;
    cells cells;
    uint64_t room[];
} kept_tile;

/* The task holds the result, until it next uses the cache. */
static k2r_status recall(task *t, view *v, int64_t number, const kept_tile **out) {
    cache_key key = {((cached_view *)v)->cache_owner, number};
    if ((*out = (kept_tile *)task_find(t, key)))
        return K2R_OK;
    plane p;
    area a = view_tile(v, number, &p);
    size_t bytes = sizeof(kept_tile) + a.w * a.h * type_size(v->raster.type);
    SCOPED_MEMORY kept_tile *made = malloc(bytes);
    if (!made)
        return FAIL_MEMORY(t);
    *made = (kept_tile){{.key = key, .bytes = bytes, .references = 1}, a, {v->raster.type, made->room, NULL, a.w}};
    TRY(view_read(t, v->inputs[0], p, a, made->cells));
    *out = (kept_tile *)task_keep(t, take(&made));
    return K2R_OK;
}

static k2r_status read_cached(task *t, view *v, plane p, area a, cells out) {
    if (out.valid) /* only values are kept */
        return view_read(t, v->inputs[0], p, a, out);
    for (squares s = squares_shifted(a, TILE_SIDE, v->phase_x, v->phase_y); squares_next(&s);) {
        const kept_tile *kept;
        TRY(recall(t, v, view_tile_at(v, p, s.part.x, s.part.y), &kept));
        cells_copy(cells_of_part(out, a, s.part), cells_of_part(kept->cells, kept->area, s.part), s.part.w, s.part.h,
                   a.level);
    }
    return K2R_OK;
}

static void explain_cached(const view *v, buffer *out) {
    (void)v;
    put_text(out, "cache");
}

k2r_status view_cached(task *t, view *source, view **out) {
    static const view_class class = {read_cached, .explain = explain_cached};
    cached_view *r = view_new(&class, sizeof *r, &source, 1);
    if (!r)
        return FAIL_MEMORY(t);
    r->cache_owner = cache_new_owner(1);
    *out = &r->view;
    return K2R_OK;
}
