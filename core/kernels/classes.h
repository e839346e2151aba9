/* Leaves of few values: land cover, masks, thresholds.
 *
 * A cell is predicted to equal its left neighbour where the row above has no edge, and the cell above where it has.
 * Only the misses are coded: the distance from the last miss, and the right class's place in a list that starts with
 * the neighbours' classes. Needs choose_code_for_16 from kernels/predicted.h. */
#pragma once

#include "kernels/leaf_modes.h"

enum { MOST_CLASSES = 16 };

/* Classes in order of recent use, four bits each, the latest lowest. */
typedef uint64_t class_order;
static const class_order FIRST_ORDER = UINT64_C(0xfedcba9876543210);

ALWAYS_INLINE int place_in_order(class_order order, int kind) {
    const uint64_t ones = UINT64_C(0x1111111111111111), differences = order ^ ones * kind;
    return __builtin_ctzll((differences - ones) & ~differences & ones << 3) / 4;
}

ALWAYS_INLINE class_order move_to_front(class_order order, int kind) {
    uint64_t before = (UINT64_C(1) << 4 * place_in_order(order, kind)) - 1;
    return (order & ~(before << 4 | 15)) | (order & before) << 4 | kind;
}

/* `row` is being decoded, and the row above it comes just before it in memory. */
ALWAYS_INLINE int predict_class(const uint8_t *row, int x) {
    const uint8_t *above = row - LEAF_SIDE;
    return x && above[x] == above[x - 1] ? row[x - 1] : above[x];
}

ALWAYS_INLINE class_order order_at_miss(class_order order, const uint8_t *row, int x, int predicted) {
    const uint8_t *above = row - LEAF_SIDE;
    order = move_to_front(order, above[MIN(x + 1, LEAF_SIDE - 1)]);
    order = move_to_front(order, above[x]);
    return move_to_front(move_to_front(order, x ? row[x - 1] : *above), predicted);
}

/* Sorts the distinct codes into `palette`; returns how many there are, or 0 if too many. */
static int list_classes(const uint64_t *codes, uint64_t range, uint64_t *palette) {
    int count = 0;
    uint64_t present = 1 | UINT64_C(1) << range % 64; /* modulo 64, which is enough to turn most leaves down */
    for (int first = 0; range > 1 && first < LEAF_CELLS; first += 2 * LEAF_SIDE) {
        for (int i = first; i < first + 2 * LEAF_SIDE; i++)
            present |= UINT64_C(1) << codes[i] % 64;
        if (__builtin_popcountll(present) > MOST_CLASSES)
            return 0;
    }
    if (range < 64) {
        for (; present; present &= present - 1)
            palette[count++] = __builtin_ctzll(present);
        return count;
    }
    palette[count++] = 0;
    palette[count++] = range;
    uint64_t last = 0;
    for (int i = 0; i < LEAF_CELLS; i++) {
        if (codes[i] == last)
            continue;
        last = codes[i];
        int at = 0;
        while (palette[at] < last)
            at++;
        if (palette[at] == last)
            continue;
        if (count == MOST_CLASSES)
            return 0;
        memmove(palette + at + 1, palette + at, (count++ - at) * sizeof *palette);
        palette[at] = last;
    }
    return count;
}

/* The classes between 0 and `range`: a bitmap of a short range, else a count and a list. */
static void put_palette(bit_writer *w, const uint64_t *palette, int count, uint64_t range) {
    if (range < MOST_CLASSES) {
        uint64_t present = 0;
        for (int i = 1; i < count - 1; i++)
            present |= UINT64_C(1) << (palette[i] - 1);
        bits_put(w, present, (int)range - 1);
        return;
    }
    bits_put_unary(w, count - 2);
    for (int i = 1; i < count - 1; i++)
        bits_put(w, palette[i], bit_width(range));
}

static int get_palette(bit_reader *r, uint64_t range, uint64_t *palette) {
    int count = 0;
    palette[count++] = 0;
    if (range < MOST_CLASSES) {
        for (uint64_t present = bits_get_short(r, (int)range - 1); present; present &= present - 1)
            palette[count++] = __builtin_ctzll(present) + 1;
    } else {
        int between = bits_get_unary(r);
        if (between > MOST_CLASSES - 2)
            return 0;
        for (; count <= between; count++)
            if ((palette[count] = bits_get(r, bit_width(range))) > range)
                return 0;
    }
    palette[count++] = range;
    return count;
}

