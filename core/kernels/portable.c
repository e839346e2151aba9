#include "kernels/rows.h"

ALWAYS_INLINE void prefix_sums_16(uint16_t *row) {
    PREFIX_SUMS_ONE_BY_ONE(row);
}
ALWAYS_INLINE void prefix_sums_32(uint32_t *row) {
    PREFIX_SUMS_ONE_BY_ONE(row);
}

ALWAYS_INLINE unsigned bytes_above(const uint8_t *bytes, int limit) {
    uint8_t above[LEAF_SIDE];
    for (int x = 0; x < LEAF_SIDE; x++)
        above[x] = bytes[x] > limit;
    const uint64_t gather = UINT64_C(0x0102040810204080); /* moves each byte's lowest bit into the top byte */
    return (unsigned)(load64(above) * gather >> 56 | load64(above + 8) * gather >> 56 << 8);
}

#include "kernels/all.h"

const kernel_set portable_kernels = KERNEL_SET("portable");
