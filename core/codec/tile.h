/* One tile of up to 256 x 256 cells, to bytes and back.
 *
 * The bytes are relative to the tile's summary, which the directory keeps. A tile whose cells are all the same needs
 * none. Whatever the codes do not give back (the odd float that is not a decimal, values under a mask) is in a second,
 * nested tile of corrections, so every bit survives. */
#pragma once

#include "codec/code_map.h"
#include "codec/encoding.h"
#include "codec/packing.h"

/* A tile's flags, after the code map's. The encoding is in the bits from TILE_ENCODING up. */
enum { TILE_OWN_FILL = 8, TILE_CORRECTED = 16, TILE_ENCODING = 32 };
/* In place of an encoding, for a tile that wraps another. */
enum { TILE_FOLDED = 6 * TILE_ENCODING, TILE_PACKED = 7 * TILE_ENCODING };

typedef struct {
    k2r_type type;
    int w, h;
} tile_shape;

typedef struct tile {
    cache_item item;
    tile_shape shape;
    summary summary;
    code_map code_map;
    uint64_t *dictionary;
    structure *structure; /* NULL if the summary tells the codes */
    bool has_own_fill;    /* else invalid cells hold whatever the reader fills them with */
    int64_t fill;
    struct tile *corrections, *snapshot;
    struct tile *inner;          /* if it wraps one, and then has no structure of its own */
    packing packing;             /* with no spans unless it is packed */
    size_t size, structure_size; /* of all its bytes, and of the last ones, which the encoding wrote */
    uint8_t *bytes;              /* in `room`, or in the tile that wraps this one */
    uint8_t room[];
} tile;

static inline void tile_release(tile **t) {
    cache_release(take(t));
}
#define SCOPED_TILE SCOPED(tile_release)

/* A tile with one reference and room for `size` bytes, which the caller fills before tile_open. NULL without memory. */
tile *tile_allocate(tile_shape shape, const summary *s, size_t size);
/* A log takes its own reference to `snapshot`. */
k2r_status tile_open(task *t, tile *self, tile *snapshot);

/* The tile that has the structure: this one, or the last that it wraps. */
static inline const tile *tile_core(const tile *self) {
    return self->inner ? tile_core(self->inner) : self;
}

/* Areas count from the tile's corner. */
bounds tile_bounds(const tile *self, area a);
k2r_status tile_read(task *t, const tile *self, area a, int64_t fill, cells out);

/* Whether these bytes mean the same with another fill, or with a constant added to an integer summary. */
bool tile_bytes_are_relative(const uint8_t *bytes, size_t size);

static inline bool tile_bytes_are_packed(const uint8_t *bytes, size_t size) {
    return size && bytes[0] >= TILE_PACKED;
}

enum { MOST_LOGS = 2 };

typedef struct {
    tile_shape shape;
    cells cells; /* with a stride of TILE_SIDE and room for as many rows; the margin is overwritten */
    int64_t fill;
    encoding_choice encoding;
    const tile *snapshots[MOST_LOGS]; /* to write logs against; any may be NULL */
    bool is_run;                      /* its rows are steps */
    const scaling *packings;          /* for each row, what its source was packed with; or NULL. They are only tried */
    bool seeks_packing;               /* in the cells themselves */
} tile_input;

/* The caller frees the buffers. A log that could not be written is empty. */
typedef struct {
    summary summary;
    buffer snapshot, logs[MOST_LOGS];
} tile_output;

k2r_status tile_encode(task *t, const tile_input *in, tile_output *out);
void tile_output_free(tile_output *out);
