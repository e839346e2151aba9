/* Cell types, and rectangles of cells in memory.
 *
 * A key is a cell's bits as an int64_t that sorts as the cell's values do. It is exact for every type, so bounds,
 * ranges and coding are written once. For integers other than UInt64 the key is the value. */
#pragma once

#include <math.h>

#include "base/common.h"

enum {
    TYPE_COUNT = K2R_FLOAT64 + 1,
    LEAF_SIDE = 16,
    LEAF_CELLS = 256,
    QUADRANT_SIDE = 64,
    TILE_SIDE = 256,
    TILE_CELLS = 65536
};

/* Expands X(enumerator, C type) for each type. */
/* clang-format off */
#define EACH_TYPE(X) \
    X(K2R_UINT8, uint8_t) X(K2R_INT8, int8_t) X(K2R_UINT16, uint16_t) X(K2R_INT16, int16_t) \
    X(K2R_UINT32, uint32_t) X(K2R_INT32, int32_t) X(K2R_UINT64, uint64_t) X(K2R_INT64, int64_t) \
    X(K2R_FLOAT32, float) X(K2R_FLOAT64, double)
/* clang-format on */

static inline bool type_is_float(k2r_type type) {
    return type >= K2R_FLOAT32;
}
static inline bool type_is_signed(k2r_type type) {
    return type_is_float(type) || type % 2 == 1;
}
static inline int type_size(k2r_type type) {
    return type_is_float(type) ? (type == K2R_FLOAT32 ? 4 : 8) : 1 << type / 2;
}

/* GDAL's name for it. */
const char *type_name(k2r_type type);
/* The keys of the least and greatest valid cell; for floats, of the infinities. */
int64_t type_min_key(k2r_type type);
int64_t type_max_key(k2r_type type);
/* The narrowest type that holds every value of both exactly; false if there is none. */
bool type_holding_both(k2r_type a, k2r_type b, k2r_type *wider);

/* Flips a negative float's magnitude bits; its own inverse. */
ALWAYS_INLINE int64_t order_float64(int64_t bits) {
    return bits ^ ((bits >> 63) & INT64_MAX);
}
ALWAYS_INLINE int32_t order_float32(int32_t bits) {
    return bits ^ ((bits >> 31) & INT32_MAX);
}

ALWAYS_INLINE int64_t key_load(k2r_type type, const void *values, size_t i) {
    int32_t narrow;
    switch (type) {
    case K2R_UINT8: return ((const uint8_t *)values)[i];
    case K2R_INT8: return ((const int8_t *)values)[i];
    case K2R_UINT16: return ((const uint16_t *)values)[i];
    case K2R_INT16: return ((const int16_t *)values)[i];
    case K2R_UINT32: return ((const uint32_t *)values)[i];
    case K2R_INT32: return ((const int32_t *)values)[i];
    case K2R_UINT64: return ((const int64_t *)values)[i] ^ INT64_MIN;
    case K2R_INT64: return ((const int64_t *)values)[i];
    case K2R_FLOAT32: memcpy(&narrow, (const char *)values + 4 * i, 4); return order_float32(narrow);
    default: return order_float64((int64_t)load64((const char *)values + 8 * i));
    }
}

/* The cell's bits, in the low type_size() bytes. */
ALWAYS_INLINE uint64_t key_bits(k2r_type type, int64_t key) {
    switch (type) {
    case K2R_UINT64: return (uint64_t)(key ^ INT64_MIN);
    case K2R_FLOAT32: return (uint32_t)order_float32((int32_t)key);
    case K2R_FLOAT64: return (uint64_t)order_float64(key);
    default: return (uint64_t)key;
    }
}

ALWAYS_INLINE void key_store(k2r_type type, void *values, size_t i, int64_t key) {
    uint64_t bits = key_bits(type, key);
    uint32_t narrow = (uint32_t)bits;
    switch (type_size(type)) {
    case 1: ((uint8_t *)values)[i] = (uint8_t)bits; break;
    case 2: ((uint16_t *)values)[i] = (uint16_t)bits; break;
    case 4: memcpy((char *)values + 4 * i, &narrow, 4); break;
    default: store64((char *)values + 8 * i, bits);
    }
}

ALWAYS_INLINE double key_value(k2r_type type, int64_t key) {
    uint64_t bits = key_bits(type, key);
    uint32_t narrow_bits = (uint32_t)bits;
    float narrow;
    double wide;
    switch (type) {
    case K2R_UINT64: return (double)bits;
    case K2R_FLOAT32: memcpy(&narrow, &narrow_bits, 4); return narrow;
    case K2R_FLOAT64: memcpy(&wide, &bits, 8); return wide;
    default: return (double)key;
    }
}

/* Floats round to the type. An integer type must hold the value. */
ALWAYS_INLINE int64_t key_of(k2r_type type, double value) {
    float narrow = (float)value;
    switch (type) {
    case K2R_UINT64: return (int64_t)(uint64_t)value ^ INT64_MIN;
    case K2R_FLOAT32: return key_load(K2R_FLOAT32, &narrow, 0);
    case K2R_FLOAT64: return key_load(K2R_FLOAT64, &value, 0);
    default: return (int64_t)value;
    }
}

/* For integer types, the exact value. */
static inline int128 key_integer(k2r_type type, int64_t key) {
    return type == K2R_UINT64 ? (int128)key_bits(type, key) : key;
}

