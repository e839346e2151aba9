/* The k²-raster of Ladra, Paramá and Silva-Coira down to single cells, and its logs from the T-k²raster. k2.c has the
 * tree, and k2h.c the heuristic variant's last level. */
#pragma once

#include "codec/morton_tile.h"

enum { MOST_K2_LEVELS = 8, VOCABULARY_CELLS = 16 };

/* The last level of the heuristic variant: blocks of 4 x 4 numbers, the frequent ones stored once. */
typedef struct {
    bitmap is_in_vocabulary;
    dac words, encoded, plain;
    uint32_t word_count;
} vocabulary;

k2r_status vocabulary_write(task *t, bit_writer *w, uint64_t *numbers, uint32_t blocks, int most_bits);
vocabulary vocabulary_open(bit_reader *r, uint32_t blocks, int most_bits, uint32_t **room);
/* Gives the DAC that holds a block's numbers, and where they start in it. */
const dac *vocabulary_find(const vocabulary *v, uint32_t index, uint32_t *first);

typedef struct {
    morton_structure paper;
    bool has_vocabulary;
    int level_count, shifts[MOST_K2_LEVELS]; /* a node at each level is one of 2^shift siblings */
    uint64_t bias;                           /* in a log, taken from every difference */
    struct k2_level {
        bitmap topology, is_shifted; /* T and eqB */
        dac maxima, minima;          /* Lmax and Lmin */
    } levels[MOST_K2_LEVELS];
    vocabulary vocabulary;
} k2_tree;

enum { K2_BITMAPS = 6 * MOST_K2_LEVELS + 8 };

k2r_status k2_write(task *t, const morton_grid *grid, const k2_tree *snapshot, const encoding_choice *choice,
                    bool has_vocabulary, bit_writer *w);
size_t k2_open(k2_tree *tree, bool has_vocabulary, bit_reader *r, uint32_t **room);
void k2_bounds(const morton_structure *self, quadbox box, code_bounds *found);
void k2_read(const morton_structure *self, quadbox box, uint64_t *out);
