/* The methods that are statistics of the source cells under each new cell, weighted by how much of each it covers. */
#include "query/groups.h"
#include "resample/outline.h"
#include "resample/rectangles.h"
#include "statistics/sample.h"
#include "vector/feature_zones.h"

enum { PART_CELLS = 4096, WORTH_THREADS = 1 << 20, MOST_CELLS_KEPT = 1 << 20 };

/* Part of the area being read. */
typedef struct {
    const resampled *view;
    step_run steps;
    area area;
    bool is_separable;
    double *results; /* for each step, in row order */
} aggregation;

/* The spans under some new cells, one cell's after another's. */
typedef struct {
    cache_item item;
    buffer spans;
    area box;
    int64_t cells, most_cells; /* of the source: under all of them, and under any one */
    size_t ends[];
} covers;

static void covers_destroy(cache_item *item) {
    buffer_free(&((covers *)item)->spans);
    free(item);
}

static void covers_release(covers **c) {
    cache_release(take(c));
}
#define SCOPED_COVERS SCOPED(covers_release)

static void put_span(buffer *spans, int64_t row, int64_t first, int64_t end, double weight) {
    if (first < end)
        put_bytes(spans, &(span){(int32_t)row, (int32_t)first, (int32_t)end, weight}, sizeof(span));
}

/* In row order, as a coverage's are. */
static void put_rectangle(const resampled *r, int64_t column, int64_t row, buffer *spans) {
    stretch down = stretch_down(r, row), across[2 * MOST_TURNS + 1];
    int count = 0, way = r->view.inputs[0]->raster.transform[1] < 0 ? -1 : 1;
    for (int turn = -turns_of(r); turn <= turns_of(r); turn++) {
        across[count] = stretch_across(r, column, way * turn);
        count += across[count].first < across[count].end;
    }
    for (int64_t y = down.first; y < down.end; y++)
        for (const stretch *s = across; s < across + count; s++) {
            double weight = stretch_weight(down, y);
            int64_t first = s->first + (s->first_part != 1), end = MAX(first, s->end - (s->last_part != 1));
            put_span(spans, y, s->first, first, weight * s->first_part);
            put_span(spans, y, first, end, weight);
            put_span(spans, y, end, s->end, weight * s->last_part);
        }
}

static k2r_status trace_covers(task *t, const aggregation *g, area a, covers *out) {
    SCOPED(outlines_close) outlines shapes = {0};
    SCOPED_COVERAGE coverage one = {0};
    if (!g->is_separable)
        TRY(outlines_open(t, &g->view->lattice, a, &shapes));
    for (int64_t i = 0; i < a.w * a.h; i++) {
        if (g->is_separable) {
            put_rectangle(g->view, a.x + (i % a.w << a.level), a.y + (i / a.w << a.level), &out->spans);
        } else {
            TRY(outline_cover(t, &shapes, i, &one));
            put_bytes(&out->spans, one.spans, one.count * sizeof(span));
        }
        TRY(buffer_status(t, &out->spans));
        out->ends[i] = out->spans.size / sizeof(span);
        int64_t count = 0;
        for (size_t k = i ? out->ends[i - 1] : 0; k < out->ends[i]; k++) {
            span s = ((span *)out->spans.data)[k];
            out->box = area_enclosing(out->box, (area){s.first, s.row, s.end - s.first, 1, 0});
            count += s.end - s.first;
        }
        out->cells += count;
        out->most_cells = MAX(out->most_cells, count);
    }
    return K2R_OK;
}

/* Those of a small grid stay in the cache for its other bands and steps. */
static k2r_status find_covers(task *t, const aggregation *g, area a, covers **out) {
    const raster *grid = &g->view->view.raster;
    bool keeps = raster_planes(grid) > 1 && grid->width * grid->height <= MOST_CELLS_KEPT && !a.level;
    uint64_t first = a.y * grid->width + a.x, last = first + (a.h - 1) * grid->width + a.w - 1;
    cache_key key = {g->view->cache_owner, first << 32 | last};
    if (keeps && (*out = (covers *)cache_find(key)))
        return K2R_OK;
    size_t bytes = sizeof(covers) + a.w * a.h * sizeof(size_t);
    SCOPED_COVERS covers *c = calloc(1, bytes);
    if (!c)
        return FAIL_MEMORY(t);
    c->item = (cache_item){.key = key, .references = 1, .destroy = covers_destroy};
    TRY(trace_covers(t, g, a, c));
    c->item.bytes = bytes + c->spans.capacity;
    *out = keeps ? (covers *)cache_insert(take(&c)) : take(&c);
    return K2R_OK;
}

