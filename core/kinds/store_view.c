#include "kinds/store_view.h"

#include "geo/crs.h"
#include "kinds/runs_view.h"

typedef struct {
    view view;
    store *store;
} store_view;

static const store *store_in(const view *v) {
    return ((const store_view *)v)->store;
}

/* Picks the coarsest stored level that holds the area's cells, and moves the area into that level's coordinates. */
static int choose_level(const store *s, area *a) {
    for (int level = s->level_count - 1; a->level && level > 0; level--) {
        int shift = s->levels[level].grid.shift;
        if (shift > a->level || (a->x | a->y) & (int64_t)low_bits(shift))
            continue;
        *a = (area){a->x >> shift, a->y >> shift, a->w, a->h, a->level - shift};
        return level;
    }
    return 0;
}

static bool store_has_overview(const view *v, area a) {
    return choose_level(store_in(v), &a) > 0;
}

static area in_tile(const squares *s) {
    return area_moved(s->part, -s->column * TILE_SIDE, -s->row * TILE_SIDE);
}

static k2r_status read_store(task *t, view *v, plane p, area a, cells out) {
    const store *s = store_in(v);
    int level = choose_level(s, &a);
    for (squares tiles = squares_over(a, TILE_SIDE); squares_next(&tiles);) {
        tile_address at = {level, p, tiles.column, tiles.row};
        const tile *found;
        TRY(store_tile(t, s, at, &found));
        if (tile_read(t, found, in_tile(&tiles), v->raster.fill, cells_of_part(out, a, tiles.part)) != K2R_OK)
            return store_blame(t, s, at);
    }
    return K2R_OK;
}

static bounds unknown_bounds(task *t, const store *s) {
    task_defer_failure(t);
    return bounds_of_type(store_raster(s)->type);
}

/* From the directory alone: whole entries, and the tiles that the rectangle's edge crosses. */
static bounds directory_bounds(task *t, const store *s, tile_address at, int depth, area box) {
    bounds all = NO_BOUNDS;
    for (squares entries = squares_over(box, (int64_t)TILE_SIDE << PAGE_SHIFT * depth); squares_next(&entries);) {
        at.column = entries.column, at.row = entries.row;
        area below = entry_area(&s->levels[at.level].grid, depth, at.column, at.row);
        entry e;
        if (store_entry(t, s, at, depth, &e) != K2R_OK)
            return unknown_bounds(t, s);
        bounds b = summary_bounds(&e.summary, below.w * below.h);
        bool enough = !depth || area_equals(below, entries.part) || b.valid == NONE_VALID || bounds_are_uniform(b);
        all = bounds_union(all, enough ? b : directory_bounds(t, s, at, depth - 1, entries.part));
    }
    return all;
}

static bounds store_bounds(task *t, view *v, plane p, area a) {
    const store *s = store_in(v);
    int level = choose_level(s, &a);
    const level_grid *g = &s->levels[level].grid;
    area box = area_extent(a);
    /* A large area is about to be divided anyway, and a whole raster's bounds should cost no tile. */
    if (MAX(box.w, box.h) > TILE_SIDE)
        return directory_bounds(t, s, (tile_address){level, p, 0, 0}, g->depth, box);
    bounds all = NO_BOUNDS;
    for (squares tiles = squares_over(a, TILE_SIDE); squares_next(&tiles);) {
        tile_address at = {level, p, tiles.column, tiles.row};
        const tile *found;
        if (area_equals(tiles.part, entry_area(g, 0, at.column, at.row)))
            all = bounds_union(all, directory_bounds(t, s, at, 0, tiles.part));
        else if (store_tile(t, s, at, &found) == K2R_OK)
            all = bounds_union(all, tile_bounds(found, in_tile(&tiles)));
        else
            return unknown_bounds(t, s);
    }
    return all;
}

