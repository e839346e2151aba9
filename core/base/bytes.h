/* Writing and reading byte strings. Both remember a failure, so that a run of calls needs one check at its end. */
#pragma once

#include "base/task.h"

/* Borrowed bytes. */
typedef struct {
    const uint8_t *data;
    size_t size;
} blob;

static inline bool same_blob(blob a, blob b) {
    return a.size == b.size && (!a.size || memcmp(a.data, b.data, a.size) == 0);
}

/* Starts zeroed. Its data is followed by a NUL, so text in it is a C string. */
typedef struct {
    uint8_t *data;
    size_t size, capacity;
    bool failed; /* out of memory */
} buffer;

#define SCOPED_BUFFER SCOPED(buffer_free)

void buffer_free(buffer *b);
/* Adds `count` uninitialised bytes and returns them, or NULL. */
uint8_t *buffer_extend(buffer *b, size_t count);
void buffer_truncate(buffer *b, size_t size);
void put_bytes(buffer *b, const void *bytes, size_t count);
void put_zeros(buffer *b, size_t count);
void put_char(buffer *b, char c);
void put_text(buffer *b, const char *text);
void put_format(buffer *b, const char *format, ...) PRINTF_LIKE(2, 3);
void put_fixed(buffer *b, uint64_t value, int size);
void put_double(buffer *b, double value);
void put_varint(buffer *b, uint128 value);
/* Its length, then the bytes. */
void put_blob(buffer *b, const void *bytes, size_t count);
/* As a blob that includes the NUL. */
void put_string(buffer *b, const char *text);

static inline const char *buffer_text(const buffer *b) {
    return b->data ? (const char *)b->data : "";
}
static inline k2r_status buffer_status(task *t, const buffer *b) {
    return b->failed ? FAIL_MEMORY(t) : K2R_OK;
}

static inline void buffer_swap(buffer *a, buffer *b) {
    buffer held = *a;
    *a = *b;
    *b = held;
}

typedef struct {
    const uint8_t *at, *end;
    bool failed; /* it ran past the end or met an impossible value, and gives zeros */
} cursor;

static inline cursor cursor_over(const void *bytes, size_t size) {
    return (cursor){bytes, (const uint8_t *)bytes + size, false};
}
static inline size_t cursor_left(const cursor *c) {
    return c->end - c->at;
}

/* Results that are pointers point into the cursor's bytes. get_bytes gives NULL on failure. */
const uint8_t *get_bytes(cursor *c, size_t count);
uint64_t get_fixed(cursor *c, int size);
double get_double(cursor *c);
uint128 get_wide_varint(cursor *c);
uint64_t get_varint(cursor *c, uint64_t most);
cursor get_blob(cursor *c);
static inline blob cursor_rest(cursor c) {
    return (blob){c.at, cursor_left(&c)};
}
const char *get_string(cursor *c);

/* Over a buffer of strings that each end in a NUL. */
#define FOR_EACH_NAME(name, names)                                                                                     \
    for (const char *name = buffer_text(names); name < buffer_text(names) + (names)->size; name += strlen(name) + 1)
