/* The array's rows run the raster's whole width, but a leaf is 16 rows high, and a small grid is stored in runs of
 * steps. So the array is cut into strips of those shapes, each decoded once for the reads that follow. */
#include "formats/cell_array.h"

enum { STRIP_CELLS = 1 << 19, RUN_CELLS = 1 << 16, LARGE_STRIP_BYTES = 32 << 20, FEW_TILES = 4 };

/* Part of one plane, or every band of some whole steps. */
typedef struct {
    plane first;
    int64_t steps, bands;
    area area;
    cell_order order;
} strip;

/* A computed strip is high enough to share among threads, and to outweigh the margin of a focal function. */
static int64_t strip_rows(const view *v) {
    const raster *r = &v->raster;
    int64_t rows = LEAF_SIDE,
            most_cells = (int64_t)MIN(LARGE_STRIP_BYTES, cache_read_counters().limit / 8) / type_size(r->type);
    while (v->is_computed && rows < TILE_SIDE && 2 * rows * r->width <= most_cells &&
           (rows * r->width < RUN_CELLS || (v->reach && rows < MAX(QUADRANT_SIDE, 8 * v->reach))))
        rows *= 2;
    while (rows > 1 && rows * r->width > MAX(STRIP_CELLS, v->is_computed ? most_cells : 0))
        rows /= 2;
    return r->width > STRIP_CELLS ? 1 : rows;
}

static strip strip_around(const view *v, int64_t cell, cell_order order) {
    const raster *r = &v->raster;
    int64_t column = cell % r->width, row = cell / r->width % r->height, plane_cells = r->width * r->height;
    plane p = raster_plane(r, cell / plane_cells);
    int64_t run = INT64_C(1) << bit_width(RUN_CELLS / (plane_cells * r->bands)) >> 1;
    if (r->steps > 1 && run > 1) {
        int64_t first = p.step - p.step % run;
        return (strip){{first, 0}, MIN(run, r->steps - first), r->bands, raster_area(r), order};
    }
    int64_t rows = strip_rows(v);
    area rows_around = {column - column % STRIP_CELLS, row - (row + v->phase_y) % rows, STRIP_CELLS, rows, 0};
    return (strip){p, 1, 1, area_within(rows_around, raster_area(r)), order};
}

static k2r_status read_bands_in_turn(task *t, view *v, const strip *s, uint8_t *out) {
    size_t plane_bytes = s->area.w * s->area.h * type_size(v->raster.type);
    SCOPED_MEMORY uint8_t *one_band = malloc(s->steps * plane_bytes);
    if (!one_band)
        return FAIL_MEMORY(t);
    for (int64_t band = 0; band < s->bands; band++) {
        TRY(view_read_steps(t, v, (plane){s->first.step, band}, s->steps, s->area,
                            (cells){v->raster.type, one_band, NULL, s->area.w}));
        for (int64_t step = 0; step < s->steps; step++)
            memcpy(out + (step * s->bands + band) * plane_bytes, one_band + step * plane_bytes, plane_bytes);
    }
    return K2R_OK;
}

typedef struct {
    view *view;
    const strip *strip;
    cells out;
    int64_t across, rows; /* its parts are a tile wide, and this high */
} shared_strip;

static k2r_status read_part_of_strip(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    const shared_strip *shared = context;
    area a = shared->strip->area;
    int64_t left = a.x - (a.x + shared->view->phase_x) % TILE_SIDE + index % shared->across * TILE_SIDE,
            top = a.y - (a.y + shared->view->phase_y) % shared->rows + index / shared->across * shared->rows;
    area part = area_within((area){left, top, TILE_SIDE, shared->rows, 0}, a);
    return view_read(t, shared->view, shared->strip->first, part, cells_of_part(shared->out, a, part));
}

/* While a large strip is made, the task's other threads are waiting for it. So it has all the cores. */
static k2r_status compute_strip(task *t, view *v, const strip *s, cells out) {
    area a = s->area;
    int threads = t->threads;
    if (a.w * a.h > STRIP_CELLS)
        t->threads = t->most_threads;
    /* A few tiles of unequal width would leave cores idle. A margin would be read again for each part. */
    int64_t across = ceil_div((a.x + v->phase_x) % TILE_SIDE + a.w, TILE_SIDE),
            rows = across <= FEW_TILES && !v->reach ? QUADRANT_SIDE : TILE_SIDE;
    k2r_status status = parallel_for(t, across * ceil_div((a.y + v->phase_y) % rows + a.h, rows), read_part_of_strip,
                                     &(shared_strip){v, s, out, across, rows});
    t->threads = threads;
    return status;
}

static k2r_status make_strip(task *t, content *c, const void *context, uint8_t *out) {
    const strip *s = context;
    k2r_type type = c->view->raster.type;
    cells to = {type, out, NULL, s->area.w};
    if (s->bands > 1)
        TRY(read_bands_in_turn(t, c->view, s, out));
    else if (s->steps == 1 && c->view->is_computed)
        TRY(compute_strip(t, c->view, s, to));
    else
        TRY(view_read_steps(t, c->view, s->first, s->steps, s->area, to));
    if (s->order == BIG_ENDIAN_CELLS)
        swap_bytes(out, s->steps * s->bands * s->area.w * s->area.h, type_size(type));
    return K2R_OK;
}

k2r_status read_cell_array(task *t, content *c, cell_order order, uint64_t offset, size_t size, uint8_t *out) {
    const raster *r = &c->view->raster;
    uint64_t cell_size = type_size(r->type);
    for (size_t done = 0, count; done < size; done += count) {
        strip s = strip_around(c->view, (int64_t)((offset + done) / cell_size), order);
        content_piece p = {((raster_plane_index(r, s.first) * r->height + s.area.y) * r->width + s.area.x) * cell_size,
                           s.steps * s.bands * s.area.w * s.area.h * cell_size, make_strip, &s};
        count = MIN(size - done, p.start + p.size - (offset + done));
        TRY(content_read_piece(t, c, p, offset + done, count, out + done));
    }
    return K2R_OK;
}

#define SWAP_EACH(bits)                                                                                                \
    for (uint8_t *at = numbers; at < (uint8_t *)numbers + count * size; at += (bits) / 8) {                            \
        uint##bits##_t number;                                                                                         \
        memcpy(&number, at, sizeof number);                                                                            \
        number = __builtin_bswap##bits(number);                                                                        \
        memcpy(at, &number, sizeof number);                                                                            \
    }

void swap_bytes(void *numbers, size_t count, int size) {
    switch (size) {
    case 2: SWAP_EACH(16) break;
    case 4: SWAP_EACH(32) break;
    case 8: SWAP_EACH(64) break;
    default: break;
    }
}
