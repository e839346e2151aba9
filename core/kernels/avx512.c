#include "kernels/x86.h"

ALWAYS_INLINE void prefix_sums_32(uint32_t *row) {
    __m512i v = _mm512_loadu_si512(row), zero = _mm512_setzero_si512();
    v = _mm512_add_epi32(v, _mm512_alignr_epi32(v, zero, 15));
    v = _mm512_add_epi32(v, _mm512_alignr_epi32(v, zero, 14));
    v = _mm512_add_epi32(v, _mm512_alignr_epi32(v, zero, 12));
    _mm512_storeu_si512(row, _mm512_add_epi32(v, _mm512_alignr_epi32(v, zero, 8)));
}

ALWAYS_INLINE unsigned bytes_above(const uint8_t *bytes, int limit) {
    return _mm_cmpgt_epu8_mask(_mm_loadu_si128((const __m128i *)bytes), _mm_set1_epi8((char)limit));
}

#include "kernels/all.h"

const kernel_set avx512_kernels = KERNEL_SET("avx512");