/* Whether key_of may be called: a float type takes anything that does not overflow it. */
bool type_takes(k2r_type type, double value);

/* The cells (x + i * 2^level, y + j * 2^level) for i < w and j < h. At level 0 it is a plain rectangle; an overview
 * is the same cells, further apart. */
typedef struct {
    int64_t x, y, w, h;
    int level;
} area;

static inline bool area_is_empty(area a) {
    return a.w <= 0 || a.h <= 0;
}
static inline bool area_equals(area a, area b) {
    return a.x == b.x && a.y == b.y && a.w == b.w && a.h == b.h && a.level == b.level;
}
static inline area area_moved(area a, int64_t dx, int64_t dy) {
    return (area){a.x + dx, a.y + dy, a.w, a.h, a.level};
}

/* The cells of `a` that lie in the plain rectangle `box`. */
static inline area area_within(area a, area box) {
    int64_t round = ((int64_t)1 << a.level) - 1;
    int64_t i0 = MAX(0, (box.x - a.x + round) >> a.level), i1 = MIN(a.w, (box.x + box.w - a.x + round) >> a.level);
    int64_t j0 = MAX(0, (box.y - a.y + round) >> a.level), j1 = MIN(a.h, (box.y + box.h - a.y + round) >> a.level);
    return (area){a.x + (i0 << a.level), a.y + (j0 << a.level), MAX(0, i1 - i0), MAX(0, j1 - j0), a.level};
}

/* The plain rectangle from the first cell to the last. */
static inline area area_extent(area a) {
    return (area){a.x, a.y, ((a.w - 1) << a.level) + 1, ((a.h - 1) << a.level) + 1, 0};
}

/* Walks the squares of a grid that hold cells of an area, in row order:
 *     for (squares s = squares_over(a, side); squares_next(&s);) ... s.column, s.row, s.part ... */
typedef struct {
    area whole, part;
    int64_t column, row;
    int shift;
    int64_t dx, dy, next_x, next_y;
} squares;

/* `side` is a power of two, and the grid starts at (-dx, -dy). */
static inline squares squares_shifted(area a, int64_t side, int64_t dx, int64_t dy) {
    return (squares){.whole = a, .shift = __builtin_ctzll(side), .dx = dx, .dy = dy, .next_x = a.x, .next_y = a.y};
}

static inline squares squares_over(area a, int64_t side) {
    return squares_shifted(a, side, 0, 0);
}

static inline bool squares_next(squares *s) {
    area a = s->whole;
    if (s->next_x >= a.x + (a.w << a.level)) {
        s->next_x = a.x;
        s->next_y += s->part.h << a.level;
    }
    if (a.w <= 0 || s->next_y >= a.y + (a.h << a.level))
        return false;
    s->column = (s->next_x + s->dx) >> s->shift;
    s->row = (s->next_y + s->dy) >> s->shift;
    int64_t right = MIN(((s->column + 1) << s->shift) - s->dx, a.x + (a.w << a.level));
    int64_t bottom = MIN(((s->row + 1) << s->shift) - s->dy, a.y + (a.h << a.level));
    s->part = (area){s->next_x, s->next_y, ((right - s->next_x - 1) >> a.level) + 1,
                     ((bottom - s->next_y - 1) >> a.level) + 1, a.level};
    s->next_x += s->part.w << a.level;
    return true;
}

/* Borrowed memory for the cells of an area. */
typedef struct {
    k2r_type type;
    void *values;
    uint8_t *valid; /* 1 or 0 for each cell; NULL if the reader does not care */
    int64_t stride; /* cells from one row to the next, in both arrays */
} cells;

static inline cells cells_at(cells c, int64_t column, int64_t row) {
    int64_t skip = row * c.stride + column;
    return (cells){c.type, (char *)c.values + skip * type_size(c.type), c.valid ? c.valid + skip : NULL, c.stride};
}

/* Where `part` lies in the cells of `whole`. */
static inline cells cells_of_part(cells c, area whole, area part) {
    return cells_at(c, (part.x - whole.x) >> whole.level, (part.y - whole.y) >> whole.level);
}

/* For up to a leaf's number of cells, without the allocator. */
typedef struct {
    _Alignas(64) uint64_t values[LEAF_CELLS];
    uint8_t valid[LEAF_CELLS];
} leaf_room;

static inline cells cells_in_room(leaf_room *room, k2r_type type, int64_t w) {
    return (cells){type, room->values, room->valid, w};
}

/* Room for w * h cells with validity; `values` is NULL if there is none. */
cells cells_allocate(k2r_type type, int64_t w, int64_t h);
static inline void cells_free(cells *c) {
    free(take(&c->values));
}
#define SCOPED_CELLS SCOPED(cells_free)

/* A word full of one cell, whose `size` bytes are the lowest of `bits`. */
ALWAYS_INLINE uint64_t cell_pattern(uint64_t bits, int size) {
    bits &= low_bits(8 * size);
    for (int filled = 8 * size; filled < 64; filled *= 2)
        bits |= bits << filled;
    return bits;
}

void cells_fill(cells c, int64_t w, int64_t h, int64_t key, bool valid);
/* Copies w * h cells, taking every 2^level-th of `from`, which has validity if `to` has. */
void cells_copy(cells to, cells from, int64_t w, int64_t h, int level);
