/* Loops over cells of any type. Each is written for a type that is a constant, and FOR_CONSTANT_TYPE makes the ten
 * copies. */
#pragma once

#include "kernels/rows.h"

#define TYPE_CASE(type, loop, ...)                                                                                     \
    case type:                                                                                                         \
        loop(type, __VA_ARGS__);                                                                                       \
        break
#define FOR_CONSTANT_TYPE(type, ...)                                                                                   \
    do {                                                                                                               \
        switch (type) {                                                                                                \
            TYPE_CASE(K2R_UINT8, __VA_ARGS__);                                                                         \
            TYPE_CASE(K2R_INT8, __VA_ARGS__);                                                                          \
            TYPE_CASE(K2R_UINT16, __VA_ARGS__);                                                                        \
            TYPE_CASE(K2R_INT16, __VA_ARGS__);                                                                         \
            TYPE_CASE(K2R_UINT32, __VA_ARGS__);                                                                        \
            TYPE_CASE(K2R_INT32, __VA_ARGS__);                                                                         \
            TYPE_CASE(K2R_UINT64, __VA_ARGS__);                                                                        \
            TYPE_CASE(K2R_INT64, __VA_ARGS__);                                                                         \
            TYPE_CASE(K2R_FLOAT32, __VA_ARGS__);                                                                       \
            TYPE_CASE(K2R_FLOAT64, __VA_ARGS__);                                                                       \
        }                                                                                                              \
    } while (0)

/* Exact below 2^51, and a vector operation on every instruction set, which the plain conversion is not. */
ALWAYS_INLINE double small_integer_to_double(int64_t n) {
    uint64_t bits = (uint64_t)n + UINT64_C(0x4338000000000000);
    double shifted;
    memcpy(&shifted, &bits, sizeof shifted);
    return shifted - 0x1.8p52;
}

ALWAYS_INLINE double cell_value(k2r_type type, const void *values, int64_t i) {
    switch (type) {
#define CASE(type, ctype)                                                                                              \
    case type: return (double)((const ctype *)values)[i];
        EACH_TYPE(CASE)
#undef CASE
    }
    return 0;
}

ALWAYS_INLINE void short_codes_to_cells(k2r_type type, const uint16_t *restrict codes, int64_t first,
                                        uint8_t *restrict rows, int64_t stride) {
#pragma GCC unroll 16
    for (int y = 0; y < LEAF_SIDE; y++)
        ROW_LOOP
            key_store(type, rows + y * stride * type_size(type), x,
                      (int64_t)((uint64_t)first + codes[y * LEAF_SIDE + x]));
}

ALWAYS_INLINE void numbers_to_cells(k2r_type type, const uint64_t *restrict numbers, double divisor,
                                    uint8_t *restrict rows, int64_t stride) {
    for (int y = 0; y < LEAF_SIDE; y++, numbers += LEAF_SIDE, rows += stride * type_size(type)) {
        float *singles = (float *)rows;
        double *doubles = (double *)rows;
        if (type == K2R_FLOAT32 && divisor)
            ROW_LOOP
                singles[x] = (float)(small_integer_to_double((int64_t)numbers[x]) / divisor);
        else if (type == K2R_FLOAT64 && divisor)
            ROW_LOOP
                doubles[x] = small_integer_to_double((int64_t)numbers[x]) / divisor;
        else
            ROW_LOOP
                key_store(type, rows, x, (int64_t)numbers[x]);
    }
}

ALWAYS_INLINE void fill_invalid(k2r_type type, const leaf_mask *valid, int64_t fill, uint8_t *restrict rows,
                                int64_t stride) {
    for (int y = 0; y < LEAF_SIDE; y++, rows += stride * type_size(type)) {
        uint16_t row = valid->rows[y];
        ROW_LOOP
            key_store(type, rows, x, row & COLUMN_BITS[x] ? key_load(type, rows, x) : fill);
    }
}

