#include "store/store.h"

#include <stdio.h>

void store_close(store **s) {
    if (!*s)
        return;
    container_close(&(*s)->container);
    owned_raster_free(&(*s)->description);
    free((*s)->name);
    free(take(s));
}

static k2r_status store_new(task *t, container *c, const char *name, store **out) {
    *out = calloc(1, sizeof **out);
    if (!*out)
        return FAIL_MEMORY(t);
    (*out)->container = *c;
    *c = (container)NO_CONTAINER;
    (*out)->name = strdup(name);
    return (*out)->name ? K2R_OK : FAIL_MEMORY(t);
}

static void settle_tiled(store *s) {
    s->tiled = store_is_in_runs(s) ? raster_of_runs(store_raster(s)) : *store_raster(s);
}

k2r_status store_assemble(task *t, container *c, const char *name, const raster *r, const store_level *levels,
                          int level_count, store **out) {
    SCOPED_STORE store *s = NULL;
    TRY(store_new(t, c, name, &s));
    TRY(raster_copy(t, r, &s->description));
    settle_tiled(s);
    s->cache_owner = cache_new_owner(1 + MOST_LEVELS);
    s->level_count = level_count;
    memcpy(s->levels, levels, level_count * sizeof *levels);
    *out = take(&s);
    return K2R_OK;
}

void store_write_root(buffer *out, const raster *r, const store_level *levels, int level_count) {
    SCOPED_BUFFER buffer description = {0};
    raster_write(&description, r);
    out->failed |= description.failed;
    put_blob(out, description.data, description.size);
    put_varint(out, level_count);
    for (const store_level *l = levels; l < levels + level_count; l++) {
        put_varint(out, l->grid.shift);
        put_varint(out, l->planes.offset);
        put_varint(out, l->planes.size);
        put_fixed(out, l->planes.checksum, 4);
    }
}

k2r_status store_open(task *t, container *c, const char *name, store **out) {
    if (c->kind != CONTENT_RASTER)
        return FAIL(t, K2R_INVALID, "it is a vector layer, not a raster");
    SCOPED_STORE store *s = NULL;
    TRY(store_new(t, c, name, &s));
    s->cache_owner = s->container.identity; /* so that the cache outlives this opening of the file */
    cursor root = container_root(&s->container);
    bool in_runs = store_is_in_runs(s);
    uint64_t most_planes = s->container.length * (in_runs ? RUN_STEPS : 1);
    TRY(raster_read(t, cursor_rest(get_blob(&root)), most_planes, &s->description));
    if (in_runs && !raster_fits_runs(store_raster(s)))
        return FAIL(t, K2R_DAMAGED, "damaged: its description is impossible");
    settle_tiled(s);
    s->level_count = (int)get_varint(&root, in_runs ? 1 : MOST_LEVELS);
    for (int i = 0; i < s->level_count; i++) {
        store_level *l = &s->levels[i];
        l->grid = level_grid_of(&s->tiled, (int)get_varint(&root, 30));
        l->planes.offset = get_varint(&root, INT64_MAX);
        l->planes.size = (uint32_t)get_varint(&root, MOST_PIECE_BYTES);
        l->planes.checksum = (uint32_t)get_fixed(&root, 4);
        root.failed |= i ? l->grid.shift <= l[-1].grid.shift : l->grid.shift != 0;
        /* Every tile has an entry of at least a byte. */
        root.failed |= (uint64_t)(l->grid.across * l->grid.down * raster_planes(&s->tiled)) > s->container.length;
    }
    if (root.failed || !s->level_count)
        return FAIL(t, K2R_DAMAGED, "damaged: its list of levels is impossible");
    *out = take(&s);
    return K2R_OK;
}

typedef struct {
    cache_item item;
    int count;
    entry entries[];
} page;

