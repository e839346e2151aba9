/* Bit streams, lowest bit first, and the Golomb codes that leaves write in them. */
#pragma once

#include "base/common.h"

/* A stream's memory runs this far past its end, so that whole words can be loaded and stored. */
enum { BITS_SLACK = 32 };

/* The caller provides room for all that is written. Starts as {.data = room}. */
typedef struct {
    uint8_t *data;
    size_t position;
    uint64_t pending; /* the bits of the unfinished byte */
} bit_writer;

/* Up to 56 bits. */
ALWAYS_INLINE void bits_put_short(bit_writer *w, uint64_t value, int count) {
    int used = (int)(w->position % 8);
    uint64_t word = w->pending | value << used;
    store64(w->data + w->position / 8, word);
    w->pending = word >> ((used + count) & ~7);
    w->position += count;
}

/* `value` fits in `count` bits, which are at most 64. */
ALWAYS_INLINE void bits_put(bit_writer *w, uint64_t value, int count) {
    if (count > 56) {
        bits_put_short(w, value & UINT32_MAX, 32);
        value >>= 32;
        count -= 32;
    }
    bits_put_short(w, value, count);
}

/* `count` zeros and a one. */
ALWAYS_INLINE void bits_put_unary(bit_writer *w, int count) {
    for (; count >= 48; count -= 48)
        bits_put_short(w, 0, 48);
    bits_put_short(w, UINT64_C(1) << count, count + 1);
}

static inline size_t bits_size(const bit_writer *w) {
    return (w->position + 7) / 8;
}

/* Reading past `end` is safe and gives nonsense; bits_overran tells afterwards. */
typedef struct {
    const uint8_t *data;
    size_t position, end;
} bit_reader;

static inline bit_reader bits_over(const uint8_t *data, size_t size) {
    return (bit_reader){data, 0, 8 * size};
}
static inline bool bits_overran(const bit_reader *r) {
    return r->position > r->end;
}
static inline void bits_fail(bit_reader *r) {
    r->position = r->end + 1;
}

/* At least the next 57 bits. */
ALWAYS_INLINE uint64_t bits_peek(const bit_reader *r) {
    return load64(r->data + MIN(r->position, r->end) / 8) >> r->position % 8;
}

ALWAYS_INLINE uint64_t bits_get_short(bit_reader *r, int count) {
    uint64_t value = bits_peek(r) & ((UINT64_C(1) << count) - 1);
    r->position += count;
    return value;
}

ALWAYS_INLINE uint64_t bits_get(bit_reader *r, int count) {
    if (count <= 56)
        return bits_get_short(r, count);
    uint64_t low = bits_get_short(r, 32);
    return low | bits_get_short(r, count - 32) << 32;
}

ALWAYS_INLINE int bits_get_unary(bit_reader *r) {
    for (int count = 0; count < 96; count += 48, r->position += 48) {
        int zeros = __builtin_ctzll(bits_peek(r) | UINT64_C(1) << 48);
        if (zeros < 48) {
            r->position += zeros + 1;
            return count + zeros;
        }
    }
    bits_fail(r);
    return 0;
}

/* A value is its `low` lowest bits, and the rest (q) as a unary symbol. Symbols up to `knee` are q itself, as in a
 * Rice code. Symbol knee + m stands for 2^m values of q, told apart by m extra bits, so an outlier costs only twice
 * its length. With FIXED_WIDTH there is no symbol. */
typedef struct {
    int low, knee;
} golomb;

enum { FIXED_WIDTH = -1, GOLOMB_KNEES = 4 };
static const int golomb_knees[GOLOMB_KNEES] = {FIXED_WIDTH, 1, 3, 6};

ALWAYS_INLINE int golomb_symbol(int knee, uint64_t q) {
    return q <= (uint64_t)knee ? (int)q : knee + bit_width(q - knee + 1) - 1;
}

/* These two are for a symbol past the knee. */
ALWAYS_INLINE void golomb_put_extra(bit_writer *w, int knee, int symbol, uint64_t q) {
    bits_put(w, (q - knee + 1) & low_bits(symbol - knee), symbol - knee);
}

ALWAYS_INLINE uint64_t golomb_get_extra(bit_reader *r, int knee, int symbol) {
    int extra = MIN(symbol - knee, 63);
    return (UINT64_C(1) << extra | bits_get(r, extra)) + knee - 1;
}

ALWAYS_INLINE void golomb_put(bit_writer *w, golomb code, uint64_t value) {
    bits_put(w, value & low_bits(code.low), code.low);
    if (code.knee == FIXED_WIDTH)
        return;
    int symbol = golomb_symbol(code.knee, value >> code.low);
    bits_put_unary(w, symbol);
    if (symbol > code.knee)
        golomb_put_extra(w, code.knee, symbol, value >> code.low);
}

ALWAYS_INLINE uint64_t golomb_get(bit_reader *r, golomb code) {
    if (code.knee == FIXED_WIDTH)
        return bits_get(r, code.low);
    /* Nearly every code lies within one load, and then takes no branch. */
    uint64_t word = bits_peek(r), rest = word >> code.low;
    int symbol = __builtin_ctzll(rest | UINT64_C(1) << 57), plain = MIN(symbol, code.knee), extra = symbol - plain;
    int length = code.low + symbol + 1 + extra;
    if (__builtin_expect(length <= 57, true)) {
        uint64_t span = (UINT64_C(1) << extra) - 1;
        r->position += length;
        return (word & ((UINT64_C(1) << code.low) - 1)) | (plain + span + (rest >> (symbol + 1) & span)) << code.low;
    }
    uint64_t low = bits_get(r, code.low);
    symbol = bits_get_unary(r);
    return low | (symbol > code.knee ? golomb_get_extra(r, code.knee, symbol) : (uint64_t)symbol) << code.low;
}

/* A code's own description. `most_low` bounds code.low, and is below 64 unless the width is fixed. */
static inline void golomb_put_code(bit_writer *w, golomb code, int most_low) {
    int choice = 0;
    while (golomb_knees[choice] != code.knee)
        choice++;
    bits_put(w, (uint64_t)code.low << 2 | choice, 2 + bit_width(most_low));
}

static inline golomb golomb_get_code(bit_reader *r, int most_low) {
    int fields = (int)bits_get_short(r, 2 + bit_width(most_low));
    golomb code = {fields >> 2, golomb_knees[fields & 3]};
    if (code.low <= most_low && (code.low < 64 || code.knee == FIXED_WIDTH))
        return code;
    bits_fail(r);
    return (golomb){0, FIXED_WIDTH};
}
