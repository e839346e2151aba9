/* The default encoding: a k²-raster with k = 4 and two levels, whose last level is leaves of 16 x 16 cells. This is
 * what its reader (leaf_tree_read.c) and its writer (leaf_tree_write.c) share. */
#pragma once

#include "codec/encoding.h"

enum { K = 4, CHILDREN = K * K, LEAF_SIZE_BITS = 14 };

typedef enum {
    NODE_FLAT,    /* uniform, or all nodata */
    NODE_SHIFTED, /* in a log: the snapshot's cells plus a constant */
    NODE_SPLIT    /* a quadrant with children, or a leaf with bytes: a 1 in the topology bitmap */
} node_kind;

typedef struct {
    uint64_t lo, hi;
    uint32_t offset; /* of a split leaf's bytes */
    uint16_t size;
    uint8_t kind, valid;
} node;

static inline code_bounds node_bounds(const node *n) {
    return (code_bounds){n->lo, n->hi, n->valid};
}

/* Nodes are in level order: the 16 quadrants, then 16 leaves for each 1 in `topology`. */
typedef struct {
    structure head;
    const uint8_t *leaf_bytes;
    uint64_t serial; /* never 0, and unlike its address never used again */
    uint16_t topology;
    node nodes[];
} leaf_tree;

/* The ones before a position. Spelled out, as the oldest processors have no instruction for it. */
static inline unsigned rank(uint16_t topology, unsigned position) {
    unsigned bits = topology & ((1U << position) - 1);
    bits -= bits >> 1 & 0x5555;
    bits = (bits & 0x3333) + (bits >> 2 & 0x3333);
    return (bits * 0x1111 >> 12) & 15;
}

/* The place, in leaves, of a quadrant's child. */
static inline int child_column(int quadrant, int child) {
    return quadrant % K * K + child % K;
}
static inline int child_row(int quadrant, int child) {
    return quadrant / K * K + child / K;
}

/* Nodes beyond the tile's edge are not stored. */
static inline bool child_exists(const grid_shape *shape, int quadrant, int child) {
    return child_column(quadrant, child) * LEAF_SIDE < shape->w && child_row(quadrant, child) * LEAF_SIDE < shape->h;
}

/* The node that describes a leaf, as if the tree were not pruned above it. */
node leaf_tree_node_of_leaf(const leaf_tree *tree, int column, int row);

/* Which of a log leaf's two flags are present. */
static inline bool may_share_mask(const node *ours, const node *snapshot) {
    return ours->valid == SOME_VALID && snapshot->valid == SOME_VALID;
}

static inline bool may_be_relative(const node *ours, const node *snapshot) {
    uint64_t widened;
    return ours->lo < ours->hi && snapshot->lo < snapshot->hi &&
           !__builtin_add_overflow(ours->hi - ours->lo, snapshot->hi - snapshot->lo, &widened);
}

k2r_status leaf_tree_decode_leaf(task *t, const leaf_tree *tree, int column, int row, leaf_codes *out);
k2r_status leaf_tree_encode(task *t, const code_grid *grid, const structure *snapshot, const encoding_choice *choice,
                            buffer *out);
