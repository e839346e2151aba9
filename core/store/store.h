/* An open raster store. It reads pages and tiles as they are needed, checks them, and keeps them in the cache, still
 * compressed. */
#pragma once

#include "codec/tile.h"
#include "store/directory.h"
#include "store/runs.h"

enum { MOST_LEVELS = 16 };

typedef struct {
    level_grid grid;
    piece planes; /* the root of the tree over planes */
} store_level;

typedef struct {
    container container;
    owned_raster description;
    raster tiled;         /* what the tiles cover: the description, or its runs */
    char *name;           /* for messages */
    uint64_t cache_owner; /* of its pages; the next ones are of each level's tiles, and of steps decoded from runs */
    int level_count;
    store_level levels[MOST_LEVELS];
} store;

static inline const raster *store_raster(const store *s) {
    return &s->description.raster;
}

static inline bool store_is_in_runs(const store *s) {
    return s->container.features & FEATURE_RUNS;
}

/* Both take over the container. The second is for a store that is being written and has no root yet. */
k2r_status store_open(task *t, container *c, const char *name, store **out);
k2r_status store_assemble(task *t, container *c, const char *name, const raster *r, const store_level *levels,
                          int level_count, store **out);
void store_close(store **s);
#define SCOPED_STORE SCOPED(store_close)

void store_write_root(buffer *out, const raster *r, const store_level *levels, int level_count);

/* A tile of `tiled`, or at some depth the page above it. */
typedef struct {
    int level;
    plane plane;
    int64_t column, row;
} tile_address;

k2r_status store_entry(task *t, const store *s, tile_address at, int depth, entry *out);
/* The task holds the tile, until it next uses the cache. */
k2r_status store_tile(task *t, const store *s, tile_address at, const tile **out);
/* A tile's bytes as they are, checked. */
k2r_status store_tile_bytes(task *t, const store *s, tile_address at, entry *e, buffer *bytes);

/* Sets `b` to where the tree over planes was after `kept` steps, and adds the bytes that drop out to `*superseded`. */
k2r_status store_resume_planes(task *t, const store *s, int level, int64_t kept, plane_tree_builder *b,
                               uint64_t *superseded);

static inline tile_shape tile_shape_at(const level_grid *grid, k2r_type type, int64_t column, int64_t row) {
    area a = entry_area(grid, 0, column, row);
    return (tile_shape){type, (int)a.w, (int)a.h};
}

/* Puts the tile's name before the task's error. */
k2r_status store_blame(task *t, const store *s, tile_address at);
