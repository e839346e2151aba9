/* Exact quantiles. Each pass counts cells into bins, and the next looks only at the bins that hold the wanted ranks. */
#include "query/batch.h"
#include "query/distribution.h"
#include "query/estimate.h"
#include "statistics/accumulators.h"

enum {
    RANKED_KEYS = 1 << 12,
    RANKED_COMPUTED_KEYS = 1 << 18, /* where another pass would compute every cell again */
    FEWEST_BINS = 1 << 12
};

/* A quantile is found from two ranks, each of which is narrowed down to one key. */
typedef struct {
    key_range keys;
    long double rank; /* the weight before it, among those keys */
} target;

/* One group's search. */
typedef struct {
    target *targets;
    double total;
} search;

typedef struct {
    batch batch;
    int count;
    double shares[MOST_STATISTICS];
} ranking;

static size_t bins_for(const group *g) {
    return CLAMP(g->cells / LEAF_CELLS, FEWEST_BINS, MOST_CENSUS_BINS);
}

/* The first entry whose cumulative weight passes the rank, or else the last. With none, the search ends. */
static target narrowed(const census *first, const census *end, long double rank) {
    target found = {{first->keys.lo, first->keys.lo}};
    for (const census *c = first; c < end; c++)
        for (size_t i = 0; i < c->count; i++) {
            found = (target){census_bin_keys(c, c->entries[i].key), rank};
            if ((rank -= c->entries[i].weight) < 0)
                return found;
        }
    return found;
}

static int by_first_key(const void *a, const void *b) {
    int64_t first = ((const key_range *)a)->lo, second = ((const key_range *)b)->lo;
    return (first > second) - (first < second);
}

/* Sorts the ranges and joins those that overlap. Returns how many are left. */
static int join_ranges(key_range *ranges, int count) {
    int kept = 0;
    qsort(ranges, count, sizeof *ranges, by_first_key);
    for (int i = 0; i < count; i++)
        if (kept && ranges[i].lo <= ranges[kept - 1].hi)
            ranges[kept - 1].hi = MAX(ranges[kept - 1].hi, ranges[i].hi);
        else
            ranges[kept++] = ranges[i];
    return kept;
}

/* A single bin, into which whole nodes of the tree fall. */
static bool add_gap(sieve *s, key_range keys) {
    s->censuses[s->count] = (census){keys};
    return census_use_bins(&s->censuses[s->count++], 1);
}

/* The first pass counts every key, but finely only where a sample puts the quantiles. If one turns out to be in a gap,
 * that costs another pass and nothing else. */
static k2r_status plan_first_pass(task *t, const ranking *all, size_t i) {
    const batch *b = &all->batch;
    const group *g = &b->table->groups[b->first + i];
    sieve *s = &b->sieves[i];
    key_range keys = batch_keys(b, g), likely[MOST_STATISTICS];
    SCOPED(estimate_free) estimate e = {0};
    if (!b->region->zones && keys.lo < keys.hi)
        TRY(region_estimate(t, b->region, g->cells, keys, &e));
    for (int k = 0; k < all->count; k++) {
        double least = all->shares[k] - e.error, most = all->shares[k] + e.error;
        likely[k] = (key_range){
            e.weight && least > 0 ? narrowed(&e.least, &e.least + 1, least * e.weight).keys.lo : keys.lo,
            e.weight && most < 1 ? narrowed(&e.greatest, &e.greatest + 1, most * e.weight).keys.hi : keys.hi};
    }
    int count = join_ranges(likely, all->count);
    bool made = likely->lo == keys.lo || add_gap(s, (key_range){keys.lo, likely->lo - 1});
    for (int k = 0; made && k < count; k++) {
        int64_t gap_end = k + 1 < count ? likely[k + 1].lo - 1 : keys.hi;
        made = batch_add_census(b, i, likely[k], bins_for(g)) &&
               (likely[k].hi == gap_end || add_gap(s, (key_range){likely[k].hi + 1, gap_end}));
    }
    return made ? K2R_OK : FAIL_MEMORY(t);
}

static void place_targets(const ranking *all, const sieve *s, search *state) {
    long double total = 0;
    for (int i = 0; i < s->count; i++)
        total += census_weight(&s->censuses[i]);
    state->total = (double)total;
    for (int k = 0; k < 2 * all->count; k++) {
        quantile_place place =
            quantile_place_of(all->shares[k / 2], state->total, region_is_weighted(all->batch.region));
        state->targets[k] = narrowed(s->censuses, s->censuses + s->count, k % 2 ? place.above : place.below);
    }
}

