#include "codec/code_map.h"

#include "codec/encoding.h"

/* A divisor is stored as a byte: 10^i below DECIMAL_DIVISORS, then 2^1, 2^2 and so on. */
enum { DECIMAL_DIVISORS = 16, DIVISORS = DECIMAL_DIVISORS + 30, SAMPLES = 96 };

static double divisor_at(int index) {
    static const double powers_of_ten[DECIMAL_DIVISORS] = {1,   1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                           1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    return index < DECIMAL_DIVISORS ? powers_of_ten[index] : (double)(1 << (index - DECIMAL_DIVISORS + 1));
}

/* The nearest whole number of 1/divisor, for results below 2^51. */
ALWAYS_INLINE int64_t numerator(double value, double divisor) {
    return (int64_t)(value * divisor + 0x1.8p52 - 0x1.8p52);
}

static bool divisor_fits(k2r_type type, const summary *s, double divisor) {
    return fabs(key_value(type, s->lo)) * divisor < 0x1p50 && fabs(key_value(type, s->hi)) * divisor < 0x1p50;
}

/* Distinct values, so that a common background does not outvote the rest. */
static int take_samples(k2r_type type, const uint64_t *keys, size_t count, int64_t *samples) {
    int taken = 0;
    for (size_t i = 0, skip = count / SAMPLES + 1; i < count && taken < SAMPLES;) {
        bool known = key_value(type, (int64_t)keys[i]) == 0 || (i && keys[i] == keys[i - 1] && i % skip);
        for (int j = 0; j < taken && !known; j++)
            known = samples[j] == (int64_t)keys[i];
        if (!known)
            samples[taken++] = (int64_t)keys[i];
        i += known ? 1 : skip;
    }
    return taken;
}

/* The divisor that saves most bits over the floats' own, or 0. */
static double choose_divisor(k2r_type type, const summary *s, const uint64_t *keys, size_t count) {
    int64_t samples[SAMPLES];
    int taken = take_samples(type, keys, count, samples), best_saving = taken;
    double best = 0;
    for (int index = 0; index < DIVISORS; index++) {
        double divisor = divisor_at(index);
        if (!divisor_fits(type, s, divisor))
            continue;
        int saving = 0, misfits = 0;
        for (int i = 0; i < taken && misfits <= taken / 32; i++) {
            int64_t n = numerator(key_value(type, samples[i]), divisor), near = key_of(type, (double)n / divisor);
            uint64_t error = zigzag((int64_t)((uint64_t)samples[i] - (uint64_t)near));
            misfits += error > 4;
            saving += (type == K2R_FLOAT32 ? 24 : 53) - bit_width(llabs(n)) - 3 * bit_width(error);
        }
        if (misfits <= taken / 32 && saving > best_saving)
            best_saving = saving, best = divisor;
    }
    return best;
}

/* Returns whether any key is not given back exactly. */
ALWAYS_INLINE bool to_numerators(k2r_type type, double divisor, uint64_t *keys, size_t count) {
    bool inexact = false;
    for (size_t i = 0; i < count; i++) {
        int64_t n = numerator(key_value(type, (int64_t)keys[i]), divisor);
        inexact |= key_of(type, (double)n / divisor) != (int64_t)keys[i];
        keys[i] = (uint64_t)n;
    }
    return inexact;
}

/* Exact division as a shift and a multiplication by the inverse modulo 2^64. */
typedef struct {
    int shift;
    uint64_t inverse, most;
} divider;

static divider divider_for(uint64_t step) {
    int shift = __builtin_ctzll(step);
    uint64_t odd = step >> shift, inverse = odd;
    for (int i = 0; i < 5; i++)
        inverse *= 2 - odd * inverse;
    return (divider){shift, inverse, UINT64_MAX / odd};
}

static uint64_t greatest_common_divisor(uint64_t a, uint64_t b) {
    return b ? greatest_common_divisor(b, a % b) : a;
}

static uint64_t divide_by_common_step(uint64_t *codes, size_t count, uint64_t top) {
    uint64_t step = MAX(top, 1);
    divider d = divider_for(step);
    for (size_t i = 0; i < count && step > 1; i++)
        if (codes[i] & low_bits(d.shift) || (codes[i] >> d.shift) * d.inverse > d.most) {
            step = greatest_common_divisor(step, codes[i]);
            d = divider_for(step);
        }
    for (size_t i = 0; step > 1 && i < count; i++)
        codes[i] = (codes[i] >> d.shift) * d.inverse;
    return step;
}

/* With a step of 1. */
static code_map code_map_between(k2r_type type, const summary *s, double divisor) {
    int64_t lo = divisor ? numerator(key_value(type, s->lo), divisor) : s->lo;
    int64_t hi = divisor ? numerator(key_value(type, s->hi), divisor) : s->hi;
    return (code_map){.map = {.base = lo, .step = 1, .divisor = divisor}, .top = (uint64_t)hi - (uint64_t)lo};
}

code_map keys_to_codes(k2r_type type, const summary *s, bool exact, uint64_t *keys, size_t count) {
    double divisor = type_is_float(type) && !exact && s->lo != s->hi ? choose_divisor(type, s, keys, count) : 0;
    code_map n = code_map_between(type, s, divisor);
    if (divisor)
        n.inexact = type == K2R_FLOAT32 ? to_numerators(K2R_FLOAT32, divisor, keys, count)
                                        : to_numerators(K2R_FLOAT64, divisor, keys, count);
    if (n.map.base)
        kernels()->subtract(keys, (uint64_t)n.map.base, keys, count);
    n.map.step = divide_by_common_step(keys, count, n.top);
    n.top /= n.map.step;
    return n;
}

enum { STRIDE = 7, TABLE_BITS = 14, TABLE_SLOTS = 1 << TABLE_BITS };

/* The table holds places in the dictionary, plus one. */
ALWAYS_INLINE uint16_t *slot_for(uint16_t *table, const uint64_t *dictionary, uint64_t code) {
    size_t at = scramble(code) >> (64 - TABLE_BITS);
    while (table[at] && dictionary[table[at] - 1] != code)
        at = (at + 1) % TABLE_SLOTS;
    return &table[at];
}

/* A quick look that turns most tiles of measurements down. The table has a byte for each code modulo its size. */
static bool has_more_than(size_t most, const uint64_t *codes, size_t count, uint64_t top) {
    uint8_t seen[TABLE_SLOTS];
    size_t slots = MIN(top, TABLE_SLOTS - 1) + 1, distinct = 0;
    memset(seen, 0, slots);
    for (size_t i = 0; i < count; i += STRIDE)
        seen[codes[i] % TABLE_SLOTS] = 1;
    for (size_t i = 0; i < slots; i++)
        distinct += seen[i];
    return distinct > most;
}

bool codes_to_ranks(code_map *n, uint64_t dictionary[MOST_DICTIONARY_CODES], uint64_t *codes, size_t count) {
    /* Ranks pay when they close up the codes by a third, and each entry serves several cells. */
    size_t most = MIN(MIN(MOST_DICTIONARY_CODES, count / 8), n->top / 3 * 2), distinct = 0;
    if (n->top < 16 || has_more_than(most, codes, count, n->top))
        return false;
    uint16_t table[TABLE_SLOTS] = {0};
    /* Striding through the whole tile meets too many values sooner than going in order. */
    for (size_t start = 0; start < STRIDE; start++)
        for (size_t i = start; i < count; i += STRIDE) {
            uint16_t *slot = slot_for(table, dictionary, codes[i]);
            if (*slot)
                continue;
            if (distinct == most)
                return false;
            dictionary[distinct++] = codes[i];
            *slot = (uint16_t)distinct;
        }
    qsort(dictionary, distinct, sizeof *dictionary, compare_words);
    memset(table, 0, sizeof table);
    for (size_t i = 0; i < distinct; i++)
        *slot_for(table, dictionary, dictionary[i]) = (uint16_t)(i + 1);
    for (size_t i = 0; i < count; i++)
        codes[i] = *slot_for(table, dictionary, codes[i]) - 1;
    n->map.dictionary = dictionary;
    n->top = distinct - 1;
    return true;
}

int code_map_flags(const code_map *n) {
    return (n->map.divisor ? CODE_MAP_DIVISOR : 0) | (n->map.step != 1 ? CODE_MAP_STEP : 0) |
           (n->map.dictionary ? CODE_MAP_DICTIONARY : 0);
}

void code_map_write(buffer *out, const code_map *n) {
    for (int index = 0; n->map.divisor && index < DIVISORS; index++)
        if (divisor_at(index) == n->map.divisor)
            put_fixed(out, index, 1);
    if (n->map.step != 1)
        put_varint(out, n->map.step);
    if (!n->map.dictionary)
        return;
    put_varint(out, n->top);
    for (uint64_t i = 1; i < n->top; i++)
        put_varint(out, n->map.dictionary[i] - n->map.dictionary[i - 1] - 1);
}

static k2r_status read_dictionary(task *t, cursor *c, code_map *n, uint64_t **dictionary) {
    uint64_t last = get_varint(c, MIN(n->top, MOST_DICTIONARY_CODES - 1));
    uint64_t *codes = *dictionary = calloc(last + 1, sizeof *codes);
    if (!codes)
        return FAIL_MEMORY(t);
    for (uint64_t i = 1; i < last && !c->failed; i++)
        codes[i] = codes[i - 1] + 1 + get_varint(c, n->top - codes[i - 1] - (last - i) - 1);
    codes[last] = n->top;
    n->map.dictionary = codes;
    n->top = last;
    return K2R_OK;
}

k2r_status code_map_read(task *t, cursor *c, int flags, k2r_type type, const summary *s, code_map *n,
                         uint64_t **dictionary) {
    double divisor = 0;
    if (flags & CODE_MAP_DIVISOR) {
        divisor = divisor_at((int)get_varint(c, DIVISORS - 1));
        if (!type_is_float(type) || !divisor_fits(type, s, divisor))
            return FAIL_IMPOSSIBLE(t, "code_map");
    }
    *n = code_map_between(type, s, divisor);
    if (flags & CODE_MAP_STEP)
        n->map.step = get_varint(c, UINT64_MAX);
    if (!n->map.step || n->top % n->map.step)
        return FAIL_IMPOSSIBLE(t, "code_map");
    n->top /= n->map.step;
    if (flags & CODE_MAP_DICTIONARY)
        TRY(read_dictionary(t, c, n, dictionary));
    return c->failed ? FAIL_IMPOSSIBLE(t, "code_map") : K2R_OK;
}
