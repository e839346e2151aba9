#include "base/cell.h"

const char *type_name(k2r_type type) {
    static const char *const names[] = {"Byte",  "Int8",   "UInt16", "Int16",   "UInt32",
                                        "Int32", "UInt64", "Int64",  "Float32", "Float64"};
    return names[type];
}

int64_t type_max_key(k2r_type type) {
    if (type_is_float(type))
        return key_of(type, INFINITY);
    return type_size(type) == 8 ? INT64_MAX : (int64_t)low_bits(8 * type_size(type) - type_is_signed(type));
}

int64_t type_min_key(k2r_type type) {
    return type_is_signed(type) || type == K2R_UINT64 ? ~type_max_key(type) : 0;
}

bool type_takes(k2r_type type, double value) {
    if (type_is_float(type))
        return type == K2R_FLOAT64 || !isfinite(value) || isfinite((float)value);
    double past_max = ldexp(1, 8 * type_size(type) - type_is_signed(type));
    return value == floor(value) && value < past_max && value >= (type_is_signed(type) ? -past_max : 0);
}

static bool type_holds(k2r_type wide, k2r_type narrow) {
    if (wide == narrow)
        return true;
    if (type_is_float(narrow))
        return wide == K2R_FLOAT64;
    return type_size(wide) > type_size(narrow) && (type_is_signed(wide) || !type_is_signed(narrow));
}

bool type_holding_both(k2r_type a, k2r_type b, k2r_type *wider) {
    for (k2r_type type = 0; type <= K2R_FLOAT64; type++)
        if (type_holds(type, a) && type_holds(type, b)) {
            *wider = type;
            return true;
        }
    return false;
}

cells cells_allocate(k2r_type type, int64_t w, int64_t h) {
    size_t count = (size_t)w * h, value_bytes = count * type_size(type);
    uint8_t *memory = count < SIZE_MAX / 16 ? malloc(value_bytes + count + 1) : NULL;
    return (cells){type, memory, memory ? memory + value_bytes : NULL, w};
}

/* `pattern` repeats a cell's bytes through a word. */
ALWAYS_INLINE void fill_rows_of(uint8_t *rows, size_t stride, size_t bytes, int64_t count, uint64_t pattern) {
    const uint64_t twice[2] = {pattern, pattern};
    for (; count > 0; count--, rows += stride) {
        size_t at = 0;
        for (; at + 16 <= bytes; at += 16)
            memcpy(rows + at, twice, 16);
        if (at < bytes)
            memcpy(rows + at, twice, bytes - at);
    }
}

/* The rows of a leaf and of a quadrant are the usual ones, and a known length needs no loop. */
static void fill_rows(uint8_t *rows, size_t stride, size_t bytes, int64_t count, uint64_t pattern) {
    if (bytes == LEAF_SIDE)
        fill_rows_of(rows, stride, LEAF_SIDE, count, pattern);
    else if (bytes == QUADRANT_SIDE)
        fill_rows_of(rows, stride, QUADRANT_SIDE, count, pattern);
    else
        fill_rows_of(rows, stride, bytes, count, pattern);
}

void cells_fill(cells c, int64_t w, int64_t h, int64_t key, bool valid) {
    int size = type_size(c.type);
    uint64_t pattern = cell_pattern(key_bits(c.type, key), size);
    fill_rows(c.values, c.stride * size, w * size, h, pattern);
    if (c.valid)
        fill_rows(c.valid, c.stride, w, h, valid ? UINT64_C(0x0101010101010101) : 0);
}

ALWAYS_INLINE void copy_whole_rows(uint8_t *to, int64_t to_stride, const uint8_t *from, int64_t from_stride,
                                   int64_t count, size_t bytes) {
    for (; count > 0; count--, to += to_stride, from += from_stride)
        memcpy(to, from, bytes);
}

ALWAYS_INLINE void copy_samples(uint8_t *restrict to, int64_t to_stride, const uint8_t *restrict from,
                                int64_t from_stride, int64_t w, int64_t h, int level, int64_t size) {
    for (int64_t y = 0; y < h; y++)
        for (int64_t x = 0; x < w; x++)
            memcpy(to + (y * to_stride + x) * size, from + ((y * from_stride + x) << level) * size, size);
}

ALWAYS_INLINE void copy_rows(uint8_t *to, int64_t to_stride, const uint8_t *from, int64_t from_stride, int64_t w,
                             int64_t h, int level, int64_t size) {
    /* A leaf's rows are the usual case, and a copy of known length is a few instructions. */
    if (!level && w == LEAF_SIDE)
        copy_whole_rows(to, to_stride * size, from, from_stride * size, h, LEAF_SIDE * size);
    else if (!level)
        copy_whole_rows(to, to_stride * size, from, from_stride * size, h, w * size);
    else if (level == 1) /* the one spacing with much to copy, and a known one is a vector loop */
        copy_samples(to, to_stride, from, from_stride, w, h, 1, size);
    else
        copy_samples(to, to_stride, from, from_stride, w, h, level, size);
}

void cells_copy(cells to, cells from, int64_t w, int64_t h, int level) {
    switch (type_size(to.type)) {
    case 1: copy_rows(to.values, to.stride, from.values, from.stride, w, h, level, 1); break;
    case 2: copy_rows(to.values, to.stride, from.values, from.stride, w, h, level, 2); break;
    case 4: copy_rows(to.values, to.stride, from.values, from.stride, w, h, level, 4); break;
    default: copy_rows(to.values, to.stride, from.values, from.stride, w, h, level, 8);
    }
    if (to.valid)
        copy_rows(to.valid, to.stride, from.valid, from.stride, w, h, level, 1);
}