static double *result_at(const aggregation *g, int64_t step, area a, int64_t index) {
    int64_t x = ((a.x - g->area.x) >> a.level) + index % a.w, y = ((a.y - g->area.y) >> a.level) + index / a.w;
    return g->results + (step * g->area.h + y) * g->area.w + x;
}

/* Whole blocks have no weights, which makes their quantiles NumPy's. */
static bool is_weighted(const resampled *r) {
    return !r->block || r->how.weights;
}

/* `values` and any `weights` are those of the box. */
static sample gather_spans(const span *first, const span *end, area box, const double *values, const double *weights,
                           sample room) {
    room.count = 0;
    for (const span *s = first; s < end; s++) {
        int64_t at = (s->row - box.y) * box.w + s->first - box.x, length = s->end - s->first;
        for (int64_t i = 0; i < length; i++)
            room.values[room.count + i] = values[at + i];
        for (int64_t i = 0; room.weights && i < length; i++)
            room.weights[room.count + i] = weights ? s->weight * weights[at + i] : s->weight;
        room.count += length;
    }
    return room;
}

static k2r_status aggregate_box(task *t, const aggregation *g, area a, const covers *c) {
    const resampled *r = g->view;
    view *weigher = r->how.weights;
    int64_t batch = steps_in_batch(g->steps, c->box), size = c->box.w * c->box.h;
    SCOPED_MEMORY double *values = malloc((size * (batch + !!weigher) + 2 * c->most_cells) * sizeof *values);
    if (!values)
        return FAIL_MEMORY(t);
    double *weights = weigher ? values + size * batch : NULL, *spare = values + size * (batch + !!weigher);
    sample room = {spare, .weights = is_weighted(r) ? spare + c->most_cells : NULL};
    const span *spans = (span *)c->spans.data;
    for (int64_t step = 0; step < g->steps.count; step++) {
        plane p = plane_in_run(g->steps, step);
        TRY(task_check(t));
        if (step % batch == 0)
            TRY(view_read_physical_steps(t, r->view.inputs[0], p, MIN(batch, g->steps.count - step), c->box, values));
        if (weigher && (!step || weigher->raster.is_series))
            TRY(view_read_physical(t, weigher, view_plane_for(weigher, p), c->box, weights));
        for (int64_t i = 0; i < a.w * a.h; i++)
            *result_at(g, step, a, i) =
                statistic_of(r->how.statistic, gather_spans(spans + (i ? c->ends[i - 1] : 0), spans + c->ends[i],
                                                            c->box, values + step % batch * size, weights, room));
    }
    return K2R_OK;
}

/* A new cell of a tile's size or more is a region, which uses stored summaries and needs little memory. */
static k2r_status aggregate_region(task *t, const aggregation *g, area cell, region under) {
    statistic what = g->view->how.statistic;
    for (int64_t step = 0; step < g->steps.count; step++) {
        SCOPED_GROUPS group_table found = {0};
        under.plane = plane_in_run(g->steps, step);
        TRY(region_measure(t, &under, &what, 1, &found));
        if (found.count)
            *result_at(g, step, cell, 0) = (double)group_result(&found, found.groups, what, 0);
    }
    return K2R_OK;
}

static k2r_status aggregate_large_cell(task *t, const aggregation *g, area cell, const covers *c) {
    coverage covered = {.spans = (span *)c->spans.data, .count = c->ends[0], .extent = c->box};
    region under = region_of_coverage(g->view->view.inputs[0], g->view->how.weights, &(geometry){0}, &covered);
    under.has_fractions = !g->view->block;
    return aggregate_region(t, g, cell, under);
}

static k2r_status aggregate_halves(task *t, const aggregation *g, area a);

