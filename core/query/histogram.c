#include "query/histogram.h"

#include <float.h>

#include "query/groups.h"
#include "query/search.h"

typedef struct {
    pass pass;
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

/* A tile's notes are a count for each bin. NULL without memory. */
static double *counts_in(buffer *notes) {
    if (!notes->size)
        put_zeros(notes, MOST_BINS * sizeof(double));
    return notes->failed ? NULL : (double *)notes->data;
}

static bool settle_bins(const pass *self, int64_t zone, bounds b, int64_t count, buffer *notes) {
    (void)zone;
    int bin = bin_of((const binning *)self, b.lo);
    if (!count || b.valid != ALL_VALID || bin != bin_of((const binning *)self, b.hi) || !counts_in(notes))
        return false;
    counts_in(notes)[bin] += (double)count;
    return true;
}

static void bin_keys(const pass *self, int64_t zone, const int64_t *keys, const double *weights, int64_t count,
                     buffer *notes) {
    (void)zone;
    double *counts = counts_in(notes);
    for (int64_t i = 0; counts && i < count; i++)
        counts[bin_of((const binning *)self, keys[i])] += weights[i];
}

static k2r_status add_counts(task *t, pass *self, const buffer *notes) {
    (void)t;
    for (int i = 0; i < MOST_BINS; i++)
        ((binning *)self)->histogram->counts[i] += ((const double *)notes->data)[i];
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

static k2r_status find_extremes(task *t, view *v, view *weights, extreme_cell *least, extreme_cell *most) {
    if (!weights) {
        TRY(view_extreme_value(t, v, false, least));
        return view_extreme_value(t, v, true, most);
    }
    region all = region_of_view(v, weights);
    SCOPED_GROUPS group_table found = {0};
    TRY(region_measure(t, &all, &(statistic){STAT_MIN}, 1, &found));
    *least = (extreme_cell){found.groups->cells, .value = found.groups->tally.min};
    *most = (extreme_cell){found.groups->cells, .value = found.groups->tally.max};
    return K2R_OK;
}

static k2r_status choose_bins(task *t, view *v, view *weights, histogram *h) {
    extreme_cell least, most;
    TRY(find_extremes(t, v, weights, &least, &most));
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

k2r_status view_histogram(task *t, view *v, view *weights, histogram *out) {
    TRY(choose_bins(t, v, weights, out));
    binning b = {{ALL_KEYS, bin_keys, NULL, settle_bins, add_counts}, out};
    for (region r = region_of_plane(v, weights, (plane){0}); out->bin_count && r.plane.band < v->raster.bands;
         r.plane.band++) {
        find_first_keys(&b, band_kind(&v->raster, r.plane.band));
        for (r.plane.step = 0; r.plane.step < v->raster.steps; r.plane.step++)
            TRY(region_scan(t, &r, &b.pass));
    }
    return K2R_OK;
}
