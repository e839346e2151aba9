#include "store/snapshot_pool.h"

enum { SKETCH_ROWS = 4, SKETCH_SIZE = SKETCH_ROWS * TILE_SIDE };

/* What a leaf's predictor misses, along a few rows. That is what a log has to code the change in. */
typedef struct {
    float misses[SKETCH_SIZE];
} sketch;

typedef struct pooled_snapshot {
    tile *tile;
    int64_t step;
    sketch *sketch;
} member;

/* The upper of a pair of rows. */
static int64_t sketched_row(tile_shape shape, int index) {
    return (shape.h - 1) * (2 * index + 1) / (2 * SKETCH_ROWS);
}

static void sketch_rows(cells pair, int w, int index, sketch *out) {
    double upper[TILE_SIDE], lower[TILE_SIDE];
    kernels()->to_physical(pair, w, UNSCALED, upper);
    kernels()->to_physical(cells_at(pair, 0, 1), w, UNSCALED, lower);
    for (int x = 1; x < w; x++) {
        double miss = lower[x] - lower[x - 1] - upper[x] + upper[x - 1];
        out->misses[index * TILE_SIDE + x] = fabs(miss) < 1e30 ? (float)miss : 0;
    }
}

static double distance(const sketch *a, const sketch *b) {
    float lanes[LEAF_SIDE] = {0}; /* a fixed number, so that every processor rounds alike */
    for (int i = 0; i < SKETCH_SIZE; i += LEAF_SIDE)
        for (int lane = 0; lane < LEAF_SIDE; lane++)
            lanes[lane] += fabsf(a->misses[i + lane] - b->misses[i + lane]);
    double total = 0;
    for (int lane = 0; lane < LEAF_SIDE; lane++)
        total += lanes[lane];
    return total;
}

static void move_to_front(snapshot_pool *pool, int index) {
    member chosen = pool->members[index];
    memmove(pool->members + 1, pool->members, index * sizeof chosen);
    pool->members[0] = chosen;
}

static void drop_last(snapshot_pool *pool) {
    member *last = &pool->members[--pool->count];
    tile_release(&last->tile);
    free(last->sketch);
}

static k2r_status add_member(task *t, snapshot_pool *pool, int room, tile *snapshot, int64_t step) {
    SCOPED_MEMORY sketch *drawn = calloc(1, sizeof *drawn);
    SCOPED_CELLS cells pair = cells_allocate(snapshot->shape.type, snapshot->shape.w, 2);
    if (!drawn || !pair.values || (!pool->members && !(pool->members = malloc(room * sizeof(member)))))
        return FAIL_MEMORY(t);
    for (int i = 0; i < SKETCH_ROWS; i++) {
        TRY(tile_read(t, snapshot, (area){0, sketched_row(snapshot->shape, i), snapshot->shape.w, 2, 0}, 0, pair));
        sketch_rows(pair, snapshot->shape.w, i, drawn);
    }
    if (pool->count == room)
        drop_last(pool);
    snapshot->item.references++;
    pool->members[pool->count] = (member){snapshot, step, take(&drawn)};
    move_to_front(pool, pool->count++);
    return K2R_OK;
}

k2r_status snapshot_pool_trade(task *t, snapshot_pool *pool, int room, const tile_input *in, tile **snapshot,
                               int64_t *step) {
    if (room < 2 || in->shape.h < 2 || !*snapshot)
        return K2R_OK;
    if (!pool->count || pool->members[0].step != *step)
        TRY(add_member(t, pool, room, *snapshot, *step));
    sketch ours = {0}, flat = {0};
    for (int i = 0; i < SKETCH_ROWS; i++)
        sketch_rows(cells_at(in->cells, 0, sketched_row(in->shape, i)), in->shape.w, i, &ours);
    /* One that explains nothing is no better than the last, which may at least share a mask or some leaves. */
    double least = MIN(distance(&ours, pool->members[0].sketch), 0.9 * distance(&ours, &flat));
    int best = 0;
    for (int i = 1; i < pool->count; i++) {
        double found = distance(&ours, pool->members[i].sketch);
        if (found < least)
            least = found, best = i;
    }
    move_to_front(pool, best);
    tile_release(snapshot);
    *snapshot = pool->members[0].tile;
    (*snapshot)->item.references++;
    *step = pool->members[0].step;
    return K2R_OK;
}

void snapshot_pool_free(snapshot_pool *pool) {
    while (pool->count)
        drop_last(pool);
    free(take(&pool->members));
}
