/* The kernels for Arm's NEON. */
#include <arm_neon.h>

#include "kernels/rows.h"

ALWAYS_INLINE void prefix_sums_16(uint16_t *rows) {
    uint16x8_t zero = vdupq_n_u16(0), carry = zero;
#pragma GCC unroll 2
    for (int at = 0; at < LEAF_CELLS; at += 8) {
        uint16x8_t v = vld1q_u16(rows + at);
        v = vaddq_u16(v, vextq_u16(zero, v, 7));
        v = vaddq_u16(v, vextq_u16(zero, v, 6));
        v = vaddq_u16(vaddq_u16(v, vextq_u16(zero, v, 4)), at % LEAF_SIDE ? carry : zero);
        vst1q_u16(rows + at, v);
        carry = vdupq_laneq_u16(v, 7);
    }
}

ALWAYS_INLINE void prefix_sums_32(uint32_t *rows) {
    uint32x4_t zero = vdupq_n_u32(0), carry = zero;
#pragma GCC unroll 4
    for (int at = 0; at < LEAF_CELLS; at += 4) {
        uint32x4_t v = vld1q_u32(rows + at);
        v = vaddq_u32(v, vextq_u32(zero, v, 3));
        v = vaddq_u32(vaddq_u32(v, vextq_u32(zero, v, 2)), at % LEAF_SIDE ? carry : zero);
        vst1q_u32(rows + at, v);
        carry = vdupq_laneq_u32(v, 3);
    }
}

ALWAYS_INLINE unsigned bytes_above(const uint8_t *bytes, int limit) {
    uint8x16_t weights = vreinterpretq_u8_u64(vdupq_n_u64(UINT64_C(0x8040201008040201)));
    uint8x16_t bits = vandq_u8(vcgtq_u8(vld1q_u8(bytes), vdupq_n_u8((uint8_t)limit)), weights);
    return vaddv_u8(vget_low_u8(bits)) | (unsigned)vaddv_u8(vget_high_u8(bits)) << 8;
}

ALWAYS_INLINE uint64_t many_bytes_above(const uint8_t *bytes, int limit) {
    return bytes_above_by_rows(bytes, limit);
}

ALWAYS_INLINE uint8_t *list_ones(const uint8_t *bytes, uint8_t *list) {
    return list_ones_by_table(bytes, list);
}

#include "kernels/all.h"

const kernel_set neon_kernels = KERNEL_SET("neon");
