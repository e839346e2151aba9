#include "store/verify.h"

static int64_t tile_count(const store *s, int level) {
    return s->levels[level].grid.across * s->levels[level].grid.down * raster_planes(&s->tiled);
}

static tile_address nth_tile(const store *s, int level, int64_t index) {
    const level_grid *g = &s->levels[level].grid;
    return (tile_address){level, raster_plane(&s->tiled, index / (g->across * g->down)), index % g->across,
                          index / g->across % g->down};
}

static bool summaries_agree(k2r_type type, const summary *a, const summary *b) {
    return a->count == b->count && a->lo == b->lo && a->hi == b->hi && (type_is_float(type) || a->excess == b->excess);
}

/* A page's entry must summarise its children. */
static k2r_status verify_pages_from(task *t, const store *s, tile_address first) {
    const level_grid *g = &s->levels[first.level].grid;
    k2r_type type = store_raster(s)->type;
    tile_address at = first;
    for (int depth = 1; depth <= g->depth && at.column % PAGE_SIDE == 0 && at.row % PAGE_SIDE == 0; depth++) {
        summary total = {0};
        entry e;
        for (tile_address child = at; child.row < MIN(at.row + PAGE_SIDE, entries_at(g->down, depth - 1)); child.row++)
            for (child.column = at.column; child.column < MIN(at.column + PAGE_SIDE, entries_at(g->across, depth - 1));
                 child.column++) {
                TRY(store_entry(t, s, child, depth - 1, &e));
                summary_add(type, &total, &e.summary);
            }
        at.column /= PAGE_SIDE;
        at.row /= PAGE_SIDE;
        TRY(store_entry(t, s, at, depth, &e));
        if (summaries_agree(type, &total, &e.summary))
            continue;
        set_error(t, K2R_DAMAGED, "the directory above it does not add up");
        return store_blame(t, s, first);
    }
    return K2R_OK;
}

static k2r_status verify_tile(task *t, const store *s, tile_address at) {
    TRY(verify_pages_from(t, s, at));
    const tile *found;
    TRY(store_tile(t, s, at, &found));
    area all = {0, 0, found->shape.w, found->shape.h, 0};
    SCOPED_CELLS cells c = cells_allocate(found->shape.type, all.w, all.h);
    if (!c.values)
        return FAIL_MEMORY(t);
    if (tile_read(t, found, all, store_raster(s)->fill, c) != K2R_OK)
        return store_blame(t, s, at);
    summary actual = kernels()->summarise(c, all.w * all.h);
    if (summaries_agree(c.type, &actual, &found->summary))
        return K2R_OK;
    set_error(t, K2R_DAMAGED, "its cells do not match their summary");
    return store_blame(t, s, at);
}

enum { BATCH = 256, MOST_REPORTED = 50 };

typedef struct {
    const store *store;
    int level;
    int64_t first;
    k2r_error faults[BATCH];
} batch;

static k2r_status verify_one(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    batch *b = context;
    k2r_status status = verify_tile(t, b->store, nth_tile(b->store, b->level, b->first + index));
    b->faults[index].status = status;
    if (status != K2R_DAMAGED)
        return status;
    b->faults[index] = t->error;
    return K2R_OK;
}

k2r_status store_verify(task *t, const store *s, void (*report)(void *context, const char *fault), void *context) {
    SCOPED_MEMORY batch *b = malloc(sizeof *b);
    if (!b)
        return FAIL_MEMORY(t);
    b->store = s;
    long long damaged = 0;
    for (b->level = 0; b->level < s->level_count; b->level++)
        for (b->first = 0; b->first < tile_count(s, b->level); b->first += BATCH) {
            int64_t count = MIN(BATCH, tile_count(s, b->level) - b->first);
            TRY(parallel_for(t, count, verify_one, b));
            for (int64_t i = 0; i < count; i++)
                if (b->faults[i].status && damaged++ < MOST_REPORTED)
                    report(context, b->faults[i].message);
        }
    if (damaged)
        return FAIL(t, K2R_DAMAGED, "%s: damaged: %lld tile%s cannot be read", s->name, damaged,
                    damaged > 1 ? "s" : "");
    return container_verify(t, &s->container) ? FAIL_WITHIN(t, "%s", s->name) : K2R_OK;
}

static k2r_status measure_tile(task *t, const store *s, tile_address at, store_usage *usage) {
    const tile *found;
    TRY(store_tile(t, s, at, &found));
    const tile *core = tile_core(found);
    usage->tiles++;
    usage->packed_tiles += tile_bytes_are_packed(found->bytes, found->size);
    usage->logs += core->snapshot != NULL;
    usage->uniform_tiles += !core->structure;
    size_t coded = core->structure ? core->structure_size : 0;
    usage->code_map += found->size - coded;
    if (!core->structure)
        return K2R_OK;
    usage->trees += core->structure->index_bytes;
    usage->leaves += coded - core->structure->index_bytes;
    usage->by_encoding[core->bytes[0] / TILE_ENCODING].tiles++;
    usage->by_encoding[core->bytes[0] / TILE_ENCODING].bytes += found->size;
    return K2R_OK;
}

k2r_status store_measure(task *t, const store *s, store_usage *usage) {
    *usage = (store_usage){0};
    for (int64_t i = 0; i < tile_count(s, 0); i++)
        TRY(measure_tile(t, s, nth_tile(s, 0, i), usage));
    for (int level = 1; level < s->level_count; level++)
        for (int64_t i = 0; i < tile_count(s, level); i++) {
            entry e;
            TRY(store_entry(t, s, nth_tile(s, level, i), 0, &e));
            usage->overviews += e.piece.size;
        }
    usage->directory = s->container.length - usage->code_map - usage->trees - usage->leaves - usage->overviews;
    return K2R_OK;
}