/* The task holds the page, until it next uses the cache. */
static k2r_status load_page(task *t, const store *s, piece where, int count, const page **out) {
    cache_key key = {s->cache_owner, where.offset};
    *out = (const page *)task_find(t, key);
    if (!*out) {
        size_t memory = sizeof(page) + count * sizeof(entry);
        SCOPED_MEMORY page *p = malloc(memory);
        uint8_t bytes[PAGE_ENTRIES * 96];
        if (!p)
            return FAIL_MEMORY(t);
        if (where.size > sizeof bytes || !container_holds(&s->container, where))
            return FAIL_IMPOSSIBLE(t, "directory");
        if (container_read(t, &s->container, where, bytes) != K2R_OK)
            return FAIL_WITHIN(t, "its directory");
        *p = (page){{.key = key, .bytes = memory, .references = 1}, count};
        cursor c = cursor_over(bytes, where.size);
        page_read(&c, store_raster(s)->type, s->container.features & FEATURE_COMPACT_PAGES, p->entries, count);
        if (c.failed)
            return FAIL_IMPOSSIBLE(t, "directory");
        *out = (const page *)task_keep(t, take(&p));
    }
    return (*out)->count == count ? K2R_OK : FAIL_IMPOSSIBLE(t, "directory");
}

/* The page at `depth` on the way to plane `index`. */
static k2r_status load_plane_page(task *t, const store *s, piece where, int64_t index, int depth, const page **out) {
    int64_t all = ((raster_planes(&s->tiled) - 1) >> PLANE_PAGE_SHIFT * depth) + 1,
            first = index >> PLANE_PAGE_SHIFT * depth & -PAGE_ENTRIES;
    return load_page(t, s, where, (int)MIN(PAGE_ENTRIES, all - first), out);
}

static k2r_status find_as_written(task *t, const store *s, tile_address at, int depth, entry *out) {
    const raster *r = &s->tiled;
    const level_grid *g = &s->levels[at.level].grid;
    const entry *e = &(entry){.piece = s->levels[at.level].planes};
    const page *p;
    int64_t index = raster_plane_index(r, at.plane);
    for (int d = plane_tree_depth(raster_planes(r)) - 1; d >= 0; d--) {
        TRY(load_plane_page(t, s, e->piece, index, d, &p));
        e = &p->entries[(index >> PLANE_PAGE_SHIFT * d) % PAGE_ENTRIES];
    }
    for (int d = g->depth - 1; d >= depth; d--) {
        int64_t column = at.column >> PAGE_SHIFT * (d - depth), row = at.row >> PAGE_SHIFT * (d - depth);
        int64_t across = MIN(PAGE_SIDE, entries_at(g->across, d) - (column & -PAGE_SIDE)),
                down = MIN(PAGE_SIDE, entries_at(g->down, d) - (row & -PAGE_SIDE));
        TRY(load_page(t, s, e->piece, (int)(across * down), &p));
        e = &p->entries[row % PAGE_SIDE * across + column % PAGE_SIDE];
    }
    *out = *e;
    area below = entry_area(g, depth, at.column, at.row);
    bool possible = e->summary.count <= (uint64_t)(below.w * below.h) && e->back <= at.plane.step &&
                    container_holds(&s->container, e->piece);
    return possible ? K2R_OK : FAIL_IMPOSSIBLE(t, "directory");
}

/* A repeat gives the entry that it stands for. */
static k2r_status find_entry(task *t, const store *s, tile_address at, int depth, entry *out) {
    TRY(find_as_written(t, s, at, depth, out));
    uint32_t distance = out->repeats;
    if (!distance)
        return K2R_OK;
    if (depth || distance > at.plane.step)
        return FAIL_IMPOSSIBLE(t, "directory");
    at.plane.step -= distance;
    TRY(find_as_written(t, s, at, 0, out));
    out->back += out->back ? distance : 0;
    return out->repeats ? FAIL_IMPOSSIBLE(t, "directory") : K2R_OK;
}

k2r_status store_blame(task *t, const store *s, tile_address at) {
    const char *damaged = t->error.status == K2R_DAMAGED ? "damaged: " : "";
    long long band = at.plane.band + 1, step = at.plane.step;
    if (store_is_in_runs(s))
        return FAIL_WITHIN(t, "%s: %stile %lld, band %lld, steps %lld to %lld", s->name, damaged, (long long)at.column,
                           band, step * RUN_STEPS, step * RUN_STEPS + steps_in_run(store_raster(s), step) - 1);
    char overview[48] = "";
    if (at.level)
        snprintf(overview, sizeof overview, " of overview 1/%lld", 1LL << s->levels[at.level].grid.shift);
    return FAIL_WITHIN(t, "%s: %stile %lld,%lld%s, band %lld, step %lld", s->name, damaged, (long long)at.column,
                       (long long)at.row, overview, band, step);
}

