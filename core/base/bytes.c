#include "base/bytes.h"

#include <stdarg.h>
#include <stdio.h>

void buffer_free(buffer *b) {
    free(b->data);
    *b = (buffer){0};
}

uint8_t *buffer_extend(buffer *b, size_t count) {
    b->failed |= count > SIZE_MAX / 4;
    if (b->failed)
        return NULL;
    if (b->size + count >= b->capacity) {
        size_t capacity = MAX(b->size + count + 64, b->capacity * 2);
        uint8_t *data = realloc(b->data, capacity);
        b->failed = !data;
        if (!data)
            return NULL;
        b->data = data;
        b->capacity = capacity;
    }
    b->size += count;
    b->data[b->size] = 0;
    return b->data + b->size - count;
}

void buffer_truncate(buffer *b, size_t size) {
    if (size < b->size)
        b->data[b->size = size] = 0;
}

void put_bytes(buffer *b, const void *bytes, size_t count) {
    uint8_t *room = buffer_extend(b, count);
    if (room && count)
        memcpy(room, bytes, count);
}

void put_zeros(buffer *b, size_t count) {
    uint8_t *room = buffer_extend(b, count);
    if (room)
        memset(room, 0, count);
}

void put_char(buffer *b, char c) {
    put_bytes(b, &c, 1);
}
void put_text(buffer *b, const char *text) {
    put_bytes(b, text, strlen(text));
}
void put_fixed(buffer *b, uint64_t value, int size) {
    put_bytes(b, &value, size);
}
void put_double(buffer *b, double value) {
    put_bytes(b, &value, sizeof value);
}

void put_format(buffer *b, const char *format, ...) {
    va_list values;
    va_start(values, format);
    char *text;
    int length = vasprintf(&text, format, values);
    va_end(values);
    if (length < 0) {
        b->failed = true;
        return;
    }
    put_bytes(b, text, length);
    free(text);
}

void put_varint(buffer *b, uint128 value) {
    uint8_t bytes[19];
    size_t count = 0;
    for (; value >= 128; value >>= 7)
        bytes[count++] = (uint8_t)value | 128;
    bytes[count++] = (uint8_t)value;
    put_bytes(b, bytes, count);
}

void put_blob(buffer *b, const void *bytes, size_t count) {
    put_varint(b, count);
    put_bytes(b, bytes, count);
}

void put_string(buffer *b, const char *text) {
    put_blob(b, text, strlen(text) + 1);
}

const uint8_t *get_bytes(cursor *c, size_t count) {
    c->failed |= count > cursor_left(c);
    if (c->failed)
        return NULL;
    c->at += count;
    return c->at - count;
}

uint64_t get_fixed(cursor *c, int size) {
    uint64_t value = 0;
    const uint8_t *bytes = get_bytes(c, size);
    if (bytes)
        memcpy(&value, bytes, size);
    return value;
}

double get_double(cursor *c) {
    uint64_t bits = get_fixed(c, 8);
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

uint128 get_wide_varint(cursor *c) {
    uint128 value = 0;
    for (int shift = 0; shift < 128 && !c->failed && c->at < c->end; shift += 7) {
        value |= (uint128)(*c->at & 127) << shift;
        if (*c->at++ < 128)
            return value;
    }
    c->failed = true;
    return 0;
}

uint64_t get_varint(cursor *c, uint64_t most) {
    uint128 value = get_wide_varint(c);
    c->failed |= value > most;
    return c->failed ? 0 : (uint64_t)value;
}

cursor get_blob(cursor *c) {
    size_t size = get_varint(c, SIZE_MAX);
    const uint8_t *bytes = get_bytes(c, size);
    return bytes ? cursor_over(bytes, size) : (cursor){c->at, c->at, true};
}

const char *get_string(cursor *c) {
    cursor text = get_blob(c);
    c->failed |= text.at == text.end || text.end[-1] != 0;
    return c->failed ? "" : (const char *)text.at;
}
