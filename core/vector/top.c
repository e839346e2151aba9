/* Best-first search. Nodes and features wait in a heap under the best score that the raster's bounds allow them. A
 * feature goes back in with its exact score, and when that comes to the top, nothing can beat it. A score is the key,
 * or its complement when the least is wanted. */
#include "vector/cover_walk.h"
#include "vector/join.h"

typedef enum { WAITING_NODE, WAITING_FEATURE, EXACT } stage;

typedef struct {
    int64_t score;
    stage stage;
    union {
        layer_node node;
        hit hit;
    };
} candidate;

/* At equal scores, whatever might still tie comes before any exact result, so that ties go by id. */
static bool outranks(const candidate *a, const candidate *b) {
    if (a->score != b->score || a->stage != b->stage)
        return a->score != b->score ? a->score > b->score : a->stage < b->stage;
    return a->stage == EXACT &&
           (a->hit.fid != b->hit.fid ? a->hit.fid < b->hit.fid : a->hit.position < b->hit.position);
}

static void heap_push(buffer *heap, const candidate *next) {
    if (!buffer_extend(heap, sizeof *next))
        return;
    candidate *items = (candidate *)heap->data;
    size_t at = heap->size / sizeof *items - 1;
    for (; at && outranks(next, &items[(at - 1) / 2]); at = (at - 1) / 2)
        items[at] = items[(at - 1) / 2];
    items[at] = *next;
}

static candidate heap_pop(buffer *heap) {
    candidate *items = (candidate *)heap->data, top = items[0];
    size_t count = heap->size / sizeof *items - 1, at = 0;
    candidate last = items[count];
    for (size_t child; (child = 2 * at + 1) < count; at = child) {
        child += child + 1 < count && outranks(&items[child + 1], &items[child]);
        if (!outranks(&items[child], &last))
            break;
        items[at] = items[child];
    }
    items[at] = last;
    buffer_truncate(heap, count * sizeof *items);
    return top;
}

enum { BATCH = 16 };

typedef struct {
    const overlay *overlay;
    plane plane;
    int64_t flip;
    int64_t floor; /* the Kth best exact score so far: nothing below it matters */
    struct expansion {
        candidate from, found[FANOUT];
        int count;
    } batch[BATCH];
} ranking;

typedef struct {
    cover_visitor visitor;
    int64_t flip, score;
    bool found;
    int32_t column, row;
} best_cell;

static bool cannot_improve(cover_visitor *self, bounds b, int64_t count) {
    (void)count;
    const best_cell *best = (best_cell *)self;
    return b.valid == NONE_VALID || ((best->flip ? b.lo : b.hi) ^ best->flip) < best->score;
}

static void improve(cover_visitor *self, span where, cells run) {
    best_cell *best = (best_cell *)self;
    for (int i = 0; i < where.end - where.first; i++) {
        int64_t score = key_load(run.type, run.values, i) ^ best->flip;
        /* Tiles are visited from left to right, so only an earlier row can come earlier in row order. */
        if (!run.valid[i] || score < best->score || (best->found && score == best->score && where.row >= best->row))
            continue;
        best->found = true, best->score = score, best->column = where.first + i, best->row = where.row;
    }
}

static k2r_status score_exactly(task *t, const ranking *r, struct expansion *e) {
    SCOPED_BLOCK feature_block *block = NULL;
    SCOPED_COVERAGE coverage c = {0};
    const feature *f;
    view *v = r->overlay->view;
    TRY(layer_feature_at(t, r->overlay->layer, e->from.hit.position, &block, &f));
    TRY(overlay_cover(t, r->overlay, f, COVER_TOUCHED, raster_area(&v->raster), &c));
    best_cell best = {.visitor = {.settle = cannot_improve, .visit = improve}, .flip = r->flip, .score = r->floor};
    TRY(coverage_walk(t, &c, c.extent, v, r->plane, &best.visitor));
    hit exact = {f->fid,
                 e->from.hit.position,
                 (int32_t)raster_plane_index(&v->raster, r->plane),
                 .key = best.score ^ r->flip,
                 .column = best.column,
                 .row = best.row};
    if (best.found)
        e->found[e->count++] = (candidate){best.score, EXACT, .hit = exact};
    return K2R_OK;
}

