#include "query/estimate.h"

enum {
    WANTED_CELLS = 2048,
    FEWEST_CELLS = 256,
    MOST_READ_CELLS = 1 << 18,
    OVERVIEW_LEVEL = 2,
    LEAF_LEVEL = 4,
    COMPUTED_LEVEL = 6 /* a cell from one leaf in 16 */
};

/* Cells come from an overview if there is one. Otherwise a stored cell stays coded, and its leaf's bounds stand in. */
typedef struct {
    area area; /* empty if no sample is worth taking */
    bool by_bounds;
} sampling;

void estimate_free(estimate *e) {
    census_free(&e->least);
    census_free(&e->greatest);
}

/* On the cells that overviews keep. */
static area sampled_area(const region *r, int level) {
    int64_t x = -r->values->phase_x & (int64_t)low_bits(level), y = -r->values->phase_y & (int64_t)low_bits(level);
    return area_within((area){x, y, MOST_SIDE, MOST_SIDE, level}, r->area);
}

static sampling choose_sampling(const region *r, int64_t cell_count, int64_t planes) {
    int level = MAX(OVERVIEW_LEVEL, (bit_width(cell_count / WANTED_CELLS) - 1) / 2);
    sampling s = {sampled_area(r, level)};
    if (!area_is_empty(s.area) && !view_has_overview(r->values, s.area)) {
        s.by_bounds = !r->values->is_computed;
        s.area = sampled_area(r, level = MAX(level, s.by_bounds ? LEAF_LEVEL : COMPUTED_LEVEL));
    }
    bool is_fair = cell_count >> 2 * level >= FEWEST_CELLS && MIN(s.area.w, s.area.h) >= 4;
    return is_fair && s.area.w * s.area.h * planes <= MOST_READ_CELLS ? s : (sampling){0};
}

static bounds bounds_of_sample(task *t, const region *r, sampling s, cells c, int64_t i) {
    area cell = {s.area.x + (i % s.area.w << s.area.level), s.area.y + (i / s.area.w << s.area.level), 1, 1, 0};
    if (s.by_bounds)
        return view_bounds(t, r->values, r->plane, cell);
    return (bounds){key_load(c.type, c.values, i), key_load(c.type, c.values, i), ALL_VALID};
}

static bool add_within(census *c, k2r_type type, int64_t key, double weight) {
    return census_add(c, CLAMP(distinct_key(type, key), c->keys.lo, c->keys.hi), weight);
}

static k2r_status sample_plane(task *t, const region *r, sampling s, estimate *e, double *weight_squares) {
    area a = s.area;
    SCOPED_WEIGHTS area_weights weights = {0};
    SCOPED_CELLS cells c = cells_allocate(r->values->raster.type, a.w, a.h);
    if (!c.values)
        return FAIL_MEMORY(t);
    memset(c.valid, 1, a.w * a.h);
    if (!s.by_bounds)
        TRY(view_read(t, r->values, r->plane, a, c));
    TRY(region_read_weights(t, r, a, &weights));
    if (r->hide_outside)
        r->hide_outside(r, a, c.valid);
    for (int64_t i = 0; i < a.w * a.h; i++) {
        double weight = weights.of_cells ? weights.of_cells[i] : weights.of_rows ? weights.of_rows[i / a.w] : 1;
        bounds b = c.valid[i] && weight > 0 ? bounds_of_sample(t, r, s, c, i) : NODATA_BOUNDS;
        if (b.valid == NONE_VALID)
            continue;
        if (!add_within(&e->least, c.type, b.lo, weight) || !add_within(&e->greatest, c.type, b.hi, weight))
            return FAIL_MEMORY(t);
        *weight_squares += weight * weight;
    }
    return K2R_OK;
}

static bool begin_census(census *c, key_range keys) {
    *c = (census){keys, MOST_READ_CELLS};
    return keys_span(keys) >= MOST_CENSUS_BINS / 4 || census_use_bins(c, MOST_CENSUS_BINS);
}

k2r_status region_estimate(task *t, const region *r, int64_t cell_count, key_range keys, estimate *out) {
    int64_t planes = r->has_every_plane ? raster_planes(&r->values->raster) : 1;
    sampling s = choose_sampling(r, cell_count, planes);
    if (area_is_empty(s.area))
        return K2R_OK;
    if (!begin_census(&out->least, keys) || !begin_census(&out->greatest, keys))
        return FAIL_MEMORY(t);
    region one = *r;
    double weight_squares = 0;
    for (int64_t i = 0; i < planes; i++) {
        one.plane = r->has_every_plane ? raster_plane(&r->values->raster, i) : r->plane;
        TRY(sample_plane(t, &one, s, out, &weight_squares));
    }
    if (!census_sort(&out->least) || !census_sort(&out->greatest))
        return FAIL_MEMORY(t);
    out->weight = census_weight(&out->least);
    /* Three standard errors of a random sample's median. A regular sample mostly does better. */
    out->error = out->weight ? 1.5 * sqrt(weight_squares) / (double)out->weight : 0;
    return K2R_OK;
}
