/* The top of the k²-raster. For each plane, a tree with k = 8 leads to the tiles, and each of its entries summarises
 * all that is below. One more tree, 64 to a page, leads to the planes. */
#pragma once

#include "store/container.h"
#include "store/raster.h"

enum { PAGE_SIDE = 8, PAGE_SHIFT = 3, PAGE_ENTRIES = 64, PLANE_PAGE_SHIFT = 6 };
enum { MOST_DEPTH = 8, MOST_PIECE_BYTES = 8 << 20 };

typedef struct {
    summary summary;
    piece piece;      /* a tile or a page; a uniform tile has no bytes */
    uint32_t back;    /* for a log, how many steps back its snapshot is */
    uint32_t repeats; /* how many steps back the same tile is, or 0. A compact page then keeps nothing else */
} entry;

void page_write(buffer *out, k2r_type type, bool is_compact, const entry *entries, int count);
/* Fails the cursor if an entry is impossible. */
void page_read(cursor *c, k2r_type type, bool is_compact, entry *entries, int count);

/* The grid of one stored level: level 0 is the raster itself, and level n has every 2^n-th cell. */
typedef struct {
    int shift;
    int64_t width, height, across, down;
    int depth; /* of pages above the tiles */
} level_grid;

level_grid level_grid_of(const raster *r, int shift);

/* How many entries a row or column has, `depth` pages above the tiles. */
static inline int64_t entries_at(int64_t tiles, int depth) {
    return ((tiles - 1) >> PAGE_SHIFT * depth) + 1;
}

/* The cells below an entry, in the level's own coordinates. */
static inline area entry_area(const level_grid *g, int depth, int64_t column, int64_t row) {
    int64_t side = (int64_t)TILE_SIDE << PAGE_SHIFT * depth;
    return (area){column * side, row * side, MIN(side, g->width - column * side), MIN(side, g->height - row * side), 0};
}

/* Of the tree over planes; at least 1. */
static inline int plane_tree_depth(int64_t planes) {
    return MAX(1, (int)ceil_div(bit_width(planes - 1), PLANE_PAGE_SHIFT));
}

/* Takes a plane's tiles in row order, and writes each page as it fills. Starts zeroed but for the grid and type. */
typedef struct {
    level_grid grid;
    k2r_type type;
    buffer rows[MOST_DEPTH]; /* up to 8 rows of entries at each depth, blank neighbours as one */
    int64_t added[MOST_DEPTH];
    entry root; /* set by the last tile, after which the next plane may begin */
} tile_tree_builder;

k2r_status tile_tree_add(task *t, tile_tree_builder *b, container_writer *w, const entry *tile);
void tile_tree_free(tile_tree_builder *b);

/* The unwritten right edge of the tree over planes. Starts zeroed but for the type. */
typedef struct {
    k2r_type type;
    int depth, count[MOST_DEPTH];
    entry waiting[MOST_DEPTH][PAGE_ENTRIES];
} plane_tree_builder;

k2r_status plane_tree_add(task *t, plane_tree_builder *b, container_writer *w, const entry *root);
k2r_status plane_tree_finish(task *t, plane_tree_builder *b, container_writer *w, piece *root);
