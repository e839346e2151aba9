/* The queries of the k²-raster and time series papers. Sides without an index scan a tile at a time. */
#include "bench/bench.h"
#include "kinds/range.h"
#include "kinds/slice.h"
#include "query/search.h"

enum { LARGEST_WINDOW = 500, LARGEST_CUBOID_SIDE = 64, LONGEST_CUBOID = 50, CELLS_A_QUERY = 100 };
enum { ONE_STEP, SOME_STEPS };

uint64_t cells_digest(cells c, int64_t step, area a) {
    uint64_t digest = 0;
    for (int64_t y = 0; y < a.h; y++)
        for (int64_t x = 0, i = y * c.stride; x < a.w; x++, i++)
            digest += c.valid[i] ? cell_digest(step, a.x + x, a.y + y, key_load(c.type, c.values, i)) : 0;
    return digest;
}

typedef struct {
    area window;
    int64_t first_step, steps;
    value_range range;
} query;

/* Ranges are up to a twentieth of the values' span wide. */
static query random_query(const subject *s, uint64_t seed, int extent) {
    const raster *r = &s->view->raster;
    int64_t most = extent == SOME_STEPS ? LARGEST_CUBOID_SIDE : LARGEST_WINDOW;
    query q = {.window.w = 1 + random_below(&seed, MIN(most, r->width))};
    q.window.h = 1 + random_below(&seed, MIN(most, r->height));
    q.window.x = random_below(&seed, r->width - q.window.w + 1);
    q.window.y = random_below(&seed, r->height - q.window.h + 1);
    q.steps = extent == SOME_STEPS ? 1 + random_below(&seed, MIN(LONGEST_CUBOID, r->steps)) : 1;
    q.first_step = random_below(&seed, r->steps - q.steps + 1);
    q.range.lo = s->lo + (s->hi - s->lo) * random_fraction(&seed);
    q.range.hi = q.range.lo + (s->hi - s->lo) / 20 * random_fraction(&seed);
    return q;
}

static k2r_status read_cuboid(task *t, const subject *s, const query *q, uint64_t *answer, double *seconds) {
    SCOPED_CELLS cells c = cells_allocate(s->view->raster.type, q->window.w, q->window.h * q->steps);
    if (!c.values)
        return FAIL_MEMORY(t);
    double start = seconds_now();
    TRY(view_read_steps(t, s->view, (plane){q->first_step, 0}, q->steps, q->window, c));
    *seconds = seconds_now() - start;
    for (int64_t i = 0; i < q->steps; i++)
        *answer += cells_digest(cells_at(c, 0, i * q->window.h), q->first_step + i, q->window);
    return K2R_OK;
}

static area random_cell(const raster *r, uint64_t *seed) {
    int64_t x = random_below(seed, r->width);
    return (area){x, random_below(seed, r->height), 1, 1, 0};
}

k2r_status run_cells(task *t, const subject *s, uint64_t seed, int through_time, uint64_t *answer, double *seconds) {
    const raster *r = &s->view->raster;
    if (through_time)
        return read_cuboid(t, s, &(query){random_cell(r, &seed), .steps = r->steps}, answer, seconds);
    double start = seconds_now();
    for (int64_t i = 0; i < CELLS_A_QUERY; i++) {
        area cell = random_cell(r, &seed);
        uint64_t value = 0;
        uint8_t valid;
        TRY(view_read(t, s->view, (plane){r->steps > 1 ? random_below(&seed, r->steps) : 0, 0}, cell,
                      (cells){r->type, &value, &valid, 1}));
        *answer = hash_mix(*answer, valid ? value : 0);
    }
    *seconds = (seconds_now() - start) / CELLS_A_QUERY;
    return K2R_OK;
}

k2r_status run_window(task *t, const subject *s, uint64_t seed, int extent, uint64_t *answer, double *seconds) {
    query q = random_query(s, seed, extent);
    return read_cuboid(t, s, &q, answer, seconds);
}

/* Values only, as a GeoTIFF reader takes them. */
static k2r_status run_decode(task *t, const subject *s, uint64_t seed, int detail, uint64_t *answer, double *seconds) {
    (void)seed, (void)detail;
    const raster *r = &s->view->raster;
    SCOPED_CELLS cells c = cells_allocate(r->type, TILE_SIDE, TILE_SIDE);
    if (!c.values)
        return FAIL_MEMORY(t);
    FOR_EACH_PLANE (p, r)
        for (squares tiles = squares_over(raster_area(r), TILE_SIDE); squares_next(&tiles);) {
            double start = seconds_now();
            TRY(view_read(t, s->view, p, tiles.part, (cells){c.type, c.values, NULL, c.stride}));
            *seconds += (seconds_now() - start) / (double)(r->width * r->height * r->steps);
            for (int64_t y = 0; y < tiles.part.h; y += 7)
                *answer = hash_mix(*answer, key_load(c.type, c.values, y * TILE_SIDE + y % tiles.part.w));
        }
    return K2R_OK;
}

typedef struct {
    int64_t step;
    uint64_t digest;
} finds;

static void note_find(void *context, int64_t column, int64_t row, int64_t key) {
    ((finds *)context)->digest += cell_digest(((finds *)context)->step, column, row, key);
}

typedef struct {
    const view *array;
    buffer places; /* among its cells */
} found_places;

static void note_place(void *context, int64_t step, int64_t column, int64_t row) {
    found_places *found = context;
    const raster *r = &found->array->raster;
    put_bytes(&found->places, &(int64_t){(step * r->height + row) * r->width + column}, sizeof(int64_t));
}

