/* What the papers' encodings share. They know neither nodata nor edges, so they see a full tile in Morton order, and
 * the mask is kept beside them. A cell that is not valid is given the code of a valid one in the smallest square round
 * it, so it changes no node's minimum or maximum. */
#pragma once

#include "codec/encoding.h"
#include "succinct/dac.h"

enum { TILE_BITS = 16 }; /* of a Morton code */

typedef struct {
    uint64_t codes[TILE_CELLS];
    bool valid[TILE_CELLS];
    int code_bits;
} morton_grid;

/* An aligned square, as a run of Morton codes. */
typedef struct {
    uint32_t first, count;
} quadbox;

static inline bool quadbox_meets(quadbox a, quadbox b) {
    return a.first < b.first + b.count && b.first < a.first + a.count;
}
static inline bool quadbox_holds(quadbox outer, quadbox inner) {
    return outer.count >= inner.count && quadbox_meets(outer, inner);
}

/* The first member of a paper encoding's opened form. */
typedef struct {
    structure head;
    const struct morton_codec *codec;
    structure *mask; /* in the same allocation; NULL if every cell is valid */
} morton_structure;

typedef struct morton_codec {
    size_t size;      /* of its opened form */
    int most_bitmaps; /* with rank, counting two for each DAC */
    k2r_status (*write)(task *t, const morton_grid *grid, const morton_structure *snapshot,
                        const encoding_choice *choice, bit_writer *w);
    /* Fails the reader if the structure is impossible. Returns the bits that its last level takes. */
    size_t (*open)(morton_structure *self, bit_reader *r, uint32_t **room);
    /* Widens the bounds by those of a square of at least 16 x 16 cells. */
    void (*bounds)(const morton_structure *self, quadbox box, code_bounds *found);
    /* `out` starts at the square's first cell, and comes zeroed. */
    void (*read)(const morton_structure *self, quadbox box, uint64_t *out);
} morton_codec;

static inline int morton_code_bits(const morton_structure *s) {
    return bit_width(s->head.shape.root.hi);
}

k2r_status morton_encode(task *t, const morton_codec *codec, const code_grid *grid, const structure *snapshot,
                         const encoding_choice *choice, buffer *out);
k2r_status morton_open(task *t, const morton_codec *codec, const structure *head, cursor bytes, structure **out);
code_bounds morton_bounds(const structure *s, area a);
k2r_status morton_read_leaf(task *t, const structure *s, const area *wanted, leaf_codes *out);

/* Defines the encoding `variable` from a codec. */
#define MORTON_ENCODING(variable, name, has_logs, codec)                                                               \
    static k2r_status variable##_encode(task *t, const code_grid *grid, const structure *snapshot,                     \
                                        const encoding_choice *choice, buffer *out) {                                  \
        return morton_encode(t, &(codec), grid, snapshot, choice, out);                                                \
    }                                                                                                                  \
    static k2r_status variable##_open(task *t, const structure *head, cursor bytes, structure **out) {                 \
        return morton_open(t, &(codec), head, bytes, out);                                                             \
    }                                                                                                                  \
    const encoding variable = {name, has_logs, variable##_encode, variable##_open, morton_bounds, morton_read_leaf}
