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

enum { MODE_BITS = 3, MOST_GAP_BITS = 7, PEEKED_BITS = 57 };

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

/* Lists the cells of a leaf whose symbol is past the knee, and returns how many. It goes by batches, which need no
 * branch, so `places` has room for one batch more than a leaf. The stores are volatile so that they are not
 * gathered into a vector first. */
enum { OUTLIER_BATCH = 8 };

ALWAYS_INLINE int list_outliers(const uint8_t *symbols, int knee, uint8_t *places) {
    int count = 0;
    for (int first = 0; first < LEAF_CELLS; first += 64) {
        uint64_t bits = many_bytes_above(symbols + first, knee);
        uint8_t *next = places + count;
        count += __builtin_popcountll(bits);
        do {
#pragma GCC unroll 8
            for (int i = 0; i < OUTLIER_BATCH; i++, bits &= bits - 1)
                *(volatile uint8_t *)next++ = (uint8_t)(first + __builtin_ctzll(bits | UINT64_C(1) << 63));
        } while (bits);
    }
    return count;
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

/* The high part of a value whose symbol is past the knee, from the bits in `word`, of which it takes `*length`. For
 * 16-bit lanes, in which those are at most 40. */
ALWAYS_INLINE uint64_t outlier_in(uint64_t word, int knee, int symbol, int *length) {
    uint64_t was_cut = symbol == LONGEST_SYMBOL;
    int more = __builtin_ctzll(word | ((was_cut ^ 1) | 1 << 16)), skip = more + (int)was_cut,
        extra = symbol + more - knee;
    uint64_t span = (UINT64_C(1) << extra) - 1;
    *length = 2 * more + (symbol - knee + (int)was_cut);
    return knee + span + (word >> skip & span);
}

/* Several codes from one load, as each load has to wait for the lengths before it. False if they do not fit. */
enum { CODES_A_LOAD = 4 };

ALWAYS_INLINE bool read_short_codes(bit_reader *r, golomb code, uint64_t values[CODES_A_LOAD]) {
    uint64_t word = bits_peek(r), rest = word >> code.low, low_mask = (UINT64_C(1) << code.low) - 1;
    int used = 0;
#pragma GCC unroll 4
    for (int i = 0; i < CODES_A_LOAD; i++) {
        int symbol = __builtin_ctzll(rest | UINT64_C(1) << PEEKED_BITS), plain = MIN(symbol, code.knee),
            length = code.low + 1 + MAX(symbol, 2 * symbol - code.knee);
        uint64_t span = (UINT64_C(1) << (symbol - plain)) - 1;
        values[i] = (word & low_mask) | (plain + span + (rest >> (symbol + 1) & span)) << code.low;
        word >>= length & 63, rest >>= length & 63, used += length;
    }
    if (used > PEEKED_BITS)
        return false;
    r->position += used;
    return true;
}