static k2r_status aggregate_part(task *t, const aggregation *g, area a) {
    footprint under;
    TRY(resampled_footprint(t, g->view, a, &under));
    bool is_one = a.w * a.h == 1;
    if (area_is_empty(under.cells))
        return K2R_OK;
    if (is_one && g->view->block >= TILE_SIDE)
        return aggregate_region(t, g, a, (region){g->view->view.inputs[0], g->view->how.weights, .area = under.cells});
    if (!is_one &&
        (g->view->block >= TILE_SIDE || a.w * a.h > PART_CELLS || under.cells.w * under.cells.h > MOST_BOX_CELLS))
        return aggregate_halves(t, g, a);
    SCOPED_COVERS covers *c = NULL;
    TRY(find_covers(t, g, a, &c));
    if (!c->cells)
        return K2R_OK;
    if (c->most_cells < TILE_CELLS && c->box.w * c->box.h <= MOST_BOX_CELLS &&
        (is_one || c->box.w * c->box.h <= 4 * (c->cells + LEAF_CELLS * a.w * a.h)))
        return aggregate_box(t, g, a, c);
    if (is_one)
        return aggregate_large_cell(t, g, a, c);
    covers_release(&c);
    return aggregate_halves(t, g, a);
}

static k2r_status aggregate_halves(task *t, const aggregation *g, area a) {
    area first, second;
    area_halve(a, a.w > a.h, &first, &second);
    TRY(aggregate_part(t, g, first));
    return aggregate_part(t, g, second);
}

/* The area being read, cut into squares that threads can share. */
typedef struct {
    const resampled *view;
    step_run steps;
    area whole;
    cells out;
    buffer squares;
} statistic_read;

static k2r_status read_square(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    const statistic_read *read = context;
    const resampled *r = read->view;
    area a = ((area *)read->squares.data)[index];
    /* The way is chosen for the whole tile, so that the area does not decide how a cell is rounded. */
    footprint under;
    TRY(resampled_footprint(t, r, view_tile(&r->view, view_tile_at(&r->view, (plane){0, 0}, a.x, a.y), &(plane){0, 0}),
                            &under));
    int64_t count = read->steps.count * a.w * a.h;
    SCOPED_MEMORY double *results = malloc(count * sizeof *results);
    if (!results)
        return FAIL_MEMORY(t);
    if (under.is_separable && rectangles_fold(r)) {
        TRY(fold_rectangles(t, r, read->steps, a, results));
    } else {
        kernels()->repeat(statistic_of_nothing(r->how.statistic), results, count);
        TRY(aggregate_part(t, &(aggregation){r, read->steps, a, under.is_separable, results}, a));
    }
    for (int64_t step = 0; step < read->steps.count; step++)
        view_store_doubles(&r->view, results + step * a.w * a.h, a,
                           cells_at(cells_of_part(read->out, read->whole, a), 0, step * read->whole.h));
    return K2R_OK;
}

k2r_status read_statistic(task *t, const resampled *r, step_run steps, area a, cells out) {
    footprint under;
    TRY(resampled_footprint(t, r, a, &under));
    int64_t side = TILE_SIDE, work = under.cells.w * under.cells.h >> 2 * MIN(a.level, 30);
    /* A few new cells may stand for a great many of the source. */
    while (side > 1 &&
           (double)work * (double)(MIN(side, a.w) * MIN(side, a.h)) > (double)(a.w * a.h) * WORTH_THREADS / 2)
        side /= 2;
    statistic_read read = {r, steps, a, out, {0}};
    for (squares s = view_squares(&r->view, a, MAX(1, MIN(side, TILE_SIDE >> MIN(a.level, 8)))); squares_next(&s);)
        put_bytes(&read.squares, &s.part, sizeof s.part);
    int64_t count = (int64_t)(read.squares.size / sizeof(area));
    k2r_status status = buffer_status(t, &read.squares);
    if (!status && work >= WORTH_THREADS)
        status = parallel_for(t, count, read_square, &read);
    for (int64_t i = 0; !status && work < WORTH_THREADS && i < count; i++)
        status = read_square(t, &read, i, 0);
    buffer_free(&read.squares);
    return status;
}
