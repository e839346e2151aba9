/* What every file uses: integer helpers, and scoped ownership. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h> /* MIN and MAX */

#include "k2r.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the format is read in place, and it is little-endian");

__extension__ typedef unsigned __int128 uint128;
__extension__ typedef __int128 int128;

#define CLAMP(v, lo, hi) MIN(MAX(v, lo), hi)
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF_LIKE(format_at, values_at) __attribute__((format(printf, format_at, values_at)))
#ifdef K2R_SANITISED /* every copy would be instrumented, which takes minutes */
#define ALWAYS_INLINE static inline
#else
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#endif

/* Returns from the calling function if `call` fails. */
#define TRY(call)                                                                                                      \
    do {                                                                                                               \
        k2r_status tried_ = (call);                                                                                    \
        if (tried_ != K2R_OK)                                                                                          \
            return tried_;                                                                                             \
    } while (0)

/* A variable marked SCOPED(release) owns its value, and `release(&variable)` runs when it leaves scope. */
#define SCOPED(release) __attribute__((cleanup(release)))
#define SCOPED_MEMORY SCOPED(free_pointee)

static inline void free_pointee(void *variable) {
    void *memory;
    memcpy(&memory, variable, sizeof memory);
    free(memory);
}

/* Moves ownership out of a pointer variable, leaving it NULL. */
static inline void *take(void *variable) {
    void *pointer;
    memcpy(&pointer, variable, sizeof pointer);
    memset(variable, 0, sizeof pointer);
    return pointer;
}

static inline int64_t ceil_div(int64_t a, int64_t b) {
    return (a + b - 1) / b;
}
static inline int64_t floor_div(int64_t a, int64_t b) {
    return a / b - (a % b < 0);
}
static inline int64_t round_up(int64_t a, int64_t multiple) {
    return ceil_div(a, multiple) * multiple;
}
static inline int bit_width(uint64_t value) {
    return value ? 64 - __builtin_clzll(value) : 0;
}
static inline uint64_t low_bits(int count) {
    return count >= 64 ? UINT64_MAX : (UINT64_C(1) << count) - 1;
}
static inline uint64_t zigzag(int64_t value) {
    return ((uint64_t)value << 1) ^ (uint64_t)(value >> 63);
}
static inline int64_t unzigzag(uint64_t code) {
    return (int64_t)((code >> 1) ^ (0 - (code & 1)));
}

static inline uint64_t load64(const void *bytes) {
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

static inline void store64(void *bytes, uint64_t word) {
    memcpy(bytes, &word, sizeof word);
}

/* For qsort, on uint64_t. */
static inline int compare_words(const void *a, const void *b) {
    return (load64(a) > load64(b)) - (load64(a) < load64(b));
}

static inline uint64_t scramble(uint64_t bits) {
    bits *= UINT64_C(0x9e3779b97f4a7c15);
    return bits ^ bits >> 29;
}

/* The two often derive from the same store, so they are treated differently, lest they cancel. */
static inline uint64_t hash_mix(uint64_t hash, uint64_t value) {
    return scramble(scramble(hash ^ UINT64_C(0x6a09e667f3bcc909)) + value);
}

static inline uint64_t hash_text(uint64_t hash, const char *text) {
    do
        hash = hash_mix(hash, (uint8_t)*text);
    while (*text++);
    return hash;
}

static inline bool same_text(const char *a, const char *b) {
    return strcmp(a, b) == 0;
}

static inline bool ends_with(const char *text, const char *suffix) {
    size_t length = strlen(text), tail = strlen(suffix);
    return length >= tail && same_text(text + length - tail, suffix);
}
