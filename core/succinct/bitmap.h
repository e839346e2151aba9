/* A bitmap that stays where it is in a bit stream, with a directory that answers rank in constant time. */
#pragma once

#include "succinct/bits.h"

enum { RANK_BLOCK = 56 }; /* the bits that one load is sure to give */

typedef struct {
    const uint8_t *data;
    size_t start;
    const uint32_t *ranks; /* ones before each block */
    uint32_t ones;
} bitmap;

/* Directory entries for up to `bitmaps` bitmaps in a stream of `bytes`. */
static inline size_t rank_room(size_t bytes, int bitmaps) {
    return 8 * bytes / RANK_BLOCK + bitmaps;
}

/* Up to 64 bits at any place. */
ALWAYS_INLINE uint64_t bits_at(const uint8_t *data, size_t position, int count) {
    return bits_get(&(bit_reader){data, position, SIZE_MAX}, count);
}

/* Takes the next `count` bits, and builds their directory at `*room`, which it moves on. */
static inline bitmap bitmap_open(bit_reader *r, size_t count, uint32_t **room) {
    bitmap b = {r->data, r->position, *room, 0};
    r->position += count;
    for (size_t done = 0; !bits_overran(r) && done < count; done += RANK_BLOCK) {
        *(*room)++ = b.ones;
        b.ones += __builtin_popcountll(bits_at(b.data, b.start + done, (int)MIN(RANK_BLOCK, count - done)));
    }
    return b;
}

ALWAYS_INLINE bool bitmap_has(const bitmap *b, uint32_t i) {
    return bits_at(b->data, b->start + i, 1);
}

/* The ones before position i. */
ALWAYS_INLINE uint32_t bitmap_rank(const bitmap *b, uint32_t i) {
    uint32_t within = i % RANK_BLOCK;
    return b->ranks[i / RANK_BLOCK] + __builtin_popcountll(bits_at(b->data, b->start + i - within, (int)within));
}