static void leaf_to_cells(const leaf *l, uint64_t lo, const value_map *map, int64_t fill, const cells *to) {
    const cells out = {to->type, to->values, to->valid, to->stride};
    if (l->lane_bits == 16 && map->step == 1 && !map->divisor && !map->dictionary) {
        FOR_CONSTANT_TYPE(out.type, short_codes_to_cells, l->u16, (int64_t)((uint64_t)map->base + lo), out.values,
                          out.stride);
    } else {
        alignas(64) uint64_t numbers[LEAF_CELLS];
        if (l->lane_bits == 16)
            for (int i = 0; i < LEAF_CELLS; i++)
                numbers[i] = lo + l->u16[i];
        else if (l->lane_bits == 32)
            for (int i = 0; i < LEAF_CELLS; i++)
                numbers[i] = lo + l->u32[i];
        else
            for (int i = 0; i < LEAF_CELLS; i++)
                numbers[i] = lo + l->u64[i];
        const uint64_t *dictionary = map->dictionary, step = map->step, base = (uint64_t)map->base;
        if (dictionary)
            for (int i = 0; i < LEAF_CELLS; i++)
                numbers[i] = dictionary[numbers[i]];
        if (step != 1)
            for (int i = 0; i < LEAF_CELLS; i++)
                numbers[i] *= step;
        for (int i = 0; i < LEAF_CELLS; i++)
            numbers[i] += base;
        FOR_CONSTANT_TYPE(out.type, numbers_to_cells, numbers, map->divisor, out.values, out.stride);
    }
    if (leaf_mask_is_full(&l->valid)) {
        if (!out.valid)
            return;
#pragma GCC unroll 16
        for (int y = 0; y < LEAF_SIDE; y++)
            memset(out.valid + y * out.stride, 1, LEAF_SIDE);
        return;
    }
    FOR_CONSTANT_TYPE(out.type, fill_invalid, &l->valid, fill, out.values, out.stride);
    for (int y = 0; out.valid && y < LEAF_SIDE; y++) {
        uint16_t row = l->valid.rows[y];
        uint8_t *flags = out.valid + y * out.stride;
        ROW_LOOP
            flags[x] = (row & COLUMN_BITS[x]) != 0;
    }
}

/* A bit for each of `count` leaves in a row whose cells, of `size` bytes, are all the same. */
ALWAYS_INLINE unsigned uniform_bytes(const uint8_t *rows, int64_t stride, int size, int count) {
    const ptrdiff_t leaf_words = LEAF_SIDE * size / 8, words = count * leaf_words;
    uint64_t changes[TILE_SIDE]; /* down each column of words */
    for (ptrdiff_t i = 0; i < words; i++) {
        uint64_t top = load64(rows + 8 * i), changed = 0;
#pragma GCC unroll 16
        for (int y = 1; y < LEAF_SIDE; y++)
            changed |= load64(rows + y * stride * size + 8 * i) ^ top;
        changes[i] = changed;
    }
    unsigned uniform = 0;
    for (int column = 0; column < count; column++) {
        ptrdiff_t first = column * leaf_words;
        uint64_t pattern = cell_pattern(load64(rows + 8 * first), size), changed = 0;
        for (ptrdiff_t i = first; i < first + leaf_words; i++)
            changed |= changes[i] | (load64(rows + 8 * i) ^ pattern);
        uniform |= (unsigned)!changed << column;
    }
    return uniform;
}

static unsigned uniform_leaves(cells c, int count) {
    int size = type_size(c.type);
    unsigned same = size == 1   ? uniform_bytes(c.values, c.stride, 1, count)
                    : size == 2 ? uniform_bytes(c.values, c.stride, 2, count)
                    : size == 4 ? uniform_bytes(c.values, c.stride, 4, count)
                                : uniform_bytes(c.values, c.stride, 8, count);
    return same ? same & uniform_bytes(c.valid, c.stride, 1, count) : 0;
}

static void subtract(const uint64_t *codes, uint64_t base, uint64_t *out, size_t count) {
    for (size_t i = 0; i < count; i++)
        out[i] = codes[i] - base;
}

/* Up to 16 bits, integers alone give exact sums. */
ALWAYS_INLINE void summarise_short(k2r_type type, const void *values, const uint8_t *valid, int64_t count, summary *s) {
    int64_t least = type_is_signed(type) ? -(1 << (8 * type_size(type) - 1)) : 0;
    uint16_t lo = UINT16_MAX, hi = 0;
    uint32_t n = 0, sum = 0, high_squares = 0, low_squares = 0;
    for (int64_t i = 0; i < count; i++) {
        uint16_t keep = (uint16_t)-valid[i], value = (uint16_t)(key_load(type, values, i) - least) & keep;
        lo = MIN(lo, (uint16_t)(value | (uint16_t)~keep));
        hi = MAX(hi, value);
        n += valid[i];
        sum += value;
        high_squares += (uint16_t)((uint32_t)value * value >> 16);
        low_squares += (uint16_t)((uint32_t)value * value);
    }
    if (!n)
        return;
    uint64_t sum_of_squares = ((uint64_t)high_squares << 16) + low_squares;
    *s = (summary){.count = n, .lo = lo + least, .hi = hi + least, .excess = sum - (uint64_t)lo * n};
    s->squares = (double)(sum_of_squares * n - (uint64_t)sum * sum) / n;
}

