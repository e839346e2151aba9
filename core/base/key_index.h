/* Records of one size, found by a key and kept in order of first sight. */
#pragma once

#include "base/bytes.h"

/* Starts zeroed. A record begins with its key, an int64_t. */
typedef struct {
    buffer records;
    uint32_t *slots; /* the records' numbers, plus one */
    size_t count, capacity;
} key_index;

void key_index_free(key_index *index);

/* The record of a new key is otherwise zeroed. It may move at the next call. NULL without memory. */
void *key_index_record(key_index *index, int64_t key, size_t size);