static k2r_status consider(task *t, const ranking *r, struct expansion *e, envelope box, candidate next) {
    bounds b;
    TRY(overlay_bounds(t, r->overlay, r->plane, box, &b));
    next.score = MIN(e->from.score, (r->flip ? b.lo : b.hi) ^ r->flip);
    if (b.valid != NONE_VALID && next.score >= r->floor)
        e->found[e->count++] = next;
    return K2R_OK;
}

static k2r_status expand(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    ranking *r = context;
    struct expansion *e = &r->batch[index];
    if (e->from.stage == WAITING_FEATURE)
        return score_exactly(t, r, e);
    layer_node n = e->from.node, children[FANOUT];
    SCOPED_BLOCK feature_block *block = NULL;
    int count;
    TRY(layer_below(t, r->overlay->layer, n, children, &count, &block));
    for (int i = 0; i < count; i++)
        TRY(consider(t, r, e, children[i].branch.envelope, (candidate){.stage = WAITING_NODE, .node = children[i]}));
    for (int i = 0; block && i < block->count; i++)
        TRY(consider(t, r, e, block->features[i].envelope,
                     (candidate){.stage = WAITING_FEATURE, .hit.position = (int32_t)(n.index * FANOUT + i)}));
    return K2R_OK;
}

/* `leaders` holds the best K exact scores, complemented so that the worst of them is on top. */
static void raise_floor(ranking *r, buffer *leaders, int64_t k, int64_t score) {
    heap_push(leaders, &(candidate){.score = ~score});
    if (leaders->size > k * sizeof(candidate))
        heap_pop(leaders);
    if (leaders->size == k * sizeof(candidate))
        r->floor = ~((candidate *)leaders->data)->score;
}

/* Takes what is on top of the heap, as far as the first exact result, and returns how many. */
static int take_batch(ranking *r, buffer *heap) {
    int count = 0;
    for (; count < BATCH && heap->size && ((candidate *)heap->data)->stage != EXACT; count++) {
        r->batch[count].from = heap_pop(heap);
        r->batch[count].count = 0;
    }
    return count;
}

/* Replaces the batch with what is found under it. */
static k2r_status expand_batch(task *t, ranking *r, int count, int64_t k, buffer *heap, buffer *leaders) {
    TRY(parallel_for(t, count, expand, r));
    for (const struct expansion *e = r->batch; e < r->batch + count; e++)
        for (const candidate *next = e->found; next < e->found + e->count; next++) {
            heap_push(heap, next);
            if (next->stage == EXACT)
                raise_floor(r, leaders, k, next->score);
        }
    TRY(buffer_status(t, heap));
    return buffer_status(t, leaders);
}

k2r_status rank_features(task *t, const overlay *o, plane p, bool greatest, int64_t k, buffer *hits) {
    SCOPED_MEMORY ranking *r = malloc(sizeof *r);
    SCOPED_BUFFER buffer heap = {0};
    SCOPED_BUFFER buffer leaders = {0};
    if (!r)
        return FAIL_MEMORY(t);
    r->overlay = o, r->plane = p, r->floor = INT64_MIN;
    r->flip = greatest != kind_is_reversed(band_kind(&o->view->raster, p.band)) ? 0 : -1;
    heap_push(&heap, &(candidate){INT64_MAX, WAITING_NODE, .node = layer_root(o->layer)});
    TRY(buffer_status(t, &heap));
    for (int64_t done = 0; done < k && heap.size;) {
        int count = take_batch(r, &heap);
        if (count) {
            TRY(expand_batch(t, r, count, k, &heap, &leaders));
        } else {
            candidate winner = heap_pop(&heap);
            put_bytes(hits, &winner.hit, sizeof winner.hit);
            done++;
        }
    }
    if (hits->size / sizeof(hit) > MOST_JOIN_ROWS)
        return FAIL(t, K2R_TOO_BIG, "the ranking has more than %d rows; take fewer steps or a smaller K",
                    MOST_JOIN_ROWS);
    return buffer_status(t, hits);
}
