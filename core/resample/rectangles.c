#include "resample/rectangles.h"

#include "kinds/store_extremes.h"

/* Edges within this much of a cell, of the finer grid, are one edge. */
static const double SNAP = 1e-6;

static double snapped_edge(double edge, double snap) {
    return fabs(edge - rint(edge)) <= snap ? rint(edge) : edge;
}

static stretch stretch_between(double from, double to, int64_t size) {
    double snap = SNAP * MIN(1, fabs(to - from));
    double lo = MAX(snapped_edge(MIN(from, to), snap), 0), hi = MIN(snapped_edge(MAX(from, to), snap), (double)size);
    if (!(lo < hi))
        return (stretch){0};
    double first = floor(lo), end = ceil(hi);
    return (stretch){(int64_t)first, (int64_t)end, MIN(first + 1, hi) - lo, hi - MAX(end - 1, lo)};
}

static stretch stretch_of_block(int64_t index, int64_t side, int64_t size) {
    return (stretch){index * side, MIN((index + 1) * side, size), 1, 1};
}

stretch stretch_across(const resampled *r, int64_t column, int turn) {
    const raster *source = &r->view.inputs[0]->raster;
    if (r->block)
        return stretch_of_block(column, r->block, source->width);
    const double *ours = r->view.raster.transform, *theirs = source->transform;
    const lattice *l = &r->lattice;
    double edges[2];
    for (int i = 0; i < 2; i++) {
        double x = CLAMP(ours[0] + (double)(column + i) * ours[1], l->west, l->east);
        edges[i] = (x + turn * l->source_turn - theirs[0]) / theirs[1];
    }
    return stretch_between(edges[0], edges[1], source->width);
}

stretch stretch_down(const resampled *r, int64_t row) {
    const raster *source = &r->view.inputs[0]->raster;
    if (r->block)
        return stretch_of_block(row, r->block, source->height);
    const double *ours = r->view.raster.transform, *theirs = source->transform;
    double start = ours[3] - theirs[3];
    return stretch_between((start + (double)row * ours[5]) / theirs[5],
                           (start + (double)(row + 1) * ours[5]) / theirs[5], source->height);
}

/* In source cells, and no more than the source has. */
static double rectangle_side(const resampled *r, bool down) {
    const raster *source = &r->view.inputs[0]->raster;
    int k = down ? 5 : 1;
    return MIN(r->block ? (double)r->block : fabs(r->view.raster.transform[k] / source->transform[k]),
               (double)(down ? source->height : source->width));
}

double rectangle_cells(const resampled *r) {
    return rectangle_side(r, false) * rectangle_side(r, true);
}

static bool is_extreme(statistic what) {
    return what.id == STAT_MIN || what.id == STAT_MAX;
}

/* Larger rectangles hold whole tiles, whose summaries are stored. */
bool rectangles_fold(const resampled *r) {
    statistic what = r->how.statistic;
    return !r->how.weights &&
           (is_extreme(what) || what.id == STAT_SUM || what.id == STAT_MEAN || what.id == STAT_COUNT) &&
           ceil(rectangle_side(r, false)) * ceil(rectangle_side(r, true)) < TILE_CELLS;
}

typedef struct {
    const resampled *view;
    step_run steps;
    area area;
    stretch across[TILE_SIDE], down[TILE_SIDE];
    double *values, *counts; /* for each new cell: its extreme so far; or its sum of stored values, and their weight */
} folding;

/* One row of new cells, folded down to a value for each column of a box. */
typedef struct {
    area box;
    cells cells;
    double *values, *counts;
} column_totals;

static void add_rows(const column_totals *c, stretch down) {
    memset(c->values, 0, c->box.w * sizeof *c->values);
    memset(c->counts, 0, c->box.w * sizeof *c->counts);
    int64_t whole_end = down.end - (down.last_part != 1);
    for (int64_t y = down.first, rows; y < down.end; y += rows) {
        double weight = stretch_weight(down, y);
        rows = weight == 1 ? CLAMP(whole_end - y, 1, TILE_SIDE) : 1;
        kernels()->grid->add_columns(cells_at(c->cells, 0, y - c->box.y), c->box.w, rows, weight, c->values, c->counts);
    }
}

