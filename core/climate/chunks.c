#include "climate/chunks.h"

#include <float.h>

enum { RUN_CELLS = 1 << 18, COORDINATES_A_CHUNK = 1 << 20 };

/* Users pick cells by typing coordinates, so a centre that is a short decimal but for rounding becomes that decimal. */
static double tidied(double coordinate, double origin) {
    double decimal = round(coordinate * 1e7) / 1e7;
    double rounding = 4 * DBL_EPSILON * MAX(fabs(coordinate), fabs(origin));
    return fabs(decimal - coordinate) <= rounding ? decimal + 0.0 : coordinate;
}

static double ground_coordinate(const raster *r, const cf_variable *v, int64_t index) {
    int64_t across = v->spans[ALONG_COLUMNS] ? r->width : 1, column = index % across, row = index / across;
    double x, y;
    raster_to_ground(r, (double)column + 0.5, (double)row + 0.5, &x, &y);
    return v->role == HOLDS_X ? tidied(x, r->transform[0]) : tidied(y, r->transform[3]);
}

static double coordinate(const cf_dataset *d, const cf_variable *v, int64_t index) {
    const raster *r = &d->view->raster;
    switch (v->role) {
    case HOLDS_STEPS:
        return !r->times
                   ? (double)index
                   : (double)(calendar_elapsed(d->calendar, r->times[index]) - d->time_origin) / (double)d->time_unit;
    case HOLDS_BANDS: return r->level_axis.size ? r->band[index].level : (double)index + 1;
    case HOLDS_Y:
    case HOLDS_X: return ground_coordinate(r, v, index);
    default: return 0;
    }
}

void cf_read_coordinates(const cf_dataset *d, const cf_variable *v, int64_t first, int64_t count, void *out) {
    for (int64_t i = 0; i < count; i++)
        key_store(v->type, out, i, key_of(v->type, coordinate(d, v, first + i)));
}

/* A chunk of cells is a tile of one band. On a small grid it runs through many steps, as the store's own do. */
cf_chunks cf_chunks_of(const cf_dataset *d, const cf_variable *v) {
    int64_t run = INT64_C(1) << bit_width(RUN_CELLS / (d->lengths[ALONG_ROWS] * d->lengths[ALONG_COLUMNS])) >> 1;
    const int64_t one_tile[CF_AXES] = {MAX(run, 1), 1, TILE_SIDE, TILE_SIDE};
    bool is_grid = v->spans[ALONG_ROWS] && v->spans[ALONG_COLUMNS];
    cf_chunks chunks = {.total = 1};
    for (cf_axis axis = 0; axis < CF_AXES; axis++) {
        chunks.shape[axis] = MIN(cf_length(d, v, axis), is_grid ? one_tile[axis] : COORDINATES_A_CHUNK);
        chunks.counts[axis] = ceil_div(cf_length(d, v, axis), chunks.shape[axis]);
        chunks.total *= chunks.counts[axis];
    }
    return chunks;
}

cf_block cf_chunk(const cf_dataset *d, const cf_variable *v, int64_t number) {
    cf_chunks chunks = cf_chunks_of(d, v);
    cf_block b;
    for (int axis = CF_AXES - 1; axis >= 0; number /= chunks.counts[axis--]) {
        b.start[axis] = number % chunks.counts[axis] * chunks.shape[axis];
        b.count[axis] = MIN(chunks.shape[axis], cf_length(d, v, axis) - b.start[axis]);
    }
    return b;
}

k2r_status cf_read_chunk(task *t, const cf_dataset *d, const cf_variable *v, const cf_block *chunk, void *out) {
    const int64_t *start = chunk->start, *count = chunk->count;
    area a = {start[ALONG_COLUMNS], start[ALONG_ROWS], count[ALONG_COLUMNS], count[ALONG_ROWS], 0};
    cells c = {v->type, out, NULL, a.w};
    if (v->role == HOLDS_CELLS)
        return view_read_steps(t, d->view, (plane){start[ALONG_STEPS], start[ALONG_BANDS]}, count[ALONG_STEPS], a, c);
    if (v->spans[ALONG_ROWS] && v->spans[ALONG_COLUMNS])
        for (int64_t y = 0; y < a.h; y++)
            cf_read_coordinates(d, v, (a.y + y) * d->lengths[ALONG_COLUMNS] + a.x, a.w, cells_at(c, 0, y).values);
    else /* it has one axis at most */
        cf_read_coordinates(d, v, start[ALONG_STEPS] + start[ALONG_BANDS] + a.y + a.x, cf_block_size(chunk), out);
    return K2R_OK;
}
