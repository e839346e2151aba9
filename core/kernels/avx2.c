/* Nothing here uses pdep or pext, which are slow on AMD processors before Zen 3. */
#include <immintrin.h>

#include "kernels/rows.h"

ALWAYS_INLINE void prefix_sums_16(uint16_t *rows) {
    const long long fourth = 0x0706070607060706;
#pragma GCC unroll 16
    for (int y = 0; y < LEAF_SIDE; y++) {
        __m256i v = _mm256_loadu_si256((__m256i *)rows + y);
        v = _mm256_add_epi16(v, _mm256_slli_epi64(v, 16));
        v = _mm256_add_epi16(v, _mm256_slli_epi64(v, 32));
        v = _mm256_add_epi16(v, _mm256_shuffle_epi8(v, _mm256_set_epi64x(fourth, -1, fourth, -1)));
        __m256i eighth = _mm256_shuffle_epi8(v, _mm256_set1_epi16(0x0f0e));
        _mm256_storeu_si256((__m256i *)rows + y, _mm256_add_epi16(v, _mm256_permute2x128_si256(eighth, eighth, 0x08)));
    }
}

ALWAYS_INLINE __m256i prefix_sums_of_eight(__m256i v) {
    v = _mm256_add_epi32(v, _mm256_slli_si256(v, 4));
    v = _mm256_add_epi32(v, _mm256_slli_si256(v, 8));
    __m256i fourth = _mm256_shuffle_epi32(v, 0xff);
    return _mm256_add_epi32(v, _mm256_permute2x128_si256(fourth, fourth, 0x08));
}

ALWAYS_INLINE void prefix_sums_32(uint32_t *rows) {
    for (__m256i *halves = (__m256i *)rows; halves < (__m256i *)(rows + LEAF_CELLS); halves += 2) {
        __m256i left = prefix_sums_of_eight(_mm256_loadu_si256(halves));
        __m256i right = prefix_sums_of_eight(_mm256_loadu_si256(halves + 1));
        _mm256_storeu_si256(halves, left);
        _mm256_storeu_si256(halves + 1,
                            _mm256_add_epi32(right, _mm256_permutevar8x32_epi32(left, _mm256_set1_epi32(7))));
    }
}

ALWAYS_INLINE unsigned bytes_above(const uint8_t *bytes, int limit) {
    __m128i excess = _mm_subs_epu8(_mm_loadu_si128((const __m128i *)bytes), _mm_set1_epi8((char)limit));
    return (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(excess, _mm_setzero_si128())) ^ 0xffff;
}

ALWAYS_INLINE uint64_t many_bytes_above(const uint8_t *bytes, int limit) {
    uint64_t within = 0;
    for (int half = 0; half < 2; half++) {
        __m256i excess =
            _mm256_subs_epu8(_mm256_loadu_si256((const __m256i *)bytes + half), _mm256_set1_epi8((char)limit));
        within |= (uint64_t)(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(excess, _mm256_setzero_si256()))
                  << 32 * half;
    }
    return ~within;
}

ALWAYS_INLINE uint8_t *list_ones(const uint8_t *bytes, uint8_t *list) {
    return list_ones_by_table(bytes, list);
}

#include "kernels/all.h"

const kernel_set avx2_kernels = KERNEL_SET("avx2");
