/* Operations on the 16 cells of a leaf's row that compilers do not vectorise well by themselves. Each instruction
 * set's file defines them, then includes kernels/all.h. */
#pragma once

#include "kernels/kernels.h"

/* In all 16 rows, replace each cell by the sum of those up to it. */
ALWAYS_INLINE void prefix_sums_16(uint16_t *rows);
ALWAYS_INLINE void prefix_sums_32(uint32_t *rows);

/* A bit for each of 16, or 64, bytes that is above `limit`, which is at most 254. */
ALWAYS_INLINE unsigned bytes_above(const uint8_t *bytes, int limit);
ALWAYS_INLINE uint64_t many_bytes_above(const uint8_t *bytes, int limit);

/* Lists where in its byte each one of 8 bytes is, and returns the end of the list. May write 64 bytes past that. */
ALWAYS_INLINE uint8_t *list_ones(const uint8_t *bytes, uint8_t *list);

ALWAYS_INLINE uint8_t *list_ones_by_table(const uint8_t *bytes, uint8_t *list) {
#pragma GCC unroll 8
    for (int i = 0; i < 8; i++) {
        size_t bits = bytes[i];
        store64(list, BYTE_TABLE.places[bits]);
        list += BYTE_TABLE.counts[bits];
    }
    return list;
}

/* Of 8 bytes that are each 0 or 1. */
ALWAYS_INLINE unsigned lowest_bits_of_bytes(uint64_t bytes) {
    return (unsigned)(bytes * UINT64_C(0x0102040810204080) >> 56);
}

#define PREFIX_SUMS_ONE_BY_ONE(row)                                                                                    \
    for (int x = 1; x < LEAF_SIDE; x++)                                                                                \
    (row)[x] += (row)[x - 1]

ALWAYS_INLINE void prefix_sums_64(uint64_t *rows) {
    for (int at = 0; at < LEAF_CELLS; at += LEAF_SIDE)
        PREFIX_SUMS_ONE_BY_ONE(rows + at);
}

ALWAYS_INLINE uint64_t bytes_above_by_rows(const uint8_t *bytes, int limit) {
    uint64_t bits = 0;
    for (int at = 0; at < 64; at += LEAF_SIDE)
        bits |= (uint64_t)bytes_above(bytes + at, limit) << at;
    return bits;
}

/* Keeps a loop over a row from being unrolled before the compiler has made one vector operation of it. */
#define ROW_LOOP _Pragma("GCC unroll 1") for (int x = 0; x < LEAF_SIDE; x++)

static const uint16_t COLUMN_BITS[LEAF_SIDE] = {1,   2,   4,    8,    16,   32,   64,    128,
                                                256, 512, 1024, 2048, 4096, 8192, 16384, 32768};