static void add_across(const folding *f, const column_totals *c, area part, int64_t at) {
    for (int64_t x = part.x; x < part.x + part.w; x++) {
        stretch s = f->across[x];
        if (s.first >= s.end)
            continue;
        int64_t first = s.first - c->box.x, last = s.end - 1 - c->box.x;
        double sum = s.first_part * c->values[first], count = s.first_part * c->counts[first];
        for (int64_t i = first + 1; i < last; i++)
            sum += c->values[i], count += c->counts[i];
        if (last > first)
            sum += s.last_part * c->values[last], count += s.last_part * c->counts[last];
        f->values[at + x] += sum, f->counts[at + x] += count;
    }
}

static void fold_extremes(const folding *f, const column_totals *c, stretch down, area part, int64_t at) {
    const kernel_set *kernel = kernels();
    bool least = f->view->how.statistic.id == STAT_MIN;
    scaling to_physical = band_scaling(&f->view->view.inputs[0]->raster.band[f->steps.first.band]);
    kernel->repeat(NAN, c->values, c->box.w);
    for (int64_t y = down.first; y < down.end; y++) {
        kernel->to_physical(cells_at(c->cells, 0, y - c->box.y), c->box.w, to_physical, c->counts);
        kernel->apply(least ? OP_NANMIN : OP_NANMAX, c->values, c->counts, NULL, c->values, c->box.w);
    }
    for (int64_t x = part.x; x < part.x + part.w; x++) {
        double best = f->values[at + x];
        for (int64_t i = f->across[x].first; i < f->across[x].end; i++) {
            double next = c->values[i - c->box.x];
            best = isnan(best) || (least ? next < best : next > best) ? next : best;
        }
        f->values[at + x] = best;
    }
}

static k2r_status fold_box(task *t, const folding *f, area part, area box) {
    view *source = f->view->view.inputs[0];
    bool extreme = is_extreme(f->view->how.statistic);
    int64_t batch = steps_in_batch(f->steps, box);
    SCOPED_CELLS cells loaded = cells_allocate(source->raster.type, box.w, batch * box.h);
    SCOPED_MEMORY double *room = malloc(2 * box.w * sizeof *room);
    if (!loaded.values || !room)
        return FAIL_MEMORY(t);
    if (!extreme && f->steps.count == 1 && view_bounds(t, source, f->steps.first, box).valid == ALL_VALID)
        loaded.valid = NULL;
    for (int64_t step = 0; step < f->steps.count; step++) {
        if (step % batch == 0)
            TRY(view_read_steps(t, source, plane_in_run(f->steps, step), MIN(batch, f->steps.count - step), box,
                                loaded));
        column_totals c = {box, cells_at(loaded, 0, step % batch * box.h), room, room + box.w};
        for (int64_t y = part.y; y < part.y + part.h; y++) {
            int64_t at = (step * f->area.h + y) * f->area.w;
            if (extreme) {
                fold_extremes(f, &c, f->down[y], part, at);
            } else {
                add_rows(&c, f->down[y]);
                add_across(f, &c, part, at);
            }
        }
    }
    return K2R_OK;
}

/* Sets the cells that enclose some stretches, and returns how many of them are in one. */
static int64_t enclose_stretches(const stretch *list, int64_t count, int64_t *first, int64_t *length) {
    int64_t lo = INT64_MAX, hi = 0, used = 0;
    for (const stretch *s = list; s < list + count; s++)
        if (s->first < s->end)
            lo = MIN(lo, s->first), hi = MAX(hi, s->end), used += s->end - s->first + LEAF_SIDE;
    *first = used ? lo : 0, *length = hi - *first;
    return used;
}