k2r_status store_entry(task *t, const store *s, tile_address at, int depth, entry *out) {
    if (find_entry(t, s, at, depth, out) == K2R_OK)
        return K2R_OK;
    at.column <<= PAGE_SHIFT * depth;
    at.row <<= PAGE_SHIFT * depth;
    return store_blame(t, s, at);
}

/* One pass through a long series needs each run once, and fresh memory to keep them all costs more than the pass. So a
 * run goes to the cache when it is loaded a second time. */
static bool was_loaded_before(cache_key key) {
    static _Atomic uint64_t loaded[4096];
    uint64_t hash = cache_hash(key);
    return atomic_exchange(&loaded[hash % COUNT_OF(loaded)], hash) == hash;
}

static k2r_status load_tile(task *t, const store *s, tile_address at, bool must_be_snapshot, tile **out) {
    const raster *r = &s->tiled;
    const level_grid *g = &s->levels[at.level].grid;
    cache_key key = {s->cache_owner + 1 + at.level,
                     (raster_plane_index(r, at.plane) * g->down + at.row) * g->across + at.column};
    if ((*out = (tile *)task_find(t, key)))
        return K2R_OK;
    entry e;
    TRY(find_entry(t, s, at, 0, &e));
    if (e.back && must_be_snapshot)
        return FAIL_IMPOSSIBLE(t, "place in the series");
    SCOPED_TILE tile *loaded = tile_allocate(tile_shape_at(g, r->type, at.column, at.row), &e.summary, e.piece.size);
    if (!loaded)
        return FAIL_MEMORY(t);
    loaded->item.key = key;
    TRY(container_read(t, &s->container, e.piece, loaded->bytes));
    tile *snapshot = NULL;
    at.plane.step -= e.back;
    if (e.back && load_tile(t, s, at, true, &snapshot) != K2R_OK)
        return FAIL_WITHIN(t, "its snapshot at step %lld", (long long)at.plane.step);
    TRY(tile_open(t, loaded, snapshot));
    bool is_passing = store_is_in_runs(s) && !must_be_snapshot && !was_loaded_before(key);
    *out = (tile *)(is_passing ? task_pin : task_keep)(t, take(&loaded));
    return K2R_OK;
}

k2r_status store_tile(task *t, const store *s, tile_address at, const tile **out) {
    tile *found = NULL;
    k2r_status status = load_tile(t, s, at, false, &found);
    *out = found;
    return status ? store_blame(t, s, at) : K2R_OK;
}

k2r_status store_tile_bytes(task *t, const store *s, tile_address at, entry *e, buffer *bytes) {
    TRY(store_entry(t, s, at, 0, e));
    uint8_t *room = buffer_extend(bytes, e->piece.size);
    if (!room)
        return FAIL_MEMORY(t);
    return container_read(t, &s->container, e->piece, room) ? store_blame(t, s, at) : K2R_OK;
}

static k2r_status add_dropped_tiles(task *t, const store *s, int level, int64_t kept, uint64_t *bytes) {
    const level_grid *g = &s->levels[level].grid;
    for (int64_t index = kept * s->tiled.bands; index < raster_planes(&s->tiled); index++)
        for (int64_t i = 0; i < g->across * g->down; i++) {
            entry e;
            TRY(store_entry(t, s, (tile_address){level, raster_plane(&s->tiled, index), i % g->across, i / g->across},
                            0, &e));
            *bytes += e.piece.size;
        }
    return K2R_OK;
}

k2r_status store_resume_planes(task *t, const store *s, int level, int64_t kept, plane_tree_builder *b,
                               uint64_t *superseded) {
    TRY(add_dropped_tiles(t, s, level, kept, superseded));
    int64_t last = kept * s->tiled.bands - 1;
    piece where = s->levels[level].planes;
    b->depth = kept ? plane_tree_depth(last + 1) : 0;
    for (int depth = plane_tree_depth(raster_planes(&s->tiled)) - 1; kept && depth >= 0; depth--) {
        const page *p;
        if (load_plane_page(t, s, where, last, depth, &p) != K2R_OK)
            return FAIL_WITHIN(t, "%s: damaged", s->name);
        int at = (int)((last >> PLANE_PAGE_SHIFT * depth) % PAGE_ENTRIES);
        b->count[depth] = at + !depth; /* the page below is written again, with more in it */
        memcpy(b->waiting[depth], p->entries, b->count[depth] * sizeof(entry));
        *superseded += where.size;
        where = p->entries[at].piece;
    }
    return K2R_OK;
}
