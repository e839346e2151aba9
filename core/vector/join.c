#include "vector/join.h"

#include "kinds/range.h"
#include "vector/cover_walk.h"

typedef struct {
    cover_visitor visitor;
    key_range keys;
    int64_t count;
    buffer *cells; /* NULL if they are only counted */
} matching;

static bool settle_matches(cover_visitor *self, bounds b, int64_t count) {
    matching *m = (matching *)self;
    validity in_range = bounds_in_range(b, m->keys).valid;
    if (in_range != ALL_VALID || m->cells)
        return in_range == NONE_VALID;
    m->count += count;
    return true;
}

static void match_run(cover_visitor *self, span where, cells run) {
    matching *m = (matching *)self;
    for (int i = 0; i < where.end - where.first; i++) {
        int64_t key = key_load(run.type, run.values, i);
        bool matches = run.valid[i] && key >= m->keys.lo && key <= m->keys.hi;
        m->count += matches;
        if (matches && m->cells)
            put_bytes(m->cells, &(matched_cell){where.row, where.first + i, key}, sizeof(matched_cell));
    }
}

static k2r_status find_matches(task *t, const coverage *c, view *v, plane p, key_range keys, buffer *found,
                               int64_t *count) {
    matching m = {{.settle = settle_matches, .visit = match_run}, keys, 0, found};
    TRY(coverage_walk(t, c, c->extent, v, p, &m.visitor));
    *count = m.count;
    return K2R_OK;
}

static int by_place(const void *first, const void *second) {
    const matched_cell *a = first, *b = second;
    return a->row != b->row ? a->row - b->row : a->column - b->column;
}

k2r_status coverage_matches(task *t, const coverage *c, view *v, plane p, key_range keys, buffer *found) {
    size_t start = found->size;
    int64_t count;
    TRY(find_matches(t, c, v, p, keys, found, &count));
    TRY(buffer_status(t, found));
    if (count)
        qsort(found->data + start, count, sizeof(matched_cell), by_place);
    return K2R_OK;
}

/* A subtree that the filter step could not rule out. If it is definitive, every cell under it is in range, and its
 * features need no raster at all. */
typedef struct {
    layer_node node;
    bool is_definitive;
} subtree;

typedef struct {
    coverage coverage;
    buffer hits;
} worker_state;

typedef struct {
    const overlay *overlay;
    plane plane;
    key_range keys;
    buffer shares; /* subtrees, for the workers */
    worker_state *workers;
    atomic_int_fast64_t found;
} join;

/* What the bounds under an envelope tell. One that is definitive already is not looked at again. */
static k2r_status filter(task *t, const join *j, envelope e, bool *is_definitive, bool *may_match) {
    bounds b = {j->keys.lo, j->keys.hi, ALL_VALID};
    if (!*is_definitive)
        TRY(overlay_bounds(t, j->overlay, j->plane, e, &b));
    validity in_range = bounds_in_range(b, j->keys).valid;
    *is_definitive = in_range == ALL_VALID;
    *may_match = in_range != NONE_VALID;
    return K2R_OK;
}

static k2r_status refine(task *t, join *j, worker_state *w, const feature *f, int64_t position, bool is_definitive) {
    view *v = j->overlay->view;
    bool may_match;
    TRY(filter(t, j, f->envelope, &is_definitive, &may_match));
    if (!may_match)
        return K2R_OK;
    coverage *c = &w->coverage;
    TRY(overlay_cover(t, j->overlay, f, COVER_TOUCHED, raster_area(&v->raster), c));
    hit found = {f->fid, (int32_t)position, (int32_t)raster_plane_index(&v->raster, j->plane), .cells = 0};
    if (is_definitive)
        found.cells = found.matched = coverage_count(c, c->extent);
    else
        TRY(find_matches(t, c, v, j->plane, j->keys, NULL, &found.matched));
    if (!found.matched)
        return K2R_OK;
    if (!is_definitive)
        TRY(find_matches(t, c, v, j->plane, (key_range){INT64_MIN, INT64_MAX}, NULL, &found.cells));
    put_bytes(&w->hits, &found, sizeof found);
    return ++j->found > MOST_JOIN_ROWS
               ? FAIL(t, K2R_TOO_BIG, "the join has more than %d rows; narrow the range, the window or the steps",
                      MOST_JOIN_ROWS)
               : K2R_OK;
}

/* With no worker it stops at `share_height`, and leaves what is below for the workers. */
static k2r_status descend(task *t, join *j, worker_state *w, subtree s, int share_height) {
    if (!w && s.node.height == share_height) {
        put_bytes(&j->shares, &s, sizeof s);
        return buffer_status(t, &j->shares);
    }
    bool may_match;
    TRY(filter(t, j, s.node.branch.envelope, &s.is_definitive, &may_match));
    if (!may_match)
        return K2R_OK;
    SCOPED_BLOCK feature_block *block = NULL;
    layer_node children[FANOUT];
    int count;
    TRY(layer_below(t, j->overlay->layer, s.node, children, &count, &block));
    for (int i = 0; i < count; i++)
        TRY(descend(t, j, w, (subtree){children[i], s.is_definitive}, share_height));
    for (int i = 0; block && i < block->count; i++)
        TRY(refine(t, j, w, &block->features[i], s.node.index * FANOUT + i, s.is_definitive));
    return K2R_OK;
}

static k2r_status run_share(task *t, void *context, int64_t index, int worker) {
    join *j = context;
    return descend(t, j, &j->workers[worker], ((subtree *)j->shares.data)[index], 0);
}

static int by_fid(const void *first, const void *second) {
    const hit *a = first, *b = second;
    return a->fid != b->fid ? (a->fid > b->fid ? 1 : -1) : a->position - b->position;
}

k2r_status join_features(task *t, const overlay *o, plane p, value_range range, buffer *hits) {
    size_t start = hits->size;
    int threads = t->threads;
    SCOPED_MEMORY worker_state *workers = calloc(threads, sizeof *workers);
    if (!workers)
        return FAIL_MEMORY(t);
    join j = {o, p, keys_in_range(band_kind(&o->view->raster, p.band), range), .workers = workers,
              .found = (int64_t)(start / sizeof(hit))};
    k2r_status status = descend(t, &j, NULL, (subtree){layer_root(o->layer), false}, o->layer->height > 2);
    if (!status)
        status = parallel_for(t, (int64_t)(j.shares.size / sizeof(subtree)), run_share, &j);
    for (worker_state *w = workers; w < workers + threads; w++) {
        put_bytes(hits, w->hits.data, w->hits.size);
        hits->failed |= w->hits.failed;
        buffer_free(&w->hits);
        coverage_free(&w->coverage);
    }
    buffer_free(&j.shares);
    TRY(status);
    TRY(buffer_status(t, hits));
    qsort(hits->data + start, (hits->size - start) / sizeof(hit), sizeof(hit), by_fid);
    return K2R_OK;
}
