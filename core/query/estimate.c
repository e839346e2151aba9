#include "query/estimate.h"

enum {
    WANTED_CELLS = 2048,
    FEWEST_CELLS = 256,
    MOST_READ_CELLS = 1 << 18,
    FINEST_LEVEL = 2,
    FINEST_DECODED_LEVEL = 6 /* without an overview: a cell from one leaf in 16 */
};

void estimate_free(estimate *e) {
    census_free(&e->keys);
}

/* On the cells that overviews keep. */
static area sampled_area(const region *r, int level) {
    int64_t x = -r->values->phase_x & (int64_t)low_bits(level), y = -r->values->phase_y & (int64_t)low_bits(level);
    return area_within((area){x, y, MOST_SIDE, MOST_SIDE, level}, r->area);
}

/* Empty if there is none worth reading. */
static area choose_sample(const region *r, int64_t cell_count, int64_t planes) {
    int level = (bit_width(cell_count / WANTED_CELLS) - 1) / 2;
    if (level < FINEST_LEVEL)
        return (area){0};
    area a = sampled_area(r, level);
    if (!area_is_empty(a) && !view_has_overview(r->values, a))
        a = sampled_area(r, level = MAX(level, FINEST_DECODED_LEVEL));
    bool is_fair = cell_count >> 2 * level >= FEWEST_CELLS && MIN(a.w, a.h) >= 4;
    return is_fair && a.w * a.h * planes <= MOST_READ_CELLS ? a : (area){0};
}

static k2r_status sample_plane(task *t, const region *r, area a, estimate *e, double *weight_squares) {
    SCOPED_CELLS cells c = {0};
    SCOPED_WEIGHTS area_weights weights = {0};
    TRY(view_load(t, r->values, r->plane, a, &c));
    TRY(region_read_weights(t, r, a, &weights));
    if (r->hide_outside)
        r->hide_outside(r, a, c.valid);
    for (int64_t i = 0; i < a.w * a.h; i++) {
        double weight = weights.of_cells ? weights.of_cells[i] : weights.of_rows ? weights.of_rows[i / a.w] : 1;
        int64_t key = distinct_key(c.type, key_load(c.type, c.values, i));
        if (!c.valid[i] || !(weight > 0) || key < e->keys.keys.lo)
            continue;
        if (!census_add(&e->keys, key, weight))
            return FAIL_MEMORY(t);
        *weight_squares += weight * weight;
    }
    return K2R_OK;
}

k2r_status region_estimate(task *t, const region *r, int64_t cell_count, key_range keys, estimate *out) {
    int64_t planes = r->has_every_plane ? raster_planes(&r->values->raster) : 1;
    area a = choose_sample(r, cell_count, planes);
    if (area_is_empty(a))
        return K2R_OK;
    out->keys = (census){keys, MOST_READ_CELLS};
    if (keys_span(keys) < MOST_CENSUS_BINS / 4 && !census_use_bins(&out->keys, MOST_CENSUS_BINS))
        return FAIL_MEMORY(t);
    region one = *r;
    double weight_squares = 0;
    for (int64_t i = 0; i < planes; i++) {
        one.plane = r->has_every_plane ? raster_plane(&r->values->raster, i) : r->plane;
        TRY(sample_plane(t, &one, a, out, &weight_squares));
    }
    if (!census_sort(&out->keys))
        return FAIL_MEMORY(t);
    out->weight = census_weight(&out->keys);
    /* Three standard errors of a random sample's median. A regular sample mostly does better. */
    out->error = out->weight ? 1.5 * sqrt(weight_squares) / (double)out->weight : 0;
    return K2R_OK;
}
