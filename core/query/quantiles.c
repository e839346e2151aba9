/* Exact quantiles. Each pass counts cells into bins, and the next looks only at the bins that hold the wanted ranks. */
#include "query/batch.h"
#include "query/distribution.h"
#include "statistics/accumulators.h"

enum {
    RANKED_KEYS = 1 << 12,
    RANKED_COMPUTED_KEYS = 1 << 18, /* where another pass would compute every cell again */
    FEWEST_BINS = 1 << 12,
    FEWEST_ESTIMATED_CELLS = 1 << 18
};

/* A quantile is found from two ranks, each of which is narrowed down to one key. */
typedef struct {
    key_range keys;
    long double rank; /* the weight before it, from the first key that is counted for it */
} target;

/* One group's search. */
typedef struct {
    target *targets;
    double total;
    bool counts_from_start; /* as its targets' ranks do, after an estimate; otherwise from their own first keys */
} search;

typedef struct {
    batch batch;
    int target_count;
    double shares[MOST_STATISTICS];
} ranking;

static size_t bins_for(const group *g) {
    return CLAMP(g->cells / LEAF_CELLS, FEWEST_BINS, MOST_CENSUS_BINS);
}

/* The first pass over many stored cells decodes next to none: their leaves' bounds give an estimate. */
static bool begin_search(const batch *b, size_t i) {
    const group *g = &b->table->groups[b->first + i];
    const region *r = b->region;
    sieve *s = &b->sieves[i];
    if (g->cells < FEWEST_ESTIMATED_CELLS || r->weights || r->zones || r->values->is_computed)
        return !g->cells || batch_add_census(b, i, batch_keys(b, g), bins_for(g));
    *s = (sieve){s->zone, s->censuses, 1, s->censuses + 1, s->censuses + 2};
    bool made = true;
    for (census *c = s->censuses; c <= s->greatest; c++) {
        *c = (census){batch_keys(b, g)};
        made &= census_use_bins(c, bins_for(g));
    }
    return made;
}

/* Narrows a target to the first entry whose cumulative weight passes its rank, or else to the last. */
static void narrow(target *goal, const census *first, const census *end) {
    long double rank = goal->rank;
    goal->keys.hi = goal->keys.lo; /* the search ends even if nothing was counted */
    for (const census *c = first; c < end; c++)
        for (size_t i = 0; i < c->count; i++) {
            *goal = (target){census_keys_of(c, c->entries[i]), rank};
            if ((rank -= c->entries[i].weight) < 0)
                return;
        }
}

/* The same over two censuses with the same bins, taken together. */
static key_range bin_of_rank(const census *a, const census *b, long double rank) {
    census_entry next = {0};
    for (size_t i = 0, j = 0; rank >= 0 && (i < a->count || j < b->count); rank -= next.weight)
        next = j == b->count || (i < a->count && a->entries[i].key < b->entries[j].key) ? a->entries[i++]
                                                                                        : b->entries[j++];
    return census_keys_of(a, next);
}

static void place_targets(const ranking *all, const sieve *s, search *state) {
    state->total = (double)(census_weight(s->censuses) + (s->least ? census_weight(s->least) : 0));
    for (int i = 0; i < all->target_count; i++) {
        quantile_place place =
            quantile_place_of(all->shares[i / 2], state->total, region_is_weighted(all->batch.region));
        state->targets[i] = (target){s->censuses->keys, i % 2 ? place.above : place.below};
    }
}

static void narrow_targets(const ranking *all, const sieve *s, search *state) {
    bool is_estimate = s->least && s->least->count;
    for (target *goal = state->targets; goal < state->targets + all->target_count; goal++) {
        const census *own = s->censuses;
        if (goal->keys.lo == goal->keys.hi)
            continue;
        while (own->keys.hi < goal->keys.hi)
            own++;
        if (is_estimate)
            goal->keys =
                (key_range){bin_of_rank(own, s->least, goal->rank).lo, bin_of_rank(own, s->greatest, goal->rank).hi};
        else
            narrow(goal, state->counts_from_start ? s->censuses : own, own + 1);
    }
    state->counts_from_start = is_estimate;
}

static int by_first_key(const void *a, const void *b) {
    return (((const key_range *)a)->lo > ((const key_range *)b)->lo) -
           (((const key_range *)a)->lo < ((const key_range *)b)->lo);
}

/* A census for the keys of each open target, and if need be one of a single bin for each gap below. */
static bool plan_pass(const ranking *all, size_t i, const search *state) {
    const batch *b = &all->batch;
    const group *g = &b->table->groups[b->first + i];
    sieve *s = &b->sieves[i];
    key_range open[2 * MOST_STATISTICS];
    int count = 0;
    for (int k = 0; k < all->target_count; k++)
        if (state->targets[k].keys.lo < state->targets[k].keys.hi)
            open[count++] = state->targets[k].keys;
    qsort(open, count, sizeof *open, by_first_key);
    for (int k = 0; k < count;) {
        key_range keys = open[k];
        while (++k < count && open[k].lo <= keys.hi)
            keys.hi = MAX(keys.hi, open[k].hi);
        int64_t uncounted = s->count ? s->censuses[s->count - 1].keys.hi + 1 : batch_keys(b, g).lo;
        if (state->counts_from_start && uncounted < keys.lo) {
            s->censuses[s->count] = (census){{uncounted, keys.lo - 1}};
            if (!census_use_bins(&s->censuses[s->count++], 1))
                return false;
        }
        if (!batch_add_census(b, i, keys, bins_for(g)))
            return false;
    }
    return true;
}

static k2r_status search_batch(task *t, const ranking *all, search *searches) {
    const batch *b = &all->batch;
    for (size_t i = 0; i < b->count; i++)
        if (!begin_search(b, i))
            return FAIL_MEMORY(t);
    for (bool is_first = true; batch_is_counting(b); is_first = false) {
        TRY(region_sift(t, b->region, b->sieves, b->count, false));
        for (size_t i = 0; i < b->count; i++) {
            if (!b->sieves[i].count)
                continue;
            if (is_first)
                place_targets(all, &b->sieves[i], &searches[i]);
            narrow_targets(all, &b->sieves[i], &searches[i]);
            sieve_clear(&b->sieves[i]);
            if (searches[i].total && !plan_pass(all, i, &searches[i]))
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
    SCOPED_MEMORY target *targets = calloc(b->count * all->target_count, sizeof *targets);
    if (!searches || !targets)
        return FAIL_MEMORY(t);
    for (size_t i = 0; i < b->count; i++)
        searches[i].targets = targets + i * all->target_count;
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
            all.shares[all.target_count / 2] = wanted[column].share, all.target_count += 2;
    all.batch.room = 2 * all.target_count;
    do {
        TRY(batch_next(t, &all.batch));
        if (all.batch.count)
            TRY(rank_batch(t, &all, wanted, table));
    } while (all.batch.count);
    return K2R_OK;
}