/* A store's trees hold the extremes of blocks of whole leaves. Sets `*found` if they had those of the whole part. */
static k2r_status look_up_extremes(task *t, const folding *f, area part, bool *found) {
    const resampled *r = f->view;
    view *source = r->view.inputs[0];
    value_kind kind = band_kind(&source->raster, f->steps.first.band);
    *found = is_extreme(r->how.statistic) && r->block && r->block % LEAF_SIDE == 0;
    for (int64_t y = part.y; *found && y < part.y + part.h; y++)
        for (int64_t x = part.x; *found && x < part.x + part.w; x++) {
            stretch across = f->across[x], down = f->down[y];
            area block = {across.first, down.first, across.end - across.first, down.end - down.first, 0};
            bounds b;
            TRY(store_extremes(t, source, f->steps.first, block, &b, found));
            interval values = *found ? interval_of_bounds(kind, b) : NODATA_INTERVAL;
            if (values.valid != NONE_VALID)
                f->values[y * f->area.w + x] = r->how.statistic.id == STAT_MIN ? values.lo : values.hi;
        }
    return K2R_OK;
}

/* `part` counts from the area's corner. */
static k2r_status fold_part(task *t, const folding *f, area part) {
    area box = {0};
    int64_t used = enclose_stretches(f->across + part.x, part.w, &box.x, &box.w);
    used *= enclose_stretches(f->down + part.y, part.h, &box.y, &box.h);
    if (!used)
        return K2R_OK;
    TRY(task_check(t));
    if (part.w * part.h == 1 || box.w * box.h <= MIN(MOST_BOX_CELLS / 2, 2 * used)) {
        bool found;
        TRY(look_up_extremes(t, f, part, &found));
        return found ? K2R_OK : fold_box(t, f, part, box);
    }
    area first, second;
    area_halve(part, part.h == 1 || (part.w > 1 && box.w > box.h), &first, &second);
    TRY(fold_part(t, f, first));
    return fold_part(t, f, second);
}

/* Weights that are fractions leave the mean of equal values a few units of rounding from them. */
static double tidied(double mean) {
    return fabs(mean) < 1e38 && fabs((float)mean - mean) <= 1e-14 * fabs(mean) ? (float)mean : mean;
}

static void finish_sums(const folding *f, int64_t count) {
    statistic_id id = f->view->how.statistic.id;
    scaling s = band_scaling(&f->view->view.inputs[0]->raster.band[f->steps.first.band]);
    for (int64_t i = 0; i < count; i++) {
        double sum = f->values[i], weight = f->counts[i];
        f->values[i] = id == STAT_COUNT ? weight
                       : weight == 0    ? NAN
                       : id == STAT_SUM ? (sum * s.multiplier + weight * s.addend) / s.divisor
                                        : scaled(s, tidied(sum / weight));
    }
}

k2r_status fold_rectangles(task *t, const resampled *r, step_run steps, area a, double *results) {
    int64_t count = steps.count * a.w * a.h;
    bool extreme = is_extreme(r->how.statistic);
    SCOPED_MEMORY double *counts = calloc(count, sizeof *counts);
    SCOPED_MEMORY folding *f = malloc(sizeof *f);
    if (!counts || !f)
        return FAIL_MEMORY(t);
    f->view = r, f->steps = steps, f->area = a, f->values = results, f->counts = counts;
    kernels()->repeat(extreme ? NAN : 0, results, count);
    for (int64_t y = 0; y < a.h; y++)
        f->down[y] = stretch_down(r, a.y + (y << a.level));
    for (int turn = -turns_of(r); turn <= turns_of(r); turn++) {
        for (int64_t x = 0; x < a.w; x++)
            f->across[x] = stretch_across(r, a.x + (x << a.level), turn);
        TRY(fold_part(t, f, (area){0, 0, a.w, a.h, 0}));
    }
    if (!extreme)
        finish_sums(f, count);
    return K2R_OK;
}
