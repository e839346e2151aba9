/* Checking a whole store, and accounting for its bytes. */
#pragma once

#include "store/store.h"

/* Decodes every tile and compares it with what the directory says of it. `report` gets the first faults, in order, and
 * the result is K2R_DAMAGED if there was any. */
k2r_status store_verify(task *t, const store *s, void (*report)(void *context, const char *fault), void *context);

typedef struct {
    uint64_t tiles, uniform_tiles, packed_tiles, logs;
    uint64_t code_map, trees, leaves, overviews, directory; /* bytes, which add up to the file's length */
    struct {
        uint64_t tiles, bytes;
    } by_encoding[ENCODING_COUNT];
} store_usage;

k2r_status store_measure(task *t, const store *s, store_usage *usage);
