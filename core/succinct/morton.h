/* Morton (Z-order) codes of the cells in a tile. Every aligned square is one run of codes. */
#pragma once

#include "base/common.h"

ALWAYS_INLINE uint32_t spread_bits(uint32_t byte) {
    byte = (byte | byte << 4) & 0x0f0f;
    byte = (byte | byte << 2) & 0x3333;
    return (byte | byte << 1) & 0x5555;
}

ALWAYS_INLINE uint32_t morton_code(int64_t x, int64_t y) {
    return spread_bits((uint32_t)x) | spread_bits((uint32_t)y) << 1;
}
