/* What the leaf modes share. docs/format.md gives their bit layouts. */
#pragma once

#include "kernels/rows.h"

typedef enum {
    MODE_PLAIN,    /* the codes themselves */
    MODE_LEVEL,    /* differences from one typical code, the anchor */
    MODE_UP,       /* from the cell above */
    MODE_LEFT,     /* from the cell to the left */
    MODE_GRADIENT, /* from left + up - upleft */
    MODE_SMOOTH,   /* the same in a full leaf, but along its top row and left column the slope carries on */
    MODE_CLASSES,  /* few values: only the cells that their neighbours do not foretell */
    MODE_COUNT
} leaf_mode;

enum { MODE_BITS = 3, MOST_GAP_BITS = 7 };

typedef struct {
    golomb code;
    int bits;
} priced_code;

ALWAYS_INLINE int32_t float_bits(float value) {
    int32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

/* The number of events in a leaf, 0 to 256. */
static const golomb EVENT_COUNT_CODE = {3, 3};

/* A full leaf cuts its unary symbols off here, and the rest of a longer one goes with its extra bits. */
enum { LONGEST_SYMBOL = 7 };

/* Reads 256 unary symbols at once. No symbol is as long as a byte, so each is the distance, modulo 8, between the
 * places of two ones. */
ALWAYS_INLINE void read_symbols(bit_reader *r, uint8_t *symbols) {
    alignas(64) uint8_t room[64 + LEAF_CELLS + 128];
    uint8_t *ones = room + 64, first[8];
    const uint8_t *byte = r->data + MIN(r->position, r->end) / 8, *end = r->data + r->end / 8;
    ones[-1] = (uint8_t)(r->position - 1);
    store64(first, load64(byte) & UINT64_MAX << r->position % 8);
    uint8_t *next = list_ones(first, ones);
    for (byte += 8; next < ones + LEAF_CELLS && byte < end; byte += 8)
        next = list_ones(byte, next);
    if (next < ones + LEAF_CELLS) {
        memset(ones, 0, LEAF_CELLS);
        bits_fail(r);
    }
    uint16_t length = LEAF_CELLS;
    for (int i = 0; i < LEAF_CELLS; i++)
        length += symbols[i] = (ones[i] - ones[i - 1] - 1) & LONGEST_SYMBOL;
    r->position += length;
}

/* The cells of a leaf whose byte is above a limit, to be taken in order. */
typedef struct {
    uint64_t words[LEAF_CELLS / 64];
    unsigned busy_words;
} outlier_set;

ALWAYS_INLINE void find_outliers(const uint8_t *symbols, int knee, outlier_set *set) {
    set->busy_words = 0;
    for (int i = 0; i < LEAF_CELLS / 64; i++)
        set->busy_words |= ((set->words[i] = many_bytes_above(symbols + (ptrdiff_t)64 * i, knee)) != 0) << i;
}

ALWAYS_INLINE size_t take_outlier(outlier_set *set) {
    size_t word = __builtin_ctz(set->busy_words);
    uint64_t bits = set->words[word], rest = bits & (bits - 1);
    set->words[word] = rest;
    set->busy_words &= set->busy_words - !rest;
    return 64 * word + __builtin_ctzll(bits);
}

/* Four at a time: their ones, in at most 32 bits, are found in vectors. */
ALWAYS_INLINE void write_symbols(bit_writer *w, const uint8_t *symbols) {
    alignas(64) uint32_t patterns[LEAF_CELLS / 4], lengths[LEAF_CELLS / 4];
    for (int i = 0; i < LEAF_CELLS / 4; i++) {
        uint32_t four;
        memcpy(&four, symbols + (ptrdiff_t)4 * i, sizeof four);
        uint32_t places = four * 0x01010101 + 0x03020100;
        patterns[i] =
            1U << (places & 0xff) | 1U << (places >> 8 & 0xff) | 1U << (places >> 16 & 0xff) | 1U << (places >> 24);
        lengths[i] = (places >> 24) + 1;
    }
    for (int i = 0; i < LEAF_CELLS / 4; i += 2) {
        uint64_t eight = patterns[i] | (uint64_t)patterns[i + 1] << lengths[i];
        bits_put(w, eight, (int)(lengths[i] + lengths[i + 1]));
    }
}

/* The high part of a value whose symbol is past the knee. In 16-bit lanes, all its bits are within one load. */
ALWAYS_INLINE uint64_t read_outlier(bit_reader *r, int knee, int symbol, int lane_bits) {
    if (lane_bits > 16)
        return golomb_get_extra(r, knee, symbol == LONGEST_SYMBOL ? symbol + bits_get_unary(r) : symbol);
    uint64_t word = bits_peek(r), was_cut = symbol == LONGEST_SYMBOL;
    int more = __builtin_ctzll(word | !was_cut | 1 << 16), skip = more + (int)was_cut, extra = symbol + more - knee;
    uint64_t span = (UINT64_C(1) << extra) - 1;
    r->position += skip + extra;
    return knee + span + (word >> skip & span);
}
