/* The kernels in plain C. */
#include "kernels/rows.h"

ALWAYS_INLINE void prefix_sums_16(uint16_t *rows) {
    for (int at = 0; at < LEAF_CELLS; at += LEAF_SIDE)
        PREFIX_SUMS_ONE_BY_ONE(rows + at);
}

ALWAYS_INLINE void prefix_sums_32(uint32_t *rows) {
    for (int at = 0; at < LEAF_CELLS; at += LEAF_SIDE)
        PREFIX_SUMS_ONE_BY_ONE(rows + at);
}

ALWAYS_INLINE unsigned bytes_above(const uint8_t *bytes, int limit) {
    uint8_t above[LEAF_SIDE];
    ROW_LOOP
        above[x] = bytes[x] > (uint8_t)limit;
    return lowest_bits_of_bytes(load64(above)) | lowest_bits_of_bytes(load64(above + 8)) << 8;
}

ALWAYS_INLINE uint64_t many_bytes_above(const uint8_t *bytes, int limit) {
    return bytes_above_by_rows(bytes, limit);
}

ALWAYS_INLINE uint8_t *list_ones(const uint8_t *bytes, uint8_t *list) {
    return list_ones_by_table(bytes, list);
}

#include "kernels/all.h"

const kernel_set portable_kernels = KERNEL_SET("portable");
