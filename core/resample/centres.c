/* The methods that sample the source at each new cell's centre: nearest, bilinear and cubic. */
#include "kinds/computed.h"
#include "resample/resampled.h"

enum { BLOCK_CELLS = 16384 };

/* Part of the area being read, with the places of its cells. */
typedef struct {
    const resampled *view;
    step_run steps;
    area area;
    cells out;
    int64_t step_rows; /* of `out`, from one step to the next */
    place_list places;
} block;

static cells out_row(const block *b, int64_t step, int64_t x, int64_t y) {
    return cells_at(b->out, x, step * b->step_rows + y);
}

static void fill_with_nodata(const block *b, area part) {
    for (int64_t step = 0; step < b->steps.count; step++)
        cells_fill(out_row(b, step, part.x, part.y), part.w, part.h, b->view->view.raster.fill, false);
}

static place_list places_from(const block *b, int64_t x, int64_t y) {
    return (place_list){b->places.columns + y * b->area.w + x, b->places.rows + y * b->area.w + x};
}

/* Reading a box pays while it has at most a leaf for each cell that is wanted from it. */
static bool is_worth_reading(area box, area part) {
    return box.w * box.h <= MIN(MOST_BOX_CELLS, LEAF_CELLS * part.w * part.h);
}

/* Columns beyond the source's come from the other side of the globe, or are invalid. */
static k2r_status read_box(task *t, const block *b, int64_t step, int64_t count, area box, cells out) {
    view *source = b->view->view.inputs[0];
    int64_t width = source->raster.width, ring = lattice_ring(&b->view->lattice);
    area inside = area_within(box, raster_area(&source->raster));
    TRY(view_read_steps(t, source, plane_in_run(b->steps, step), count, inside, cells_of_part(out, box, inside)));
    for (int64_t x = box.x; inside.w < box.w && x < box.x + box.w; x++) {
        if (x >= 0 && x < width)
            continue;
        cells to = cells_at(out, x - box.x, 0);
        if (ring)
            TRY(view_read_steps(t, source, plane_in_run(b->steps, step), count,
                                (area){x - floor_div(x, ring) * ring, box.y, 1, box.h, 0}, to));
        else
            cells_fill(to, 1, count * box.h, 0, false);
    }
    return K2R_OK;
}

/* The cells at these indices. The one at `nothing` stands for an index below 0. */
static void gather(cells from, const int32_t *indices, int32_t offset, int32_t nothing, int64_t count, cells to) {
#define GATHER(ctype, source, target)                                                                                  \
    for (int64_t i = 0; i < count; i++)                                                                                \
    ((ctype *)(target))[i] = ((const ctype *)(source))[indices[i] < 0 ? nothing : indices[i] + offset]
    switch (type_size(to.type)) {
    case 1: GATHER(uint8_t, from.values, to.values); break;
    case 2: GATHER(uint16_t, from.values, to.values); break;
    case 4: GATHER(uint32_t, from.values, to.values); break;
    default: GATHER(uint64_t, from.values, to.values);
    }
    if (to.valid)
        GATHER(uint8_t, from.valid, to.valid);
#undef GATHER
}

/* Each cell of a part takes the one of a box at the sum of two indices. Any that is below 0 gives nodata. */
typedef struct {
    const int32_t *of_cells, *of_rows;
    int64_t stride; /* of the cells' indices; 0 if all rows have the same */
} picks;

static k2r_status copy_picks(task *t, const block *b, area part, area box, picks chosen) {
    const raster *r = &b->view->view.raster;
    int64_t batch = steps_in_batch(b->steps, box), nothing = batch * box.w * box.h;
    SCOPED_CELLS cells c = cells_allocate(r->type, box.w, batch * box.h + 1);
    if (!c.values)
        return FAIL_MEMORY(t);
    cells_fill(cells_at(c, nothing, 0), 1, 1, r->fill, false);
    for (int64_t step = 0; step < b->steps.count; step++) {
        if (step % batch == 0) {
            int64_t count = MIN(batch, b->steps.count - step);
            TRY(read_box(t, b, step, count, box, c));
            kernels()->keep_range(c, count * box.w * box.h, type_min_key(c.type), type_max_key(c.type), r->fill);
        }
        for (int64_t y = 0; y < part.h; y++) {
            cells to = out_row(b, step, part.x, part.y + y);
            int32_t row = chosen.of_rows ? chosen.of_rows[y] : 0;
            if (row < 0)
                cells_fill(to, part.w, 1, r->fill, false);
            else if (y && chosen.of_rows && row == chosen.of_rows[y - 1])
                cells_copy(to, cells_at(to, 0, -1), part.w, 1, 0);
            else
                gather(c, chosen.of_cells + y * chosen.stride, (int32_t)(step % batch * box.w * box.h) + row,
                       (int32_t)nothing, part.w, to);
        }
    }
    return K2R_OK;
}