/* Floating-point sums go into a fixed number of lanes, so that every instruction set rounds alike. */
enum { SUM_LANES = 16 };

ALWAYS_INLINE double sum_deviations(k2r_type type, const void *values, const uint8_t *valid, int64_t count, int64_t lo,
                                    double centre, bool squared) {
    double lanes[SUM_LANES] = {0}, total = 0;
    int64_t i = 0;
#define ADD_DEVIATION(at, lane)                                                                                        \
    {                                                                                                                  \
        double d = (type_is_float(type) ? cell_value(type, values, at)                                                 \
                                        : (double)((uint64_t)key_load(type, values, at) - (uint64_t)lo)) -             \
                   centre;                                                                                             \
        d = valid[at] ? d : 0;                                                                                         \
        lanes[lane] += squared ? d * d : d;                                                                            \
    }
    for (; i + SUM_LANES <= count; i += SUM_LANES)
        ROW_LOOP
            ADD_DEVIATION(i + x, x)
    for (; i < count; i++)
        ADD_DEVIATION(i, 0)
#undef ADD_DEVIATION
    for (int lane = 0; lane < SUM_LANES; lane++)
        total += lanes[lane];
    return total;
}

ALWAYS_INLINE void summarise_as(k2r_type type, const void *values, const uint8_t *valid, int64_t count, summary *s) {
    if (type_size(type) <= 2) {
        summarise_short(type, values, valid, count, s);
        return;
    }
    int64_t lo = INT64_MAX, hi = INT64_MIN, n = 0;
    for (int64_t i = 0; i < count; i++) {
        int64_t key = key_load(type, values, i), keep = -(int64_t)valid[i];
        lo = MIN(lo, (key & keep) | (INT64_MAX & ~keep));
        hi = MAX(hi, (key & keep) | (INT64_MIN & ~keep));
        n += valid[i];
    }
    *s = summary_uniform(type, lo, n);
    if (!n || lo == hi)
        return;
    s->hi = hi;
    double mean;
    if (type_is_float(type)) {
        s->sum = sum_deviations(type, values, valid, count, lo, 0, false);
        mean = s->sum / (double)n;
    } else {
        uint64_t low = 0, high = 0;
        for (int64_t i = 0; i < count; i++) {
            uint64_t excess = ((uint64_t)key_load(type, values, i) - (uint64_t)lo) & -(uint64_t)valid[i];
            low += excess & UINT32_MAX;
            high += excess >> 32;
        }
        s->excess = ((uint128)high << 32) + low;
        mean = ((double)high * 0x1p32 + (double)low) / (double)n;
    }
    s->squares = sum_deviations(type, values, valid, count, lo, mean, true);
}

__attribute__((noinline)) static void summarise_into(k2r_type type, const void *values, const uint8_t *valid,
                                                     int64_t count, summary *s) {
    *s = (summary){0};
    FOR_CONSTANT_TYPE(type, summarise_as, values, valid, count, s);
}

static summary summarise(cells c, int64_t count) {
    summary s;
    summarise_into(c.type, c.values, c.valid, count, &s);
    return s;
}

ALWAYS_INLINE void summarise_leaf_as(k2r_type type, const uint8_t *rows, const uint8_t *valid_rows, int64_t stride,
                                     int64_t *restrict keys, leaf_mask *valid, summary *s) {
    leaf_room packed;
    size_t row_bytes = (size_t)LEAF_SIDE * type_size(type);
    for (ptrdiff_t y = 0; y < LEAF_SIDE; y++) {
        memcpy((uint8_t *)packed.values + y * row_bytes, rows + y * stride * type_size(type), row_bytes);
        memcpy(packed.valid + y * LEAF_SIDE, valid_rows + y * stride, LEAF_SIDE);
        valid->rows[y] = (uint16_t)bytes_above(valid_rows + y * stride, 0);
    }
    summarise_into(type, packed.values, packed.valid, LEAF_CELLS, s);
    for (int i = 0; i < LEAF_CELLS; i++)
        keys[i] = key_load(type, packed.values, i);
}

