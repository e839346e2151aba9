/* There is a bin for each distinct value, so the results are exact. With few bins, each column of the square keeps a
 * histogram, and a move adds one and subtracts another (Perreault and Hebert): the side does not matter. With many, a
 * move adds and removes the cells along two edges (Huang), in a tree of bins. */
#include "neighbours/moving_histogram.h"

#include "statistics/accumulators.h"
#include "statistics/sample.h"

enum { FAN_SHIFT = 5, FAN = 1 << FAN_SHIFT, MOST_TIERS = 6, NO_BIN = -1, MOST_COLUMN_BINS = 4096 };

typedef struct {
    statistic what;
    int64_t w, h, side, stride;
    int32_t *bins; /* of each cell */
    double *distinct;
    int64_t bin_count;

    /* Tier 0 has the bins' counts. Each entry above is the sum of FAN below it, or for a mode their greatest. */
    int32_t *tiers[MOST_TIERS];
    int top;
    int64_t total, variety;
} histogram;

static void histogram_free(histogram *h) {
    free(h->bins);
    free(h->distinct);
    for (int tier = 0; tier < MOST_TIERS; tier++)
        free(h->tiers[tier]);
}

bool histogram_serves(statistic what) {
    return what.id == STAT_QUANTILE || what.id == STAT_MODE || what.id == STAT_VARIETY;
}

static k2r_status assign_bins(task *t, histogram *h, const double *values, int64_t size) {
    SCOPED_MEMORY double *places = malloc(size * sizeof *places);
    h->distinct = malloc(size * sizeof *h->distinct);
    h->bins = malloc(size * sizeof *h->bins);
    if (!places || !h->distinct || !h->bins)
        return FAIL_MEMORY(t);
    sample valid = {h->distinct, 0, places};
    for (int64_t i = 0; i < size; i++) {
        h->bins[i] = NO_BIN;
        valid.values[valid.count] = values[i];
        places[valid.count] = (double)i;
        valid.count += !isnan(values[i]);
    }
    sample_sort(valid);
    for (int64_t i = 0; i < valid.count; i++) {
        if (!i || valid.values[i] != h->distinct[h->bin_count - 1])
            h->distinct[h->bin_count++] = valid.values[i];
        h->bins[(int64_t)places[i]] = (int32_t)h->bin_count - 1;
    }
    return K2R_OK;
}

static k2r_status allocate_tiers(task *t, histogram *h) {
    for (int64_t size = MAX(1, h->bin_count);; size = ceil_div(size, FAN), h->top++) {
        if (!(h->tiers[h->top] = calloc(round_up(size, FAN), sizeof(int32_t))))
            return FAIL_MEMORY(t);
        if (size <= FAN)
            return K2R_OK;
    }
}

static int32_t greatest_of(const int32_t *entries) {
    int32_t greatest = 0;
    for (int i = 0; i < FAN; i++)
        greatest = MAX(greatest, entries[i]);
    return greatest;
}

static int32_t sum_of(const int32_t *entries) {
    int32_t sum = 0;
    for (int i = 0; i < FAN; i++)
        sum += entries[i];
    return sum;
}

static double value_at_rank(const histogram *h, int64_t rank) {
    int64_t at = 0;
    for (int tier = h->top; tier >= 0; tier--)
        for (at *= FAN; rank >= h->tiers[tier][at]; at++)
            rank -= h->tiers[tier][at];
    return h->distinct[at];
}

static double commonest_value(const histogram *h) {
    int32_t most = greatest_of(h->tiers[h->top]);
    int64_t at = 0;
    for (int tier = h->top; tier >= 0; tier--)
        for (at *= FAN; h->tiers[tier][at] != most;)
            at++;
    return h->distinct[at];
}

static double result_of(const histogram *h) {
    if (!h->total || h->what.id == STAT_VARIETY)
        return h->total ? (double)h->variety : statistic_of_nothing(h->what);
    if (h->what.id == STAT_MODE)
        return commonest_value(h);
    quantile_place place = quantile_place_of(h->what.share, (double)h->total, false);
    double lower = value_at_rank(h, (int64_t)place.below);
    return place.part ? (double)quantile_between(lower, value_at_rank(h, (int64_t)place.above), place.part) : lower;
}

static void change_bin(histogram *h, int64_t bin, int change) {
    int32_t before = h->tiers[0][bin], after = h->tiers[0][bin] += change;
    h->total += change;
    h->variety += !before - !after;
    for (int tier = 1; tier <= h->top && h->what.id == STAT_QUANTILE; tier++)
        h->tiers[tier][bin >>= FAN_SHIFT] += change;
    for (int tier = 1; tier <= h->top && h->what.id == STAT_MODE; tier++) {
        int32_t *above = &h->tiers[tier][bin >>= FAN_SHIFT];
        if (*above != before)
            break;
        *above = change > 0 ? after : greatest_of(h->tiers[tier - 1] + bin * FAN);
        if (*above == before)
            break;
    }
}

