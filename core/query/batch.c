#include "query/batch.h"

enum { BUDGET_BYTES = 96 << 20, BYTES_A_KEY = 48 /* in a hash table that is partly empty, or being sorted */ };

void sieve_clear(sieve *s) {
    while (s->count)
        census_free(&s->censuses[--s->count]);
}

void batch_free(batch *b) {
    for (size_t i = 0; b->sieves && i < b->count; i++)
        sieve_clear(&b->sieves[i]);
    free(take(&b->sieves));
    free(take(&b->censuses));
}

static int64_t key_of_stored(k2r_type type, long double value) {
    if (type_is_float(type))
        return distinct_key(type, key_of(type, (double)value));
    return type == K2R_UINT64 ? (int64_t)(uint64_t)value ^ INT64_MIN : (int64_t)value;
}

key_range batch_keys(const batch *b, const group *g) {
    k2r_type type = b->region->values->raster.type;
    return (key_range){key_of_stored(type, g->tally.min), key_of_stored(type, g->tally.max)};
}

static uint64_t bytes_for(const batch *b, const group *g) {
    uint64_t a_census = MAX(b->most_keys, MOST_CENSUS_BINS / 4),
             keys = MIN(MIN((uint64_t)g->cells, keys_span(batch_keys(b, g)) | 1), a_census * ((b->room + 2) / 3));
    return b->room * (3 * sizeof(census)) + keys * BYTES_A_KEY;
}

k2r_status batch_next(task *t, batch *b) {
    batch_free(b);
    b->first += b->count;
    b->count = 0;
    const group *groups = b->table->groups;
    for (uint64_t bytes = 0; b->first + b->count < b->table->count; b->count++)
        if ((bytes += bytes_for(b, &groups[b->first + b->count])) > BUDGET_BYTES && b->count)
            break;
    if (!b->count)
        return K2R_OK;
    b->sieves = calloc(b->count, sizeof *b->sieves);
    b->censuses = calloc(b->count * b->room, sizeof *b->censuses);
    if (!b->sieves || !b->censuses)
        return FAIL_MEMORY(t);
    for (size_t i = 0; i < b->count; i++)
        b->sieves[i] = (sieve){groups[b->first + i].zone, b->censuses + i * b->room};
    return K2R_OK;
}

bool batch_is_counting(const batch *b) {
    for (size_t i = 0; i < b->count; i++)
        if (b->sieves[i].count)
            return true;
    return false;
}

/* Few keys for many cells get a bin each from the start. */
bool batch_add_census(const batch *b, size_t i, key_range keys, size_t bins_when_full) {
    sieve *s = &b->sieves[i];
    census *c = &s->censuses[s->count++];
    *c = (census){keys, b->most_keys, bins_when_full};
    uint64_t few = MIN(MOST_CENSUS_BINS, 4 * b->table->groups[b->first + i].cells);
    return keys_span(keys) >= few || census_use_bins(c, MOST_CENSUS_BINS);
}
