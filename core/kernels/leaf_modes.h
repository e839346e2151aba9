/* What the leaf modes share. docs/format.md gives their bit layouts. */
#pragma once

#include "kernels/rows.h"

typedef enum {
    MODE_PLAIN,    /* the codes themselves */
    MODE_LEVEL,    /* differences from one typical code, the anchor */
    MODE_UP,       /* from the cell above */
    MODE_LEFT,     /* from the cell to the left */
    MODE_GRADIENT, /* from left + up - upleft */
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

/* Reads 256 unary symbols at once: the positions of the ones come from a table, a byte at a time, and a symbol is the
 * distance between two of them. Positions wrap at 256, which no symbol reaches. */
ALWAYS_INLINE void read_symbols(bit_reader *r, uint8_t *symbols) {
    alignas(64) uint8_t room[64 + LEAF_CELLS + 64];
    uint8_t *ones = room + 64, *next = ones;
    bit_reader ahead = *r;
    uint64_t base = 0;
    ones[-1] = 0xff;
    do {
        uint64_t word = bits_peek(&ahead);
#pragma GCC unroll 7
        for (int i = 0; i < 7; i++, word >>= 8) {
            store64(next, set_bit_positions[word & 0xff] | base);
            next += __builtin_popcount(word & 0xff);
            base = (base + UINT64_C(0x0808080808080808)) & UINT64_C(0xf8f8f8f8f8f8f8f8);
        }
        ahead.position += 56;
    } while (next < ones + LEAF_CELLS && !bits_overran(&ahead));
    if (next < ones + LEAF_CELLS) {
        memset(symbols, 0, LEAF_CELLS);
        bits_fail(r);
        return;
    }
    for (int i = 0; i < LEAF_CELLS; i++)
        symbols[i] = (uint8_t)(ones[i] - ones[i - 1] - 1);
    /* The last one lies in the last word read, which settles its wrapped position. */
    size_t last_word = ahead.position - r->position - 56;
    r->position += last_word + (uint8_t)(ones[LEAF_CELLS - 1] - last_word) + 1;
}