static k2r_status pick_nearest(task *t, const block *b, area part, area box) {
    SCOPED_MEMORY int32_t *indices = malloc(part.w * part.h * sizeof *indices);
    if (!indices)
        return FAIL_MEMORY(t);
    int32_t left = (int32_t)box.x, top = (int32_t)box.y, stride = (int32_t)box.w;
    for (int64_t y = 0; y < part.h; y++) {
        place_list p = places_from(b, part.x, part.y + y);
        for (int64_t x = 0; x < part.w; x++)
            indices[y * part.w + x] =
                isnan(p.columns[x]) ? -1 : ((int32_t)p.rows[x] - top) * stride + ((int32_t)p.columns[x] - left);
    }
    return copy_picks(t, b, part, box, (picks){indices, NULL, part.w});
}

static double centre_of_nearest(double place, int64_t first, int64_t count, int level) {
    int64_t index = ((int64_t)place - first + (INT64_C(1) << level >> 1)) >> level;
    return (double)(first + CLAMP(index, 0, count - 1)) + 0.5;
}

/* Moves each place to the nearest cell of an overview's box, as if the box's cells were adjacent. */
static void move_into_overview(const block *b, area part, area box) {
    for (int64_t y = 0; y < part.h; y++) {
        place_list p = places_from(b, part.x, part.y + y);
        for (int64_t x = 0; x < part.w; x++)
            if (!isnan(p.columns[x])) {
                p.columns[x] = centre_of_nearest(p.columns[x], box.x, box.w, box.level);
                p.rows[x] = centre_of_nearest(p.rows[x], box.y, box.h, box.level);
            }
    }
}

static k2r_status interpolate(task *t, const block *b, area part, area box) {
    const resampled *r = b->view;
    const raster *source = &r->view.inputs[0]->raster;
    int margin = method_margin(r->how.method);
    area padded = area_grown((area){box.x, box.y, box.w, box.h, 0}, margin);
    area loaded = box.level ? box : area_within(padded, (area){padded.x, 0, padded.w, source->height, 0});
    int64_t batch = steps_in_batch(b->steps, padded);
    SCOPED_CELLS cells c = cells_allocate(source->type, loaded.w, batch * loaded.h);
    SCOPED_MEMORY double *values = malloc((padded.w * padded.h + part.w) * sizeof *values);
    if (!c.values || !values)
        return FAIL_MEMORY(t);
    if (!area_equals(loaded, padded))
        kernels()->repeat(NAN, values, padded.w * padded.h);
    double *first = values + (loaded.y - padded.y) * padded.w + loaded.x - padded.x;
    double *results = values + padded.w * padded.h;
    scaling to_physical = band_scaling(&source->band[b->steps.first.band]);
    value_box from = {values, (int32_t)padded.x, (int32_t)padded.y, (int32_t)padded.w};
    for (int64_t step = 0; step < b->steps.count; step++) {
        if (step % batch == 0)
            TRY(read_box(t, b, step, MIN(batch, b->steps.count - step), loaded, c));
        for (int64_t y = 0; y < loaded.h; y++)
            kernels()->to_physical(cells_at(c, 0, step % batch * loaded.h + y), loaded.w, to_physical,
                                   first + y * padded.w);
        for (int64_t y = 0; y < part.h; y++) {
            (margin > 1 ? kernels()->grid->cubic : kernels()->grid->bilinear)(from, places_from(b, part.x, part.y + y),
                                                                              (int32_t)part.w, results);
            kernels()->from_doubles(results, part.w, r->view.raster.fill, out_row(b, step, part.x, part.y + y));
        }
    }
    return K2R_OK;
}

static area enclose_part(const block *b, area part) {
    const raster *source = &b->view->view.inputs[0]->raster;
    area box = {0};
    for (int64_t y = 0; y < part.h; y++)
        box = area_enclosing(box, kernels()->grid->enclose(places_from(b, part.x, part.y + y), (int32_t)part.w,
                                                           (int32_t)source->width, (int32_t)source->height));
    return box;
}

/* The cells of a box in the coarsest overview that is as fine as the target. */
static area overview_of_box(const block *b, area part, area box) {
    double least = INFINITY;
    for (int64_t y = 1; y < part.h; y += 4) {
        place_list p = places_from(b, part.x, part.y + y), above = places_from(b, part.x, part.y + y - 1);
        for (int64_t x = 1; x < part.w; x += 4) {
            double squared = fabs((p.columns[x] - p.columns[x - 1]) * (p.rows[x] - above.rows[x]) -
                                  (p.rows[x] - p.rows[x - 1]) * (p.columns[x] - above.columns[x]));
            least = squared < least ? squared : least;
        }
    }
    const view *source = b->view->view.inputs[0];
    least = MIN(least, (double)(box.w * box.h));
    for (int level = least < 4 ? 0 : ilogb(least) / 2; level; level--) {
        area all = {-source->phase_x & (int64_t)low_bits(level), -source->phase_y & (int64_t)low_bits(level),
                    MOST_SIDE >> level, MOST_SIDE >> level, level};
        area found =
            area_within(area_within(all, area_grown(box, INT64_C(1) << level >> 1)), raster_area(&source->raster));
        if (!area_is_empty(found))
            return found;
    }
    return box;
}

