/* Operations on the 16 cells of a leaf's row that compilers do not vectorise well by themselves. Each instruction
 * set's file defines them, then includes kernels/all.h. */
#pragma once

#include "kernels/kernels.h"

/* Replace each cell by the sum of those up to it. */
ALWAYS_INLINE void prefix_sums_16(uint16_t *row);
ALWAYS_INLINE void prefix_sums_32(uint32_t *row);

/* A bit for each of 16 bytes that is above `limit`, which is at most 254. */
ALWAYS_INLINE unsigned bytes_above(const uint8_t *bytes, int limit);

#define PREFIX_SUMS_ONE_BY_ONE(row)                                                                                    \
    for (int x = 1; x < LEAF_SIDE; x++)                                                                                \
    (row)[x] += (row)[x - 1]

ALWAYS_INLINE void prefix_sums_64(uint64_t *row) {
    PREFIX_SUMS_ONE_BY_ONE(row);
}

/* Keeps a loop over a row from being unrolled before the compiler has made one vector operation of it. */
#define ROW_LOOP _Pragma("GCC unroll 1") for (int x = 0; x < LEAF_SIDE; x++)

static const uint16_t COLUMN_BITS[LEAF_SIDE] = {1,   2,   4,    8,    16,   32,   64,    128,
                                                256, 512, 1024, 2048, 4096, 8192, 16384, 32768};
