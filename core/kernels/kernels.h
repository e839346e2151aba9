/* The loops that touch every cell. They are written once (kernels/all.h) and compiled for each instruction set, which
 * adds its own versions of a few row operations. Every set gives the same bytes. */
#pragma once

#include <stdalign.h>
#include <stdatomic.h>

#include "base/summary.h"
#include "kernels/operators.h"
#include "succinct/bits.h"

/* Bit x of rows[y] is set for a cell that counts. */
typedef struct {
    uint16_t rows[LEAF_SIDE];
} leaf_mask;

static inline bool leaf_mask_equals(const leaf_mask *a, const leaf_mask *b) {
    return memcmp(a, b, sizeof *a) == 0;
}
static inline bool leaf_mask_has(const leaf_mask *mask, int cell) {
    return mask->rows[cell / LEAF_SIDE] >> cell % LEAF_SIDE & 1;
}

static inline bool leaf_mask_is_full(const leaf_mask *mask) {
    const uint16_t *rows = mask->rows;
    return (load64(rows) & load64(rows + 4) & load64(rows + 8) & load64(rows + 12)) == UINT64_MAX;
}

static inline leaf_mask leaf_mask_of_size(int w, int h) {
    leaf_mask mask;
    if (w == LEAF_SIDE && h == LEAF_SIDE)
        memset(&mask, 0xff, sizeof mask);
    else
        for (int y = 0; y < LEAF_SIDE; y++)
            mask.rows[y] = y < h ? (uint16_t)low_bits(w) : 0;
    return mask;
}

/* A leaf's codes above its minimum, in row order, in the narrowest lanes that hold them. Invalid cells are 0. */
typedef struct {
    alignas(64) union {
        uint16_t u16[LEAF_CELLS];
        uint32_t u32[LEAF_CELLS];
        uint64_t u64[LEAF_CELLS];
    };
    leaf_mask valid;
    int lane_bits;
} leaf;

static inline uint64_t leaf_code(const leaf *l, int cell) {
    return l->lane_bits == 16 ? l->u16[cell] : l->lane_bits == 32 ? l->u32[cell] : l->u64[cell];
}

/* No coding of a leaf's values is longer. */
enum { LEAF_MOST_BYTES = 8192 };

/* From a tile's codes to cells. With n = base + step * code, the cell is n / divisor, or has the key n if the divisor
 * is 0. A dictionary, if there is one, translates the code first. */
typedef struct {
    int64_t base;
    uint64_t step;
    double divisor;
    const uint64_t *dictionary;
} value_map;

/* The physical value is (stored * multiplier + addend) / divisor. */
typedef struct {
    double multiplier, addend, divisor;
} scaling;

static const scaling UNSCALED = {1, 0, 1};
static inline bool scaling_is_none(scaling s) {
    return s.multiplier == 1 && s.addend == 0 && s.divisor == 1;
}
ALWAYS_INLINE double scaled(scaling s, double stored) {
    return (stored * s.multiplier + s.addend) / s.divisor;
}

typedef struct {
    const char *name;

    /* Codes the cells of `valid`, which are at most `range` (not 0). `tight` says that 0 and `range` both occur, and
     * that invalid cells are 0. */
    void (*encode_leaf)(bit_writer *w, const uint64_t *codes, const leaf_mask *valid, uint64_t range, bool tight);
    /* The caller sets out->valid. False if the bits are impossible. */
    bool (*decode_leaf)(bit_reader *r, uint64_t range, leaf *out);
    /* Writes all 16 x 16 cells of a leaf whose minimum is the code `lo`; invalid ones get the key `fill`. */
    void (*leaf_to_cells)(const leaf *l, uint64_t lo, const value_map *map, int64_t fill, const cells *out);
    /* A bit for each of up to 16 leaves in a row whose cells are all the same, in bits and in validity. */
    unsigned (*uniform_leaves)(cells c, int count);
    /* The 256 keys, mask and summary of the leaf whose corner is cell number `first`. */
    void (*summarise_leaf)(const cells *c, int64_t first, int64_t *keys, leaf_mask *valid, summary *s);

    /* out = codes - base; they may be the same. */
    void (*subtract)(const uint64_t *codes, uint64_t base, uint64_t *out, size_t count);

    /* The rest work on `count` cells in a row. */
    summary (*summarise)(cells c, int64_t count); /* count <= TILE_CELLS */
    /* Invalid cells become NaN. */
    void (*to_physical)(cells c, int64_t count, scaling s, double *out);
    /* Whole numbers to the values of a float type that they stand for. */
    void (*unpack)(const int32_t *numbers, int64_t count, scaling s, k2r_type type, void *out);
    /* Values that are not finite in the type become invalid, with the key `fill`. Integers must fit the type. */
    void (*from_doubles)(const double *values, int64_t count, int64_t fill, cells out);
    /* Cells outside the keys lo..hi, and those already invalid, become invalid with the key `fill`. */
    void (*keep_range)(cells c, int64_t count, int64_t lo, int64_t hi, int64_t fill);
    /* Cells are valid unless they are NaN or within the keys lo..hi. */
    void (*mark_valid)(cells c, int64_t count, int64_t lo, int64_t hi);
    void (*repeat)(double value, double *out, int64_t count);
    /* Operands that the operator does not take may be NULL. */
    void (*apply)(operator_code op, const double *a, const double *b, const double *c, double *out, int64_t count);

    uint64_t (*checksum)(const void *bytes, size_t size); /* XXH3-64 */

    const struct grid_kernels *grid;      /* kernels/grid_kernels.h */
    const struct column_kernels *columns; /* kernels/column_kernels.h */
} kernel_set;

/* The sets that this processor runs, best first; NULL past the last. */
const kernel_set *kernels_available(int index);

/* The best of those, or the one that K2R_KERNELS names. */
static inline const kernel_set *kernels(void) {
    extern const kernel_set *_Atomic chosen_kernels __attribute__((visibility("hidden")));
    if (__builtin_expect(!chosen_kernels, false))
        kernels_available(0);
    return chosen_kernels;
}

/* For tests and benchmarks, while no other thread is in the library. */
void kernels_use(const kernel_set *set);

/* For each byte, the places of its ones, one in each byte of a word, and how many there are. It is ready once a set has
 * been asked for. */
extern struct byte_table {
    uint64_t places[256];
    size_t counts[256];
} BYTE_TABLE __attribute__((visibility("hidden")));