/* `part` counts from the block's corner. */
static k2r_status sample_part(task *t, const block *b, area part) {
    area box = enclose_part(b, part);
    if (area_is_empty(box)) {
        fill_with_nodata(b, part);
        return K2R_OK;
    }
    if (b->view->how.is_for_picture)
        box = overview_of_box(b, part, box);
    if (is_worth_reading(box, part)) {
        TRY(task_check(t));
        if (box.level)
            move_into_overview(b, part, box);
        return b->view->how.method == RESAMPLE_NEAREST ? pick_nearest(t, b, part, box) : interpolate(t, b, part, box);
    }
    area first, second;
    area_halve(part, part.w > part.h, &first, &second);
    TRY(sample_part(t, b, first));
    return sample_part(t, b, second);
}

/* Sets each index, times `unit`, from the first cell that any of the places is in. Returns that cell and the last. */
static void index_axis(const double *at, int64_t count, int64_t size, int64_t *first, int64_t *length, int32_t *out) {
    int64_t lo = size, hi = -1;
    for (int64_t i = 0; i < count; i++) {
        out[i] = at[i] >= 0 && at[i] < (double)size ? (int32_t)at[i] : -1;
        lo = out[i] < 0 ? lo : MIN(lo, out[i]);
        hi = MAX(hi, out[i]);
    }
    for (int64_t i = 0; i < count; i++)
        out[i] -= (int32_t)lo;
    *first = lo, *length = hi + 1 - lo;
}

/* Where all rows take the same columns, the nearest cells need no places. Sets `*done` unless they are too far apart.
 */
static k2r_status pick_separably(task *t, const block *b, bool *done) {
    const lattice *l = &b->view->lattice;
    area a = b->area, part = {0, 0, a.w, a.h, 0}, box = {0};
    int32_t columns[TILE_SIDE], rows[TILE_SIDE];
    double at[TILE_SIDE];
    for (int64_t x = 0; x < a.w; x++)
        at[x] = lattice_column(l, (double)(a.x + (x << a.level)) + 0.5);
    index_axis(at, a.w, l->source->width, &box.x, &box.w, columns);
    for (int64_t y = 0; y < a.h; y++)
        at[y] = lattice_row(l, (double)(a.y + (y << a.level)) + 0.5);
    index_axis(at, a.h, l->source->height, &box.y, &box.h, rows);
    *done = !area_is_empty(box) && is_worth_reading(box, part);
    for (int64_t y = 0; *done && y < a.h; y++)
        rows[y] = rows[y] < 0 ? -1 : rows[y] * (int32_t)box.w;
    return *done ? copy_picks(t, b, part, box, (picks){columns, rows, 0}) : K2R_OK;
}

static k2r_status sample_square(task *t, block b) {
    const resampled *r = b.view;
    bool wants_cells = r->how.method == RESAMPLE_NEAREST && !r->how.is_for_picture, done = false;
    footprint under = {0};
    if (wants_cells && b.area.level <= 2)
        TRY(lattice_footprint(t, &r->lattice, b.area, 0, &under));
    if (under.is_separable)
        TRY(pick_separably(t, &b, &done));
    if (done)
        return K2R_OK;
    int64_t rows = MIN(b.area.h, BLOCK_CELLS / b.area.w);
    SCOPED_MEMORY double *room = malloc(2 * rows * b.area.w * sizeof *room);
    if (!room)
        return FAIL_MEMORY(t);
    b.places = (place_list){room, room + rows * b.area.w};
    for (int64_t left = b.area.h; left > 0; left -= rows) {
        b.area.h = MIN(rows, left);
        TRY(lattice_centres(t, &r->lattice, b.area, wants_cells, b.places));
        TRY(sample_part(t, &b, (area){0, 0, b.area.w, b.area.h, 0}));
        b.area.y += b.area.h << b.area.level;
        b.out = cells_at(b.out, 0, b.area.h);
    }
    return K2R_OK;
}

k2r_status read_at_centres(task *t, const resampled *r, step_run steps, area a, cells out) {
    for (squares s = view_squares(&r->view, a, TILE_SIDE); squares_next(&s);) {
        TRY(task_check(t));
        TRY(sample_square(t, (block){r, steps, s.part, cells_of_part(out, a, s.part), .step_rows = a.h}));
    }
    return K2R_OK;
}