static void summarise_leaf(const cells *c, int64_t first, int64_t *keys, leaf_mask *valid, summary *s) {
    FOR_CONSTANT_TYPE(c->type, summarise_leaf_as, (uint8_t *)c->values + first * type_size(c->type), c->valid + first,
                      c->stride, keys, valid, s);
}

ALWAYS_INLINE void load_doubles(k2r_type type, const void *restrict values, const uint8_t *restrict valid,
                                int64_t count, double *restrict out) {
    for (int64_t i = 0; i < count; i++) {
        double value = cell_value(type, values, i);
        out[i] = valid[i] ? value : NAN;
    }
}

static void to_physical(cells c, int64_t count, scaling s, double *out) {
    FOR_CONSTANT_TYPE(c.type, load_doubles, c.values, c.valid, count, out);
    if (!scaling_is_none(s))
        for (int64_t i = 0; i < count; i++)
            out[i] = scaled(s, out[i]);
}

ALWAYS_INLINE void unpack_as(k2r_type type, const int32_t *restrict numbers, int64_t count, scaling s,
                             void *restrict out) {
    for (int64_t i = 0; i < count; i++)
        if (type == K2R_FLOAT32)
            ((float *)out)[i] = (float)scaled(s, numbers[i]);
        else
            ((double *)out)[i] = scaled(s, numbers[i]);
}

static void unpack(const int32_t *numbers, int64_t count, scaling s, k2r_type type, void *out) {
    const scaling undivided = {s.multiplier, s.addend, 1}; /* the division would be most of the work */
    if (s.divisor != 1)
        unpack_as(type, numbers, count, s, out);
    else if (type == K2R_FLOAT32)
        unpack_as(K2R_FLOAT32, numbers, count, undivided, out);
    else
        unpack_as(K2R_FLOAT64, numbers, count, undivided, out);
}

ALWAYS_INLINE void store_doubles(k2r_type type, const double *restrict in, int64_t count, double fill,
                                 void *restrict values, uint8_t *restrict valid) {
    const double past = type == K2R_FLOAT32 ? 0x1.ffffffp127 : INFINITY; /* the least that rounds to infinity */
    for (int64_t i = 0; i < count; i++) {
        double value = fabs(in[i]) < past ? in[i] + 0.0 : fill; /* the sum turns -0 into 0 */
        switch (type) {
#define CASE(type, ctype)                                                                                              \
    case type: ((ctype *)values)[i] = (ctype)value; break;
            EACH_TYPE(CASE)
#undef CASE
        }
    }
    for (int64_t i = 0; valid && i < count; i++)
        valid[i] = fabs(in[i]) < past;
}

static void from_doubles(const double *values, int64_t count, int64_t fill, cells out) {
    FOR_CONSTANT_TYPE(out.type, store_doubles, values, count, key_value(out.type, fill), out.values, out.valid);
}

ALWAYS_INLINE bool key_in(k2r_type type, int64_t key, int64_t lo, int64_t hi) {
    if (type_size(type) <= 2 || type == K2R_FLOAT32)
        return ((int32_t)key >= (int32_t)lo) & ((int32_t)key <= (int32_t)hi);
    return (key >= lo) & (key <= hi);
}

ALWAYS_INLINE void keep_keys(k2r_type type, void *restrict values, uint8_t *restrict valid, int64_t count, int64_t lo,
                             int64_t hi, int64_t fill) {
    for (int64_t i = 0; i < count; i++) {
        int64_t key = key_load(type, values, i);
        valid[i] &= key_in(type, key, lo, hi);
        key_store(type, values, i, valid[i] ? key : fill);
    }
}

static void keep_range(cells c, int64_t count, int64_t lo, int64_t hi, int64_t fill) {
    FOR_CONSTANT_TYPE(c.type, keep_keys, c.values, c.valid, count, lo, hi, fill);
}

ALWAYS_INLINE void mark_keys(k2r_type type, const void *restrict values, uint8_t *restrict valid, int64_t count,
                             int64_t lo, int64_t hi) {
    for (int64_t i = 0; i < count; i++)
        valid[i] = (int)!key_in(type, key_load(type, values, i), lo, hi) &
                   !(type_is_float(type) && isnan(cell_value(type, values, i)));
}

static void mark_valid(cells c, int64_t count, int64_t lo, int64_t hi) {
    FOR_CONSTANT_TYPE(c.type, mark_keys, c.values, c.valid, count, lo, hi);
}
