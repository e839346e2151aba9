#include "temporal/pieces.h"

enum { CACHED_BYTES = 512 << 10, SHARED_CACHE_BYTES = 4 << 20, WORTH_THREADS = 1 << 19 /* cells */ };

/* How one axis is cut. */
typedef struct {
    int64_t length, size;
    int64_t lead; /* what the first piece lacks */
} cutting;

typedef struct {
    view *view;
    plane first;
    area area;
    cells out;
    piecework work;
    cutting across, down, onward;
} job;

static int64_t piece_count(cutting c) {
    return ceil_div(c.length + c.lead, c.size);
}
static int64_t piece_start(cutting c, int64_t index) {
    return CLAMP(index * c.size - c.lead, 0, c.length);
}
static int64_t piece_length(cutting c, int64_t index) {
    return piece_start(c, index + 1) - piece_start(c, index);
}

static k2r_status do_piece(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    const job *j = context;
    area a = j->area;
    int64_t column = index % piece_count(j->across), row = index / piece_count(j->across) % piece_count(j->down),
            turn = index / piece_count(j->across) / piece_count(j->down);
    int64_t x = piece_start(j->across, column), y = piece_start(j->down, row), step = piece_start(j->onward, turn),
            count = piece_length(j->onward, turn);
    area part = {a.x + (x << a.level), a.y + (y << a.level), piece_length(j->across, column),
                 piece_length(j->down, row), a.level};
    SCOPED_MEMORY double *results = malloc(count * part.w * part.h * sizeof *results);
    if (!results)
        return FAIL_MEMORY(t);
    TRY(j->work.compute(t, j->view, (plane){j->first.step + step, j->first.band}, count, part, results));
    cells to = cells_at(j->out, x, step * a.h + y);
    if (part.w == to.stride && part.h == a.h)
        kernels()->from_doubles(results, count * part.w * part.h, j->view->raster.fill, to);
    else
        for (int64_t i = 0; i < count; i++)
            view_store_doubles(j->view, results + i * part.w * part.h, part, cells_at(to, 0, i * a.h));
    return K2R_OK;
}

/* Doubles the size of the pieces along one axis, up to `most`, while they stay within `most_cells`. */
static void grow(cutting *c, int64_t most, cutting other, int64_t most_cells) {
    while (c->size < most && MIN(2 * c->size, c->length) * MIN(other.size, other.length) <= most_cells)
        c->size *= 2;
}

k2r_status read_in_pieces(task *t, view *v, plane first, int64_t count, area a, cells out, piecework work) {
    job j = {v, first, a, out, work, {a.w, 1}, {a.h, 1}, {count, work.most_steps}};
    for (int64_t side = LEAF_SIDE; side <= TILE_SIDE; side *= TILE_SIDE / LEAF_SIDE) {
        grow(&j.across, side, j.down, work.most_cells);
        grow(&j.down, side, j.across, work.most_cells);
    }
    j.across.lead = ((a.x + v->phase_x) >> a.level) & (j.across.size - 1);
    j.down.lead = ((a.y + v->phase_y) >> a.level) & (j.down.size - 1);
    int64_t pieces = piece_count(j.across) * piece_count(j.down) * piece_count(j.onward);
    if (MAX(a.w * a.h, LEAF_CELLS / 4) * work.reads >= WORTH_THREADS)
        return parallel_for(t, pieces, do_piece, &j);
    for (int64_t i = 0; i < pieces; i++)
        TRY(do_piece(t, &j, i, 0));
    return K2R_OK;
}

/* A piece suits the processor's cache, but is at least a leaf, as that is decoded whole; and a few, which share the
 * cost of finding each step's tile, if they fit the outer cache. If the steps of one tile would crowd our own cache,
 * each piece has to fetch them again, and then the fewer pieces the better. */
int64_t cells_in_piece(const view *series, int64_t read, int64_t held) {
    const raster *r = &series->raster;
    int64_t bytes_a_cell = held * (int64_t)sizeof(double),
            tile_bytes = MIN(r->width, TILE_SIDE) * MIN(r->height, TILE_SIDE) * MIN(type_size(r->type), 2);
    bool tiles_stay = (uint64_t)(read * tile_bytes) <= cache_read_counters().limit / 2;
    int64_t fewest = CLAMP(SHARED_CACHE_BYTES / bytes_a_cell, LEAF_CELLS, LEAF_CELLS * INT64_C(8));
    int64_t best = tiles_stay ? CLAMP(CACHED_BYTES / bytes_a_cell, fewest, TILE_CELLS / LEAF_SIDE) : TILE_CELLS;
    return CLAMP(PIECE_BYTES / bytes_a_cell, 1, best);
}
