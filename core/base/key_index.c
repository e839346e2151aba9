#include "base/key_index.h"

void key_index_free(key_index *index) {
    buffer_free(&index->records);
    free(take(&index->slots));
}

static uint32_t *slot_for(const key_index *index, uint64_t key, size_t size) {
    size_t at = hash_mix(0, key) & (index->capacity - 1);
    while (index->slots[at] && load64(index->records.data + (index->slots[at] - 1) * size) != key)
        at = (at + 1) & (index->capacity - 1);
    return &index->slots[at];
}

void *key_index_record(key_index *index, int64_t key, size_t size) {
    if (2 * index->count >= index->capacity) {
        free(index->slots);
        index->capacity = MAX(64, 2 * index->capacity);
        if (!(index->slots = calloc(index->capacity, sizeof *index->slots)))
            return NULL;
        for (size_t i = 0; i < index->count; i++)
            *slot_for(index, load64(index->records.data + i * size), size) = (uint32_t)i + 1;
    }
    uint32_t *slot = slot_for(index, key, size);
    if (!*slot) {
        put_fixed(&index->records, key, sizeof key);
        put_zeros(&index->records, size - sizeof key);
        if (index->records.failed)
            return NULL;
        *slot = (uint32_t)++index->count;
    }
    return index->records.data + (*slot - 1) * size;
}
