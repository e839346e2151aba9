/* A vector layer: features in blocks along a Hilbert curve, a packed R-tree over the blocks, and a list of the
 * features' positions in order of their ids. All of it is read a piece at a time, through the cache. */
#pragma once

#include "store/container.h"
#include "store/raster.h"
#include "vector/envelope.h"

enum {
    FANOUT_SHIFT = 5,
    FANOUT = 32,
    ORDER_PAGE = 4096,
    MOST_FEATURES = 1 << 27,
    MOST_FIELDS = 4096,
    MOST_FEATURE_BYTES = 120 << 20
};

/* The numbers are part of the format. A hole belongs to the shell before it. Rings end where they start. */
typedef enum { PART_POINT, PART_LINE, PART_SHELL, PART_HOLE } part_role;

typedef struct {
    uint32_t role, point_count;
} geometry_part;

/* It borrows what it points to. */
typedef struct {
    const geometry_part *parts;
    const double *xy;
    uint32_t part_count, point_count;
    bool is_multi;
} geometry;

typedef struct {
    int64_t fid;
    geometry geometry;
    envelope envelope;
    blob attributes; /* for each field a 0, for null, or a 1 and a string */
} feature;

/* Gives NULL for null, and moves on to the next field. */
static inline const char *next_attribute(const uint8_t **at) {
    const char *text = *(*at)++ ? (const char *)*at : NULL;
    *at += text ? strlen(text) + 1 : 0;
    return text;
}

typedef enum { FIELD_TEXT, FIELD_INTEGER, FIELD_REAL } field_type;

typedef struct {
    const char *name;
    field_type type;
} field;

/* A child in the R-tree: a page of more children or, at height 0, a block of features. */
typedef struct {
    envelope envelope;
    piece piece;
} branch;

_Static_assert(sizeof(branch) == 48, "it is in the file as it is");

typedef struct {
    atomic_int references;
    container container;
    char *name; /* for messages */
    int64_t feature_count;
    crs_info crs;
    int field_count;
    field *fields;
    branch root;
    int height;
    blob order_pages; /* their pieces */
} layer;

/* Takes over the container. */
k2r_status layer_open(task *t, container *c, const char *name, layer **out);
void layer_release(layer **l);
#define SCOPED_LAYER SCOPED(layer_release)

static inline layer *layer_retain(layer *l) {
    l->references++;
    return l;
}

static inline int layer_height(int64_t features) {
    return features ? (MAX(1, bit_width(features - 1)) - 1) / FANOUT_SHIFT : 0;
}

/* A branch, and where it is in the tree. */
typedef struct {
    branch branch;
    int height;
    int64_t index; /* among those of its height */
} layer_node;

static inline layer_node layer_root(const layer *l) {
    return (layer_node){l->root, l->height, 0};
}

/* The feature at position p is features[p % FANOUT] of block p / FANOUT. */
typedef struct {
    cache_item item;
    int count;
    feature features[FANOUT];
    alignas(8) uint8_t bytes[];
} feature_block;

static inline void block_release(feature_block **b) {
    cache_release(take(b));
}
#define SCOPED_BLOCK SCOPED(block_release)

/* What is under a node: `*count` children or, at height 0, none and a reference to a block. */
k2r_status layer_below(task *t, const layer *l, layer_node n, layer_node children[FANOUT], int *count,
                       feature_block **block);

/* Each gives the caller a reference to a block. */
k2r_status layer_feature_at(task *t, const layer *l, int64_t position, feature_block **block, const feature **out);
/* The `rank`th feature in order of id. */
k2r_status layer_feature_ranked(task *t, const layer *l, int64_t rank, feature_block **block, const feature **out);
k2r_status layer_find(task *t, const layer *l, int64_t fid, feature_block **block, const feature **out);

k2r_status layer_verify(task *t, const layer *l);
