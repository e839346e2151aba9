#include "query/summarise.h"

#include <float.h>

#include "query/search.h"
#include "view/walk.h"

typedef struct {
    walker walker;
    summary total;
} summing;

/* True if the summary can be had without decoding. */
static bool summary_at_hand(task *t, view *v, plane p, area a, summary *out) {
    if (view_summary(t, v, p, a, out))
        return true;
    bounds b = view_bounds(t, v, p, a);
    *out = summary_uniform(v->raster.type, b.lo, bounds_are_uniform(b) ? a.w * a.h : 0);
    return b.valid == NONE_VALID || bounds_are_uniform(b);
}

static k2r_status add_to_total(task *t, walker *w, void *part) {
    (void)t;
    summary_add(w->view->raster.type, &((summing *)w)->total, part);
    return K2R_OK;
}

/* Single tiles are left to the workers, as their bounds may cost a read. */
static k2r_status settle_summary(task *t, walker *w, area a, bool *settled) {
    summary s;
    *settled = view_within_square(w->view, a, TILE_SIDE) ? view_summary(t, w->view, w->plane, a, &s)
                                                         : summary_at_hand(t, w->view, w->plane, a, &s);
    return *settled ? add_to_total(t, w, &s) : K2R_OK;
}

static k2r_status summarise_tile(task *t, walker *w, area a, void *result) {
    if (summary_at_hand(t, w->view, w->plane, a, result))
        return K2R_OK;
    SCOPED_CELLS cells c = {0};
    TRY(view_load(t, w->view, w->plane, a, &c));
    *(summary *)result = kernels()->summarise(c, a.w * a.h);
    return K2R_OK;
}

k2r_status view_summarise(task *t, view *v, plane p, area a, summary *out) {
    if (view_summary(t, v, p, a, out))
        return K2R_OK;
    summing s = {
        .walker = {v, p, settle_summary, summarise_tile, add_to_total, .result_size = sizeof(summary), .batch = 256}};
    TRY(view_walk(t, &s.walker, a));
    *out = s.total;
    return K2R_OK;
}

k2r_status view_summarise_band(task *t, view *v, int64_t band, summary *out) {
    *out = (summary){0};
    for (plane p = {0, band}; p.step < v->raster.steps; p.step++) {
        summary s;
        TRY(task_check(t));
        TRY(view_summarise(t, v, p, raster_area(&v->raster), &s));
        summary_add(v->raster.type, out, &s);
    }
    return K2R_OK;
}

static k2r_status scan_tile(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    plane p;
    area a = view_tile(context, index, &p);
    SCOPED_CELLS cells c = {0};
    return view_load(t, context, p, a, &c);
}

k2r_status view_scan(task *t, view *v) {
    return parallel_for(t, view_tile_count(v), scan_tile, v);
}

bool view_statistics_are_stored(task *t, view *v) {
    summary s;
    FOR_EACH_PLANE (p, &v->raster)
        if (!view_summary(t, v, p, raster_area(&v->raster), &s))
            return false;
    return true;
}

typedef struct {
    walker walker;
    histogram *histogram;
    bool reversed;
    int64_t first_keys[MOST_BINS]; /* of each bin, in order of keys; those past `used` are INT64_MAX */
    int used;
} binning;

ALWAYS_INLINE int bin_of(const binning *b, int64_t key) {
    int bin = 0;
    for (int half = MOST_BINS / 2; half; half /= 2)
        bin += b->first_keys[bin + half] <= key ? half : 0;
    bin = MIN(bin, b->used - 1);
    return b->reversed ? b->histogram->bin_count - 1 - bin : bin;
}

static k2r_status settle_bins(task *t, walker *w, area a, bool *settled) {
    const binning *b = (binning *)w;
    bounds found = view_bounds(t, w->view, w->plane, a);
    summary s = {.count = a.w * a.h};
    *settled = found.valid == NONE_VALID;
    if (*settled || bin_of(b, found.lo) != bin_of(b, found.hi))
        return K2R_OK;
    *settled = found.valid == ALL_VALID || view_summary(t, w->view, w->plane, a, &s);
    if (*settled)
        b->histogram->counts[bin_of(b, found.lo)] += s.count;
    return K2R_OK;
}

static k2r_status bin_tile(task *t, walker *w, area a, void *result) {
    uint32_t *counts = result;
    SCOPED_CELLS cells c = {0};
    TRY(view_load(t, w->view, w->plane, a, &c));
    for (int64_t i = 0; i < a.w * a.h; i++)
        counts[bin_of((binning *)w, key_load(c.type, c.values, i))] += c.valid[i];
    return K2R_OK;
}

static k2r_status add_counts(task *t, walker *w, void *result) {
    (void)t;
    for (int i = 0; i < MOST_BINS; i++)
        ((binning *)w)->histogram->counts[i] += ((const uint32_t *)result)[i];
    return K2R_OK;
}

/* Bins are turned into runs of keys, so a cell falls where a range query on the printed edges would put it. */
static void find_first_keys(binning *b, value_kind kind) {
    const histogram *h = b->histogram;
    b->reversed = kind_is_reversed(kind);
    b->first_keys[0] = INT64_MIN;
    for (b->used = 1; b->used < h->bin_count; b->used++) {
        key_range above =
            keys_in_range(kind, (value_range){h->edges[b->reversed ? h->bin_count - b->used : b->used], NAN});
        if (b->reversed ? above.hi == type_max_key(kind.type) : above.lo > above.hi)
            break;
        b->first_keys[b->used] = !b->reversed ? above.lo : above.lo > above.hi ? INT64_MIN : above.hi + 1;
    }
    for (int i = b->used; i < MOST_BINS; i++)
        b->first_keys[i] = INT64_MAX;
}

static k2r_status choose_bins(task *t, view *v, histogram *h) {
    extreme_cell least, most;
    TRY(view_extreme_value(t, v, false, &least));
    TRY(view_extreme_value(t, v, true, &most));
    *h = (histogram){.by_integer = true};
    if (!least.found)
        return K2R_OK;
    for (int64_t band = 0; band < v->raster.bands; band++)
        h->by_integer &= kind_is_integer(band_kind(&v->raster, band));
    h->by_integer &= most.value - least.value < MOST_BINS;
    h->bin_count = h->by_integer ? (int)(most.value - least.value) + 1 : least.value == most.value ? 1 : MOST_BINS;
    /* Infinite cells go in the end bins. */
    long double widest = v->raster.type == K2R_FLOAT32 ? FLT_MAX : DBL_MAX, lo = MAX(least.value, -widest),
                hi = MIN(most.value, widest);
    for (int i = 0; i < h->bin_count; i++)
        h->edges[i] = h->by_integer || !i ? least.value + i : (double)(lo + (hi - lo) * i / MOST_BINS);
    h->edges[h->bin_count] = most.value;
    return K2R_OK;
}

k2r_status view_histogram(task *t, view *v, histogram *out) {
    TRY(choose_bins(t, v, out));
    binning b = {
        .walker =
            {v, {0, 0}, settle_bins, bin_tile, add_counts, .result_size = MOST_BINS * sizeof(uint32_t), .batch = 64},
        .histogram = out};
    for (plane *p = &b.walker.plane; out->bin_count && p->band < v->raster.bands; p->band++) {
        find_first_keys(&b, band_kind(&v->raster, p->band));
        for (p->step = 0; p->step < v->raster.steps; p->step++)
            TRY(view_walk(t, &b.walker, raster_area(&v->raster)));
    }
    return K2R_OK;
}