/* A leaf's cells as bytes, after a row of the first valid one. */
typedef struct {
    alignas(64) uint8_t room[64 + LEAF_CELLS];
    alignas(64) uint8_t misses[LEAF_CELLS];
} class_grid;

/* Invalid cells take whatever is predicted for them. Returns the number of misses. */
static int find_misses(class_grid *grid, const leaf_mask *valid) {
    uint8_t *classes = grid->room + 64;
    int first = 0;
    while (!leaf_mask_has(valid, first))
        first++;
    memset(classes - LEAF_SIDE - 1, classes[first], LEAF_SIDE + 1);
    for (int y = 0; y < LEAF_SIDE; y++) {
        uint8_t *row = classes + (ptrdiff_t)y * LEAF_SIDE;
        for (unsigned gaps = (uint16_t)~valid->rows[y]; gaps; gaps &= gaps - 1)
            row[__builtin_ctz(gaps)] = (uint8_t)predict_class(row, __builtin_ctz(gaps));
    }
    for (int i = 0; i < LEAF_CELLS; i++) {
        uint8_t left = classes[i - 1], up = classes[i - LEAF_SIDE];
        grid->misses[i] = classes[i] ^ (up == classes[i - LEAF_SIDE - 1] ? left : up);
    }
    for (int i = 0; i < LEAF_CELLS; i += LEAF_SIDE)
        grid->misses[i] = classes[i] ^ classes[i - LEAF_SIDE];
    int count = 0;
    for (int i = 0; i < LEAF_CELLS; i += 64)
        count += __builtin_popcountll(many_bytes_above(grid->misses + i, 0));
    return count;
}

/* False, with nothing written, if the leaf does not suit or is unlikely to fit in `most_bits`. Invalid cells are 0. */
static bool encode_classes(bit_writer *w, const uint64_t *codes, const leaf_mask *valid, uint64_t range,
                           size_t most_bits) {
    class_grid grid;
    uint8_t *classes = grid.room + 64;
    for (int i = 0; i < LEAF_CELLS; i++)
        classes[i] = (uint8_t)codes[i];
    int misses = find_misses(&grid, valid);
    if ((size_t)misses * (range > 1 ? 4 : 3) > most_bits)
        return false;
    uint64_t palette[MOST_CLASSES];
    int class_count = list_classes(codes, range, palette);
    if (!class_count)
        return false;
    if ((uint64_t)class_count <= range) {
        memset(classes, 0, LEAF_CELLS);
        for (int kind = 1; kind < class_count; kind++)
            for (int i = 0; i < LEAF_CELLS; i++)
                classes[i] += codes[i] >= palette[kind];
        misses = find_misses(&grid, valid);
    }

    uint16_t gaps[LEAF_CELLS] = {0};
    uint8_t places[LEAF_CELLS];
    class_order order = FIRST_ORDER;
    uint8_t missed[LEAF_CELLS + OUTLIER_BATCH];
    for (size_t n = 0, next = 0, total = list_outliers(grid.misses, 0, missed); n < total; n++) {
        size_t i = missed[n];
        gaps[n] = (uint16_t)(i - next);
        next = i + 1;
        if (class_count == 2)
            continue;
        order = order_at_miss(order, classes + i - i % LEAF_SIDE, (int)(i % LEAF_SIDE), classes[i] ^ grid.misses[i]);
        places[n] = (uint8_t)(place_in_order(order, classes[i]) - 1);
    }
    golomb gap_code = choose_code_for_16(gaps, misses, MOST_GAP_BITS).code;
    if (gap_code.low > MOST_GAP_BITS)
        gap_code = (golomb){MOST_GAP_BITS, 1};

    bits_put(w, MODE_CLASSES, MODE_BITS);
    put_palette(w, palette, class_count, range);
    bits_put(w, classes[-1], bit_width(class_count - 1));
    golomb_put_code(w, gap_code, MOST_GAP_BITS);
    golomb_put(w, EVENT_COUNT_CODE, misses);
    for (int i = 0; i < misses; i++) {
        golomb_put(w, gap_code, gaps[i]);
        if (class_count == 2)
            continue;
        if (places[i] == class_count - 2)
            bits_put(w, 0, places[i]); /* the last place needs no end mark */
        else
            bits_put_unary(w, places[i]);
    }
    return true;
}

