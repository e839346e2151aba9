/* The one interface behind which a tile's structure lies. An encoding sees only codes: whole numbers from 0 that sort
 * as the cells do. codec/code_map.h makes them from cells of any type. */
#pragma once

#include "base/bytes.h"
#include "kernels/kernels.h"

enum { LEAVES_ACROSS = TILE_SIDE / LEAF_SIDE, TILE_LEAVES = LEAVES_ACROSS * LEAVES_ACROSS };

typedef struct {
    uint64_t lo, hi;
    validity valid;
} code_bounds;

static const code_bounds NO_CODES = {UINT64_MAX, 0, 0};
static const code_bounds NODATA_CODES = {UINT64_MAX, 0, NONE_VALID};

static inline code_bounds codes_union(code_bounds a, code_bounds b) {
    return (code_bounds){MIN(a.lo, b.lo), MAX(a.hi, b.hi), a.valid | b.valid};
}
/* Whether the bounds say all there is to say. */
static inline bool codes_are_flat(code_bounds b) {
    return b.valid == NONE_VALID || (b.valid == ALL_VALID && b.lo == b.hi);
}

/* What the directory already tells about a tile, and so is not in its bytes. */
typedef struct {
    int w, h;
    code_bounds root;
} grid_shape;

static inline area shape_area(const grid_shape *shape) {
    return (area){0, 0, shape->w, shape->h, 0};
}

/* The cells of a leaf that lie inside the tile. */
static inline leaf_mask leaf_extent(const grid_shape *shape, int column, int row) {
    return leaf_mask_of_size(MIN(LEAF_SIDE, shape->w - column * LEAF_SIDE), MIN(LEAF_SIDE, shape->h - row * LEAF_SIDE));
}

/* An encoder's input. */
typedef struct {
    grid_shape shape;
    struct grid_leaf {
        code_bounds bounds;
        leaf_mask valid;
        const uint64_t *codes; /* all 256, invalid cells holding bounds.lo; NULL if no two valid cells differ */
    } leaves[LEAVES_ACROSS][LEAVES_ACROSS];
} code_grid;

/* A decoder's output for one leaf. */
typedef struct {
    leaf above_lo; /* unset if the bounds are flat */
    code_bounds bounds;
} leaf_codes;

/* The first member of an encoding's opened form, which is one allocation. */
typedef struct structure {
    const struct encoding *encoding;
    grid_shape shape;
    const struct structure *snapshot; /* if this is a log */
    size_t memory;
    size_t index_bytes; /* of the tile's bytes, those spent above the last level */
} structure;

/* The numbers are part of the format. */
typedef enum {
    ENCODING_LEAF_TREE,
    ENCODING_K2,
    ENCODING_K2H,
    ENCODING_2D1D,
    ENCODING_3D2D,
    ENCODING_COUNT,
    ENCODING_SMALLEST
} encoding_id;

typedef struct {
    encoding_id id;
    int k1, k2, n1; /* for the papers' k²-rasters; a k1 of 0 takes their default */
} encoding_choice;

typedef struct encoding {
    const char *name;
    bool has_logs;
    /* Appends to `out`. With a snapshot, which has the same encoding and size, it writes a log against it. */
    k2r_status (*encode)(task *t, const code_grid *grid, const structure *snapshot, const encoding_choice *choice,
                         buffer *out);
    /* Checks the structure. The result, which the caller frees, borrows `head->snapshot` and the bytes. BITS_SLACK
     * readable bytes follow those. */
    k2r_status (*open)(task *t, const structure *head, cursor bytes, structure **out);
    code_bounds (*bounds)(const structure *s, area a);
    /* `wanted` lies in one leaf. Its other cells may be left out. */
    k2r_status (*read_leaf)(task *t, const structure *s, const area *wanted, leaf_codes *out);
} encoding;

/* A name, or "k2:K1,K2,N1". */
k2r_status parse_encoding(task *t, const char *text, encoding_choice *out);

extern const encoding *const encodings[ENCODING_COUNT];
extern const encoding leaf_tree_encoding, k2_encoding, k2h_encoding, map_2d1d_encoding, map_3d2d_encoding;

#define FAIL_IMPOSSIBLE(t, what) FAIL(t, K2R_DAMAGED, "its %s is impossible", what)