static bool is_open(target goal) {
    return goal.keys.lo < goal.keys.hi;
}

/* Each later pass has a census for the keys of each open target, which are the same as another's or apart. */
static bool plan_next_pass(const ranking *all, size_t i, const search *state) {
    const batch *b = &all->batch;
    key_range open[2 * MOST_STATISTICS];
    int count = 0;
    for (int k = 0; k < 2 * all->count; k++)
        if (is_open(state->targets[k]))
            open[count++] = state->targets[k].keys;
    count = join_ranges(open, count);
    for (int k = 0; k < count; k++)
        if (!batch_add_census(b, i, open[k], bins_for(&b->table->groups[b->first + i])))
            return false;
    return true;
}

static void narrow_targets(const ranking *all, const sieve *s, search *state) {
    for (int k = 0; k < 2 * all->count; k++)
        for (const census *c = s->censuses; c < s->censuses + s->count && is_open(state->targets[k]); c++)
            if (c->keys.hi == state->targets[k].keys.hi) {
                state->targets[k] = narrowed(c, c + 1, state->targets[k].rank);
                break;
            }
}

static k2r_status search_batch(task *t, const ranking *all, search *searches) {
    const batch *b = &all->batch;
    for (size_t i = 0; i < b->count; i++)
        if (b->table->groups[b->first + i].cells)
            TRY(plan_first_pass(t, all, i));
    for (bool is_first = true; batch_is_counting(b); is_first = false) {
        TRY(region_sift(t, b->region, b->sieves, b->count, false));
        for (size_t i = 0; i < b->count; i++) {
            if (!b->sieves[i].count)
                continue;
            (is_first ? place_targets : narrow_targets)(all, &b->sieves[i], &searches[i]);
            sieve_clear(&b->sieves[i]);
            if (!plan_next_pass(all, i, &searches[i]))
                return FAIL_MEMORY(t);
        }
    }
    return K2R_OK;
}

static void put_quantiles(const region *r, const statistic *wanted, int width, const search *state, long double *row) {
    value_kind kind = region_kind(r);
    const target *pair = state->targets;
    for (int column = 0; column < width; column++) {
        if (statistic_is(wanted[column])->accumulator != BY_RANK)
            continue;
        row[column] =
            !state->total
                ? NAN
                : quantile_between(exact_value(kind, pair[0].keys.lo), exact_value(kind, pair[1].keys.lo),
                                   quantile_place_of(wanted[column].share, state->total, region_is_weighted(r)).part);
        pair += 2;
    }
}

static k2r_status rank_batch(task *t, const ranking *all, const statistic *wanted, group_table *table) {
    const batch *b = &all->batch;
    SCOPED_MEMORY search *searches = calloc(b->count, sizeof *searches);
    SCOPED_MEMORY target *targets = calloc(b->count * 2 * all->count, sizeof *targets);
    if (!searches || !targets)
        return FAIL_MEMORY(t);
    for (size_t i = 0; i < b->count; i++)
        searches[i].targets = targets + i * 2 * all->count;
    TRY(search_batch(t, all, searches));
    for (size_t i = 0; i < b->count; i++)
        put_quantiles(b->region, wanted, table->width, &searches[i], table->results + (b->first + i) * table->width);
    return K2R_OK;
}

static void ranking_free(ranking *all) {
    batch_free(&all->batch);
}

k2r_status groups_find_quantiles(task *t, const region *r, const statistic *wanted, group_table *table) {
    SCOPED(ranking_free)
    ranking all = {{r, table, r->values->is_computed && !r->zones ? RANKED_COMPUTED_KEYS : RANKED_KEYS}};
    for (int column = 0; column < table->width; column++)
        if (statistic_is(wanted[column])->accumulator == BY_RANK)
            all.shares[all.count++] = wanted[column].share;
    all.batch.room = 2 * all.count + 1;
    do {
        TRY(batch_next(t, &all.batch));
        if (all.batch.count)
            TRY(rank_batch(t, &all, wanted, table));
    } while (all.batch.count);
    return K2R_OK;
}
