#include "query/sieve.h"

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
    if (notes->size + sizeof(note) < notes->capacity)
        *(note *)(notes->data + notes->size) = (note){c, key, weight}, notes->size += sizeof(note);
    else
        put_bytes(notes, &(note){c, key, weight}, sizeof(note));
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
    if (!count || b.valid != ALL_VALID || lo < c->keys.lo || hi > c->keys.hi || census_bin(c, lo) != census_bin(c, hi))
        return false;
    put_note(notes, c, lo, (double)count);
    return true;
}

/* Those between a census and the one before; for NULL, those after the last. */
static key_range keys_before(const sieve *s, const census *c) {
    return (key_range){c == s->censuses ? INT64_MIN : (c ? c : s->censuses + s->count)[-1].keys.hi + 1,
                       c ? c->keys.lo - 1 : INT64_MAX};
}

/* A key mostly shares its bin with those that follow. */
static void sift_keys(const pass *self, int64_t zone, const int64_t *keys, const double *weights, int64_t count,
                      buffer *notes) {
    const sieve *s = sieve_of(self, zone);
    k2r_type type = ((const sifting *)self)->type;
    for (int64_t i = 0; i < count && s->count;) {
        int64_t key = distinct_key(type, keys[i]);
        census *c = census_from(s, key);
        bool is_wanted = c && key >= c->keys.lo;
        key_range alike = is_wanted ? census_bin_keys(c, key) : keys_before(s, c);
        double weight = weights[i++];
        while (i < count && keys_span((key_range){alike.lo, distinct_key(type, keys[i])}) <= keys_span(alike))
            weight += weights[i++];
        if (is_wanted)
            put_note(notes, c, key, weight);
    }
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
    return K2R_OK;
}

k2r_status region_sift(task *t, const region *r, sieve *sieves, size_t count, bool refuses_full) {
    size_t first = 0, end = count;
    while (first < end && !sieves[first].count)
        first++;
    while (first < end && !sieves[end - 1].count)
        end--;
    if (first == end)
        return K2R_OK;
    sifting all = {{{sieves[first].zone, sieves[end - 1].zone}, sift_keys, NULL, settle_keys, collect_keys},
                   r->values->raster.type,
                   sieves + first,
                   end - first,
                   refuses_full};
    TRY(region_scan(t, r, &all.pass));
    return parallel_for(t, (int64_t)all.count, sort_censuses, all.sieves);
}
