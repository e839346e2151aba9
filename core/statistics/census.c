#include "statistics/census.h"

enum { FEWEST_SLOTS = 8, FEW_ENTRIES = 32, DIGIT_BITS = 8, DIGITS = 1 << DIGIT_BITS };

void census_free(census *c) {
    free(take(&c->bins));
    free(take(&c->entries));
}

static census_entry *slot_for(const census *c, int64_t key) {
    size_t at = hash_mix(0, key) & (c->capacity - 1);
    while (c->entries[at].weight && c->entries[at].key != key)
        at = (at + 1) & (c->capacity - 1);
    return &c->entries[at];
}

/* Moves the entries that weigh anything, among the first `held`, to a new table. */
static bool rehash(census *c, size_t held, size_t capacity) {
    census_entry *table = calloc(capacity, sizeof *table), *old = c->entries;
    if (!table)
        return false;
    c->entries = table;
    c->capacity = capacity;
    for (size_t i = 0; i < held; i++)
        if (old[i].weight)
            *slot_for(c, old[i].key) = old[i];
    free(old);
    return true;
}

bool census_use_bins(census *c, size_t most_bins) {
    while (c->shift < 63 && keys_span(c->keys) >> c->shift >= most_bins)
        c->shift++;
    c->bin_count = census_bin(c, c->keys.hi) + 1;
    if (!(c->bins = calloc(c->bin_count, sizeof *c->bins)))
        return false;
    for (size_t i = 0; i < c->capacity; i++)
        if (c->entries[i].weight)
            c->bins[census_bin(c, c->entries[i].key)] += c->entries[i].weight;
    free(take(&c->entries));
    c->count = c->capacity = 0;
    return true;
}

static bool give_up_highest_keys(census *c) {
    if (!census_sort(c))
        return false;
    c->count -= c->count / 4;
    c->keys.hi = c->entries[c->count].key - 1;
    return rehash(c, c->count, c->capacity);
}

bool census_add(census *c, int64_t key, double weight) {
    if (key > c->keys.hi)
        return true;
    if (c->bins) {
        c->bins[census_bin(c, key)] += weight;
        return true;
    }
    if (2 * c->count >= c->capacity && c->count < c->most_keys &&
        !rehash(c, c->capacity, MAX(FEWEST_SLOTS, 2 * c->capacity)))
        return false;
    census_entry *slot = slot_for(c, key);
    c->count += !slot->weight;
    *slot = (census_entry){key, slot->weight + weight};
    return c->count <= c->most_keys ||
           (c->bins_when_full ? census_use_bins(c, c->bins_when_full) : give_up_highest_keys(c));
}

static void insertion_sort(census_entry *entries, size_t count) {
    for (size_t i = 1; i < count; i++) {
        census_entry next = entries[i];
        size_t j = i;
        for (; j && entries[j - 1].key > next.key; j--)
            entries[j] = entries[j - 1];
        entries[j] = next;
    }
}

/* From the lowest digit up, back and forth between the two arrays. */
static void radix_sort(census_entry *entries, census_entry *spare, size_t count, key_range keys) {
    census_entry *from = entries, *to = spare, *held;
    for (int shift = 0; shift < bit_width(keys_span(keys)); shift += DIGIT_BITS, held = from, from = to, to = held) {
        uint32_t places[DIGITS + 1] = {0};
        for (size_t i = 0; i < count; i++)
            places[(keys_span((key_range){keys.lo, from[i].key}) >> shift) % DIGITS + 1]++;
        for (int digit = 1; digit < DIGITS; digit++)
            places[digit] += places[digit - 1];
        for (size_t i = 0; i < count; i++)
            to[places[(keys_span((key_range){keys.lo, from[i].key}) >> shift) % DIGITS]++] = from[i];
    }
    if (from != entries)
        memcpy(entries, from, count * sizeof *entries);
}

static bool list_bins(census *c) {
    for (size_t i = 0; i < c->bin_count; i++)
        c->count += c->bins[i] != 0;
    if (!(c->entries = malloc((c->count + 1) * sizeof *c->entries)))
        return false;
    for (size_t i = 0, listed = 0; i < c->bin_count; i++) {
        c->entries[listed] = (census_entry){(int64_t)((uint64_t)c->keys.lo + (i << c->shift)), c->bins[i]};
        listed += c->bins[i] != 0;
    }
    free(take(&c->bins));
    return true;
}

bool census_sort(census *c) {
    if (c->bins)
        return list_bins(c);
    for (size_t i = 0, listed = 0; i < c->capacity; i++) {
        c->entries[listed] = c->entries[i];
        listed += c->entries[i].weight != 0;
    }
    if (c->count <= FEW_ENTRIES) {
        insertion_sort(c->entries, c->count);
        return true;
    }
    SCOPED_MEMORY census_entry *spare = malloc(c->count * sizeof *spare);
    if (spare)
        radix_sort(c->entries, spare, c->count, c->keys);
    return spare;
}
