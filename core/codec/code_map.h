/* Turns a tile's cells into small whole numbers, its codes, in the same order as the cells. */
#pragma once

#include "base/bytes.h"
#include "kernels/kernels.h"

enum { MOST_DICTIONARY_CODES = 4096 };

typedef struct {
    value_map map;
    uint64_t top; /* the greatest code; the least is 0 */
    bool inexact; /* some floats differ from the number that stands for them */
} code_map;

/* Replaces keys, of which `s` has the least and greatest, by their codes. If `exact`, no float is rounded. */
code_map keys_to_codes(k2r_type type, const summary *s, bool exact, uint64_t *keys, size_t count);

/* If the codes are few and far apart, replaces them by their ranks in `dictionary`, which `n` then borrows. */
bool codes_to_ranks(code_map *n, uint64_t dictionary[MOST_DICTIONARY_CODES], uint64_t *codes, size_t count);

ALWAYS_INLINE int64_t code_key(k2r_type type, const value_map *map, uint64_t code) {
    int64_t n = (int64_t)((uint64_t)map->base + map->step * (map->dictionary ? map->dictionary[code] : code));
    return map->divisor ? key_of(type, (double)n / map->divisor) : n;
}

/* The three lowest bits of a tile's flags. */
enum { CODE_MAP_DIVISOR = 1, CODE_MAP_STEP = 2, CODE_MAP_DICTIONARY = 4 };

int code_map_flags(const code_map *n);
void code_map_write(buffer *out, const code_map *n);
/* The caller frees `*dictionary`, even on failure. */
k2r_status code_map_read(task *t, cursor *c, int flags, k2r_type type, const summary *s, code_map *n,
                         uint64_t **dictionary);