static bool add_entries(task *t, const store *s, plane p, int depth, area box, summary *total) {
    for (squares entries = squares_over(box, (int64_t)TILE_SIDE << PAGE_SHIFT * depth); squares_next(&entries);) {
        entry e;
        if (!area_equals(entries.part, entry_area(&s->levels[0].grid, depth, entries.column, entries.row))) {
            if (!add_entries(t, s, p, depth - 1, entries.part, total))
                return false;
        } else if (store_entry(t, s, (tile_address){0, p, entries.column, entries.row}, depth, &e) == K2R_OK) {
            summary_add(store_raster(s)->type, total, &e.summary);
        } else {
            task_defer_failure(t);
            return false;
        }
    }
    return true;
}

static bool store_summary(task *t, view *v, plane p, area a, summary *out) {
    int64_t right = a.x + a.w, bottom = a.y + a.h;
    bool whole_tiles = !a.level && (a.x | a.y) % TILE_SIDE == 0 &&
                       (right % TILE_SIDE == 0 || right == v->raster.width) &&
                       (bottom % TILE_SIDE == 0 || bottom == v->raster.height);
    *out = (summary){0};
    return whole_tiles && add_entries(t, store_in(v), p, store_in(v)->levels[0].grid.depth, a, out);
}

static k2r_status copy_stored_tile(task *t, view *v, plane p, area a, coded_tile *out, bool *found) {
    const store *s = store_in(v);
    int level = choose_level(s, &a);
    tile_address at = {level, p, a.x / TILE_SIDE, a.y / TILE_SIDE};
    *found = area_equals(a, entry_area(&s->levels[level].grid, 0, at.column, at.row));
    return *found ? store_tile_bytes(t, s, at, &out->entry, &out->bytes) : K2R_OK;
}

static scaling store_packing(task *t, view *v, plane p, area a) {
    const store *s = store_in(v);
    int level = choose_level(s, &a);
    const tile *found;
    if (store_tile(t, s, (tile_address){level, p, a.x / TILE_SIDE, a.y / TILE_SIDE}, &found) != K2R_OK) {
        task_defer_failure(t);
        return UNSCALED;
    }
    return found->packing.span_count ? packing_of_row(&found->packing, (int)(a.y % TILE_SIDE)) : UNSCALED;
}

static void explain_store(const view *v, buffer *out) {
    put_format(out, "store %s", store_in(v)->name);
}
static void destroy(view *v) {
    store_close(&((store_view *)v)->store);
}

static const view_class STORE_VIEW = {read_store,
                                      store_bounds,
                                      explain_store,
                                      .summary = store_summary,
                                      .packing = store_packing,
                                      .copy_tile = copy_stored_tile,
                                      .has_overview = store_has_overview,
                                      .destroy = destroy};

k2r_status view_of_store(task *t, store **handle, view **out) {
    SCOPED_VIEW view *v = view_new(&STORE_VIEW, sizeof(store_view), NULL, 0);
    if (!v)
        return FAIL_MEMORY(t);
    const store *s = ((store_view *)v)->store = take(handle);
    raster described = *store_raster(s);
    described.crs.is_in_degrees = raster_is_plainly_in_degrees(&described);
    v->raster = store_is_in_runs(s) ? s->tiled : described;
    v->identity = s->container.identity;
    v->modified = s->container.modified;
    if (store_is_in_runs(s))
        return view_of_runs(t, v, &described, s->cache_owner + 1 + s->level_count, out);
    *out = take(&v);
    return K2R_OK;
}

k2r_status view_of_container(task *t, container *c, const char *name, view **out) {
    SCOPED_STORE store *s = NULL;
    return store_open(t, c, name, &s) ? FAIL_WITHIN(t, "%s", name) : view_of_store(t, &s, out);
}

k2r_status view_open(task *t, const char *path, view **out) {
    SCOPED_CONTAINER container c = NO_CONTAINER;
    return container_open_path(t, path, &c) ? FAIL_WITHIN(t, "%s", path) : view_of_container(t, &c, path, out);
}

const store *view_store(const view *v) {
    v = view_runs(v) ? view_runs(v) : v;
    return v->class == &STORE_VIEW ? store_in(v) : NULL;
}