/* Adds or removes one side's length of cells, from (x, y) on, `pitch` apart. */
static void change_edge(histogram *h, int64_t x, int64_t y, int64_t pitch, int change) {
    const int32_t *bins = h->bins + y * h->stride + x;
    for (int64_t i = 0; i < h->side; i++)
        if (bins[i * pitch] != NO_BIN)
            change_bin(h, bins[i * pitch], change);
}

/* The square goes right along one row and left along the next. */
static k2r_status move_by_edges(task *t, histogram *h, double *out) {
    for (int64_t y = 0; y < h->side - 1; y++)
        change_edge(h, 0, y, 1, 1);
    for (int64_t y = 0, x = 0, way = 1; y < h->h; y++, way = -way) {
        TRY(task_check(t));
        change_edge(h, x, y + h->side - 1, 1, 1);
        for (;; x += way) {
            out[y * h->w + x] = result_of(h);
            if (x + way < 0 || x + way == h->w)
                break;
            change_edge(h, way > 0 ? x + h->side : x - 1, y, h->stride, 1);
            change_edge(h, way > 0 ? x : x + h->side - 1, y, h->stride, -1);
        }
        change_edge(h, x, y, 1, -1);
    }
    return K2R_OK;
}

/* Works out the rest of the histogram from tier 0. */
static void summarise_bins(histogram *h) {
    int32_t total = 0, variety = 0;
    for (int64_t bin = 0; bin < h->bin_count; bin++) {
        total += h->tiers[0][bin];
        variety += h->tiers[0][bin] > 0;
    }
    h->total = total, h->variety = variety;
    int64_t size = h->bin_count;
    for (int tier = 1; tier <= h->top && h->what.id != STAT_VARIETY; tier++) {
        size = ceil_div(size, FAN);
        for (int64_t i = 0; i < size; i++)
            h->tiers[tier][i] = (h->what.id == STAT_MODE ? greatest_of : sum_of)(h->tiers[tier - 1] + i * FAN);
    }
}

static void change_columns(const histogram *h, int16_t *columns, int64_t y, int change) {
    const int32_t *bins = h->bins + y * h->stride;
    for (int64_t x = 0; x < h->stride; x++)
        if (bins[x] != NO_BIN)
            columns[x * h->bin_count + bins[x]] = (int16_t)(columns[x * h->bin_count + bins[x]] + change);
}

static void exchange_columns(int32_t *restrict counts, const int16_t *entering, const int16_t *leaving, int64_t size) {
    for (int64_t bin = 0; bin < size; bin++)
        counts[bin] += entering[bin] - leaving[bin];
}

static k2r_status move_by_columns(task *t, histogram *h, double *out) {
    int64_t size = h->bin_count;
    SCOPED_MEMORY int16_t *columns = calloc((h->stride + 1) * size + 1, sizeof *columns);
    if (!columns)
        return FAIL_MEMORY(t);
    const int16_t *empty = columns + h->stride * size;
    for (int64_t y = 0; y < h->side - 1; y++)
        change_columns(h, columns, y, 1);
    for (int64_t y = 0; y < h->h; y++) {
        TRY(task_check(t));
        change_columns(h, columns, y + h->side - 1, 1);
        memset(h->tiers[0], 0, size * sizeof(int32_t));
        for (int64_t x = 0; x < h->stride; x++) {
            exchange_columns(h->tiers[0], columns + x * size, x < h->side ? empty : columns + (x - h->side) * size,
                             size);
            if (x < h->side - 1)
                continue;
            summarise_bins(h);
            out[y * h->w + x - (h->side - 1)] = result_of(h);
        }
        change_columns(h, columns, y, -1);
    }
    return K2R_OK;
}

k2r_status move_histogram(task *t, statistic what, const double *values, int64_t w, int64_t h, int64_t side,
                          double *out) {
    SCOPED(histogram_free) histogram moving = {what, w, h, side, w + side - 1};
    TRY(assign_bins(t, &moving, values, moving.stride * (h + side - 1)));
    TRY(allocate_tiers(t, &moving));
    bool has_few_bins = moving.bin_count <= MIN(MOST_COLUMN_BINS, 12 * side);
    return (has_few_bins ? move_by_columns : move_by_edges)(t, &moving, out);
}
