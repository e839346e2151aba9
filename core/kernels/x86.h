/* The row operations that AVX2 and AVX-512 share. Nothing uses pdep or pext, which are slow on AMD before Zen 3. */
#pragma once

#include <immintrin.h>

#include "kernels/rows.h"

ALWAYS_INLINE void prefix_sums_16(uint16_t *row) {
    __m256i v = _mm256_loadu_si256((const __m256i *)row);
    v = _mm256_add_epi16(v, _mm256_slli_epi64(v, 16));
    v = _mm256_add_epi16(v, _mm256_slli_epi64(v, 32));
    const long long fourth = 0x0706070607060706;
    v = _mm256_add_epi16(v, _mm256_shuffle_epi8(v, _mm256_set_epi64x(fourth, -1, fourth, -1)));
    __m256i eighth = _mm256_shuffle_epi8(v, _mm256_set1_epi16(0x0f0e));
    _mm256_storeu_si256((__m256i *)row, _mm256_add_epi16(v, _mm256_permute2x128_si256(eighth, eighth, 0x08)));
}
