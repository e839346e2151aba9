/* The kernels for AVX-512. */
#include <immintrin.h>

#include "kernels/rows.h"

/* Two rows at a time. */
ALWAYS_INLINE void prefix_sums_16(uint16_t *rows) {
    const long long fourth = 0x0706070607060706;
    const __m512i from_fourth = _mm512_set4_epi64(fourth, -1, fourth, -1);
    const __m512i from_eighth =
        _mm512_set_epi64(0x0017001700170017, 0x0017001700170017, 0, 0, 0x0007000700070007, 0x0007000700070007, 0, 0);
#pragma GCC unroll 8
    for (int at = 0; at < LEAF_CELLS; at += 2 * LEAF_SIDE) {
        __m512i v = _mm512_loadu_si512(rows + at);
        v = _mm512_add_epi16(v, _mm512_slli_epi64(v, 16));
        v = _mm512_add_epi16(v, _mm512_slli_epi64(v, 32));
        v = _mm512_add_epi16(v, _mm512_shuffle_epi8(v, from_fourth));
        _mm512_storeu_si512(rows + at, _mm512_add_epi16(v, _mm512_maskz_permutexvar_epi16(0xff00ff00, from_eighth, v)));
    }
}

ALWAYS_INLINE void prefix_sums_32(uint32_t *rows) {
    for (int at = 0; at < LEAF_CELLS; at += LEAF_SIDE) {
        __m512i v = _mm512_loadu_si512(rows + at), zero = _mm512_setzero_si512();
        v = _mm512_add_epi32(v, _mm512_alignr_epi32(v, zero, 15));
        v = _mm512_add_epi32(v, _mm512_alignr_epi32(v, zero, 14));
        v = _mm512_add_epi32(v, _mm512_alignr_epi32(v, zero, 12));
        _mm512_storeu_si512(rows + at, _mm512_add_epi32(v, _mm512_alignr_epi32(v, zero, 8)));
    }
}

ALWAYS_INLINE unsigned bytes_above(const uint8_t *bytes, int limit) {
    return _mm_cmpgt_epu8_mask(_mm_loadu_si128((const __m128i *)bytes), _mm_set1_epi8((char)limit));
}

ALWAYS_INLINE uint64_t many_bytes_above(const uint8_t *bytes, int limit) {
    return _mm512_cmpgt_epu8_mask(_mm512_loadu_si512(bytes), _mm512_set1_epi8((char)limit));
}

/* Each pext gives one bit of every place. It is fast on every processor that has AVX-512. */
ALWAYS_INLINE uint8_t *list_ones(const uint8_t *bytes, uint8_t *list) {
    uint64_t word = load64(bytes);
    __m512i places = _mm512_maskz_mov_epi8(_pext_u64(0xaaaaaaaaaaaaaaaa, word), _mm512_set1_epi8(1));
    places = _mm512_mask_add_epi8(places, _pext_u64(0xcccccccccccccccc, word), places, _mm512_set1_epi8(2));
    places = _mm512_mask_add_epi8(places, _pext_u64(0xf0f0f0f0f0f0f0f0, word), places, _mm512_set1_epi8(4));
    _mm512_storeu_si512(list, places);
    return list + __builtin_popcountll(word);
}

#include "kernels/all.h"

const kernel_set avx512_kernels = KERNEL_SET("avx512");