/* The papers' search is for places alone, so the values are taken from the array, off the clock. */
static k2r_status search_baseline(task *t, const subject *s, const query *q, uint64_t *answer, double *seconds) {
    const raster *r = &s->array->raster;
    found_places found = {s->array, {0}};
    double start = seconds_now();
    baseline_view_search(s->view, q->window, q->first_step, q->steps, keys_in_range(band_kind(r, 0), q->range),
                         note_place, &found);
    *seconds = seconds_now() - start;
    SCOPED_BUFFER buffer places = found.places;
    cells all = array_plane(s->array, (plane){0, 0});
    for (size_t i = 0; i < places.size / sizeof(int64_t); i++) {
        int64_t at = ((const int64_t *)places.data)[i], row = at / r->width;
        *answer += cell_digest(row / r->height, at % r->width, row % r->height, key_load(all.type, all.values, at));
    }
    return buffer_status(t, &places);
}

typedef enum { SEARCH, WEAK_CHECK, STRONG_CHECK } scan_goal;

static k2r_status scan(task *t, view *v, const query *q, scan_goal goal, uint64_t *answer) {
    key_range keys = keys_in_range(band_kind(&v->raster, 0), q->range);
    bool any = false;
    for (plane p = {q->first_step, 0}; p.step < q->first_step + q->steps; p.step++)
        for (squares tiles = squares_over(q->window, TILE_SIDE); squares_next(&tiles);) {
            area a = tiles.part;
            SCOPED_CELLS cells c = {0};
            TRY(view_load(t, v, p, a, &c));
            if (goal == STRONG_CHECK) {
                summary all = kernels()->summarise(c, a.w * a.h);
                if (all.count && (all.lo < keys.lo || all.hi > keys.hi))
                    return K2R_OK;
                any |= all.count;
                continue;
            }
            kernels()->keep_range(c, a.w * a.h, keys.lo, keys.hi, 0);
            if (!memchr(c.valid, 1, a.w * a.h))
                continue;
            *answer = goal == WEAK_CHECK ? 1 : *answer + cells_digest(c, p.step, a);
            if (goal == WEAK_CHECK)
                return K2R_OK;
        }
    *answer += any;
    return K2R_OK;
}

k2r_status run_search(task *t, const subject *s, uint64_t seed, int extent, uint64_t *answer, double *seconds) {
    query q = random_query(s, seed, extent);
    if (s->side->baseline)
        return search_baseline(t, s, &q, answer, seconds);
    SCOPED_VIEW view *in_range = NULL;
    finds found = {0};
    double start = seconds_now();
    TRY(s->side->is_indexed ? view_range(t, s->view, q.range, &in_range) : scan(t, s->view, &q, SEARCH, &found.digest));
    for (found.step = q.first_step; in_range && found.step < q.first_step + q.steps; found.step++)
        TRY(view_each_valid_cell(t, in_range, (plane){found.step, 0}, q.window, note_find, &found));
    *seconds = seconds_now() - start;
    *answer = found.digest;
    return K2R_OK;
}

static k2r_status run_check(task *t, const subject *s, uint64_t seed, int goal, uint64_t *answer, double *seconds) {
    query q = random_query(s, seed, ONE_STEP);
    if (goal == STRONG_CHECK)
        q.range.lo = NAN; /* or it would hardly ever hold */
    SCOPED_VIEW view *step = NULL;
    SCOPED_VIEW view *window = NULL;
    bool holds;
    double start = seconds_now();
    if (s->side->is_indexed) {
        TRY(view_step(t, s->view, q.first_step, &step));
        TRY(view_window(t, step, q.window, &window));
        TRY((goal == WEAK_CHECK ? view_any_in_range : view_all_in_range)(t, window, q.range, &holds));
        *answer = holds;
    } else {
        TRY(scan(t, s->view, &q, goal, answer));
    }
    *seconds = seconds_now() - start;
    return K2R_OK;
}

const experiment EXPERIMENTS[EXPERIMENT_COUNT] = {
    {"decode", "ns a cell", 1e9, .run = run_decode},
    {"cell", "µs", 1e6, .run = run_cells},
    {"window", "µs", 1e6, .run = run_window, .detail = ONE_STEP},
    {"search", "µs", 1e6, .run = run_search, .detail = ONE_STEP},
    {"weak check", "µs", 1e6, .run = run_check, .detail = WEAK_CHECK},
    {"strong check", "µs", 1e6, .run = run_check, .detail = STRONG_CHECK},
    {"scalar sum", "ms", 1e3, .run = run_algebra, .detail = SCALAR_SUM},
    {"scalar product", "ms", 1e3, .run = run_algebra, .detail = SCALAR_PRODUCT},
    {"point-wise sum", "ms", 1e3, .run = run_algebra, .detail = POINTWISE_SUM},
    {"threshold", "ms", 1e3, .run = run_algebra, .detail = THRESHOLD},
    {"zonal sum", "ms", 1e3, .run = run_algebra, .detail = ZONAL_SUM},
    {"cell through time", "µs", 1e6, .needs_series = true, .run = run_cells, .detail = true},
    {"cuboid window", "µs", 1e6, .needs_series = true, .run = run_window, .detail = SOME_STEPS},
    {"cuboid search", "µs", 1e6, .needs_series = true, .run = run_search, .detail = SOME_STEPS},
    {"join", "ms", 1e3, .needs_features = true, .run = run_join},
    {"top-10", "ms", 1e3, .needs_features = true, .run = run_top},
};
