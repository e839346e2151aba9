#include "kernels/x86.h"

ALWAYS_INLINE __m256i prefix_sums_of_eight(__m256i v) {
    v = _mm256_add_epi32(v, _mm256_slli_si256(v, 4));
    v = _mm256_add_epi32(v, _mm256_slli_si256(v, 8));
    __m256i fourth = _mm256_shuffle_epi32(v, 0xff);
    return _mm256_add_epi32(v, _mm256_permute2x128_si256(fourth, fourth, 0x08));
}

ALWAYS_INLINE void prefix_sums_32(uint32_t *row) {
    __m256i *halves = (__m256i *)row;
    __m256i left = prefix_sums_of_eight(_mm256_loadu_si256(halves));
    __m256i right = prefix_sums_of_eight(_mm256_loadu_si256(halves + 1));
    _mm256_storeu_si256(halves, left);
    _mm256_storeu_si256(halves + 1, _mm256_add_epi32(right, _mm256_permutevar8x32_epi32(left, _mm256_set1_epi32(7))));
}

ALWAYS_INLINE unsigned bytes_above(const uint8_t *bytes, int limit) {
    __m128i excess = _mm_subs_epu8(_mm_loadu_si128((const __m128i *)bytes), _mm_set1_epi8((char)limit));
    return (unsigned)_mm_movemask_epi8(_mm_cmpeq_epi8(excess, _mm_setzero_si128())) ^ 0xffff;
}

#include "kernels/all.h"

const kernel_set avx2_kernels = KERNEL_SET("avx2");
