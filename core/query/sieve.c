#include "query/sieve.h"

enum { NEAR_KEYS = 2048 };

typedef struct {
    pass pass;
    k2r_type type;
    sieve *sieves;
    size_t count;
    bool refuses_full;
} sifting;

typedef struct {
    census *census;
    int64_t key;
    double weight;
} note;

static int by_zone(const void *zone, const void *s) {
    int64_t wanted = *(const int64_t *)zone, found = ((const sieve *)s)->zone;
    return (wanted > found) - (wanted < found);
}

/* Every zone in the pass's range has one. */
static const sieve *sieve_of(const pass *self, int64_t zone) {
    const sifting *all = (const sifting *)self;
    return all->count == 1 ? all->sieves : bsearch(&zone, all->sieves, all->count, sizeof(sieve), by_zone);
}

/* The first that ends at the key or above it; NULL if there is none. */
ALWAYS_INLINE census *census_from(const sieve *s, int64_t key) {
    census *first = s->censuses;
    if (!s->count)
        return NULL;
    for (int left = s->count; left > 1; left -= left / 2)
        first += first[left / 2 - 1].keys.hi < key ? left / 2 : 0;
    return first->keys.hi < key ? NULL : first;
}

ALWAYS_INLINE void put_note(buffer *notes, census *c, int64_t key, double weight) {
    note *last = notes->size ? (note *)(notes->data + notes->size) - 1 : NULL;
    if (last && last->census == c && census_bin(c, last->key) == census_bin(c, key))
        last->weight += weight;
    else if (notes->size + sizeof(note) < notes->capacity)
        *(note *)(notes->data + notes->size) = (note){c, key, weight}, notes->size += sizeof(note);
    else
        put_bytes(notes, &(note){c, key, weight}, sizeof(note));
}

ALWAYS_INLINE void sift_key(const sieve *s, k2r_type type, int64_t key, double weight, buffer *notes) {
    census *c = census_from(s, key = distinct_key(type, key));
    if (c && key >= c->keys.lo)
        put_note(notes, c, key, weight);
}

static bool settle_keys(const pass *self, int64_t zone, bounds b, int64_t count, buffer *notes) {
    const sieve *s = sieve_of(self, zone);
    k2r_type type = ((const sifting *)self)->type;
    if (b.valid == NONE_VALID || !s->count)
        return true;
    int64_t lo = distinct_key(type, b.lo), hi = distinct_key(type, b.hi);
    census *c = census_from(s, lo);
    if (!c || c->keys.lo > hi)
        return true;
    if (!count || b.valid != ALL_VALID || lo < c->keys.lo || hi > c->keys.hi)
        return false;
    if (census_bin(c, lo) == census_bin(c, hi)) {
        put_note(notes, c, lo, (double)count);
        return true;
    }
    if (count > LEAF_CELLS || !s->least)
        return false;
    put_note(notes, s->least, lo, (double)count);
    put_note(notes, s->greatest, hi, (double)count);
    return true;
}

/* Neighbouring cells are often equal, so they take turns at two tables, and need not wait for each other's stores. */
ALWAYS_INLINE void count_near_keys(k2r_type type, cells run, int64_t count, int64_t lo, uint32_t (*counts)[2]) {
    for (int64_t i = 0; i < count; i++)
        counts[((uint64_t)key_load(type, run.values, i) - (uint64_t)lo) % NEAR_KEYS][i & 1] += run.valid[i];
}

static void sift_cells(const pass *self, int64_t zone, cells run, int64_t count, buffer *notes) {
    const sieve *s = sieve_of(self, zone);
    summary all = kernels()->summarise(run, count);
    if (!all.count || settle_keys(self, zone, summary_bounds(&all, all.count),
                                  all.count > LEAF_CELLS ? (int64_t)all.count : 0, notes))
        return;
    uint64_t span = keys_span((key_range){all.lo, all.hi});
    if (span >= MIN(NEAR_KEYS, 2 * all.count)) {
        for (int64_t i = 0; i < count; i++)
            if (run.valid[i])
                sift_key(s, run.type, key_load(run.type, run.values, i), 1, notes);
        return;
    }
    uint32_t counts[NEAR_KEYS][2];
    memset(counts, 0, (span + 1) * sizeof *counts); /* invalid cells add nothing, to any of the rest */
    switch (run.type) {
    case K2R_UINT8: count_near_keys(K2R_UINT8, run, count, all.lo, counts); break;
    case K2R_UINT16: count_near_keys(K2R_UINT16, run, count, all.lo, counts); break;
    case K2R_INT16: count_near_keys(K2R_INT16, run, count, all.lo, counts); break;
    default: count_near_keys(run.type, run, count, all.lo, counts);
    }
    for (uint64_t i = 0; i <= span; i++)
        if (counts[i][0] + counts[i][1])
            sift_key(s, run.type, all.lo + (int64_t)i, counts[i][0] + counts[i][1], notes);
}

static void sift_weighted(const pass *self, int64_t zone, const int64_t *keys, const double *weights, int64_t count,
                          buffer *notes) {
    const sieve *s = sieve_of(self, zone);
    for (int64_t i = 0; i < count; i++)
        sift_key(s, ((const sifting *)self)->type, keys[i], weights[i], notes);
}

static k2r_status collect_keys(task *t, pass *self, const buffer *notes) {
    for (const note *n = (const note *)notes->data; (const uint8_t *)n < notes->data + notes->size; n++) {
        int64_t highest = n->census->keys.hi;
        if (!census_add(n->census, n->key, n->weight))
            return FAIL_MEMORY(t);
        if (((sifting *)self)->refuses_full && n->census->keys.hi != highest)
            return FAIL(
                t, K2R_TOO_BIG,
                "there are more than %d classes; for continuous values use histogram.csv, or round or reclass them",
                MOST_CLASSES);
    }
    return K2R_OK;
}

static k2r_status sort_censuses(task *t, void *sieves, int64_t index, int worker) {
    (void)worker;
    const sieve *s = (sieve *)sieves + index;
    for (int i = 0; i < s->count; i++)
        if (!census_sort(&s->censuses[i]))
            return FAIL_MEMORY(t);
    return !s->least || (census_sort(s->least) && census_sort(s->greatest)) ? K2R_OK : FAIL_MEMORY(t);
}

k2r_status region_sift(task *t, const region *r, sieve *sieves, size_t count, bool refuses_full) {
    size_t first = 0, end = count;
    while (first < end && !sieves[first].count)
        first++;
    while (first < end && !sieves[end - 1].count)
        end--;
    if (first == end)
        return K2R_OK;
    sifting all = {
        {{sieves[first].zone, sieves[end - 1].zone}, NULL, sift_cells, sift_weighted, settle_keys, collect_keys},
        r->values->raster.type,
        sieves + first,
        end - first,
        refuses_full};
    TRY(region_scan(t, r, &all.pass));
    return parallel_for(t, (int64_t)all.count, sort_censuses, all.sieves);
}