/* A bit for each class that differs from the one to its left. In words, as a load that began a byte before the row
 * would have to wait for the stores that wrote it. */
ALWAYS_INLINE unsigned edges_in_row(const uint8_t *row) {
    const uint64_t left = load64(row), right = load64(row + 8), ones = UINT64_C(0x0101010101010101);
    const uint64_t changes[] = {left ^ left << 8, right ^ (right << 8 | left >> 56)};
    unsigned edges = 0;
    for (int half = 0; half < 2; half++)
        edges |= lowest_bits_of_bytes((changes[half] + 0x7f * ones) >> 7 & ones) << 8 * half;
    return edges;
}

/* Sets a missed cell, and the cells to its right that follow it: those up to the next edge in the row above. */
ALWAYS_INLINE void mend_row(uint8_t *row, int at, int kind, unsigned edges_above) {
    int end = __builtin_ctz((edges_above | 1 << LEAF_SIDE) & ~1U << at);
    uint8_t from = (uint8_t)at, length = (uint8_t)(end - at);
    static const uint8_t columns[LEAF_SIDE] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    ROW_LOOP
        row[x] = (uint8_t)(columns[x] - from) < length ? (uint8_t)kind : row[x];
}

__attribute__((noinline)) static bool decode_classes(bit_reader *reader, uint64_t range, leaf *out) {
    bit_reader r = *reader;
    uint64_t palette[MOST_CLASSES];
    int class_count = get_palette(&r, range, palette);
    int first = class_count ? (int)bits_get_short(&r, bit_width(class_count - 1)) : 0;
    if (first >= class_count)
        return false;
    golomb gap_code = golomb_get_code(&r, MOST_GAP_BITS);

    alignas(16) uint8_t room[2 * LEAF_SIDE + LEAF_CELLS] = {0}, *classes = room + (ptrdiff_t)2 * LEAF_SIDE;
    memset(classes - LEAF_SIDE, first, LEAF_SIDE);
    uint64_t next = 0, started = 0; /* in cells: after the last miss, and after the last row begun */
    unsigned edges_above = 0;
    class_order order = FIRST_ORDER;
    for (uint64_t left = golomb_get(&r, EVENT_COUNT_CODE); left; left--) {
        uint64_t gap = golomb_get(&r, gap_code);
        if (gap >= LEAF_CELLS - next)
            return false;
        next += gap + 1;
        if (started < next) {
            for (; started < next; started += LEAF_SIDE)
                memcpy(classes + started, classes + started - LEAF_SIDE, LEAF_SIDE);
            edges_above = edges_in_row(classes + started - (ptrdiff_t)2 * LEAF_SIDE);
        }
        uint8_t *row = classes + started - LEAF_SIDE;
        int at = (int)((next - 1) % LEAF_SIDE), kind = row[at] ^ 1;
        if (class_count > 2) {
            int place = __builtin_ctzll(bits_peek(&r) | UINT64_C(1) << (class_count - 2));
            r.position += place + (place < class_count - 2);
            order = order_at_miss(order, row, at, row[at]);
            kind = (int)(order >> 4 * (place + 1) & 15);
        }
        mend_row(row, at, kind, edges_above);
    }
    for (; started < LEAF_CELLS; started += LEAF_SIDE)
        memcpy(classes + started, classes + started - LEAF_SIDE, LEAF_SIDE);
    *reader = r;

    if (!leaf_mask_is_full(&out->valid))
        for (int y = 0; y < LEAF_SIDE; y++) {
            uint16_t row = out->valid.rows[y];
            ROW_LOOP
                classes[y * LEAF_SIDE + x] = row & COLUMN_BITS[x] ? classes[y * LEAF_SIDE + x] : 0;
        }
    if (range > UINT16_MAX) {
        out->lane_bits = 64;
        for (int i = 0; i < LEAF_CELLS; i++)
            out->u64[i] = palette[classes[i]];
        return true;
    }
    out->lane_bits = 16;
    for (int i = 0; i < LEAF_CELLS; i++)
        out->u16[i] = classes[i];
    for (int kind = 1; kind < class_count; kind++) {
        uint16_t code = (uint16_t)palette[kind];
        for (int i = 0; code != kind && i < LEAF_CELLS; i++)
            out->u16[i] = classes[i] == (uint8_t)kind ? code : out->u16[i];
    }
    return true;
}
