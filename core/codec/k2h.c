/* The heuristic k²-raster. A block of the last level goes in the vocabulary if, by the entropy of blocks and of single
 * numbers, that is shorter than spelling it out each time. */
#include "codec/k2.h"

enum { MOST_BLOCKS = TILE_CELLS / VOCABULARY_CELLS, WORD_COUNT_BITS = 13 };

typedef uint64_t block[VOCABULARY_CELLS];

typedef struct {
    uint32_t start, frequency; /* its run in `sorted` */
} word;

typedef struct {
    uint32_t sorted[MOST_BLOCKS];
    int32_t codeword[MOST_BLOCKS]; /* of each block, or -1 */
    word words[MOST_BLOCKS];
    uint64_t scratch[TILE_CELLS], encoded[MOST_BLOCKS];
} vocabulary_builder;

static int by_content(const void *a, const void *b, void *blocks) {
    return memcmp(((block *)blocks)[*(const uint32_t *)a], ((block *)blocks)[*(const uint32_t *)b], sizeof(block));
}

static int by_frequency(const void *first, const void *second) {
    const word *a = first, *b = second;
    return a->frequency != b->frequency ? (int)b->frequency - (int)a->frequency : (int)a->start - (int)b->start;
}

/* -log2(frequency / total) in 65536ths, by integers alone, so that every machine makes the same choices. */
static uint64_t information(uint32_t frequency, uint32_t total) {
    uint64_t ratio = ((uint64_t)total << 30) / frequency, bits = bit_width(ratio) - 31;
    ratio >>= bits;
    for (int i = 0; i < 16; i++) {
        ratio = ratio * ratio >> 30;
        bits = bits << 1 | ratio >> 31;
        ratio >>= ratio >> 31;
    }
    return bits;
}

static uint64_t entropy_of_numbers(const uint64_t *numbers, uint32_t count, uint64_t *scratch) {
    qsort(memcpy(scratch, numbers, count * sizeof *numbers), count, sizeof *numbers, compare_words);
    uint64_t total = 0;
    for (uint32_t start = 0, end = 0; start < count; start = end) {
        while (end < count && scratch[end] == scratch[start])
            end++;
        total += (end - start) * information(end - start, count);
    }
    return total / count;
}

/* Returns how many words there are, the most frequent first. */
static uint32_t choose_words(vocabulary_builder *b, block *blocks, uint32_t count) {
    for (uint32_t i = 0; i < count; i++)
        b->sorted[i] = i;
    qsort_r(b->sorted, count, sizeof *b->sorted, by_content, blocks);
    uint32_t distinct = 0, chosen = 0;
    uint64_t block_entropy = 0, number_entropy = entropy_of_numbers(blocks[0], count * VOCABULARY_CELLS, b->scratch);
    for (uint32_t start = 0, end = 0; start < count; start = end) {
        while (end < count && by_content(&b->sorted[start], &b->sorted[end], blocks) == 0)
            end++;
        b->words[distinct++] = (word){start, end - start};
        block_entropy += (end - start) * information(end - start, count) / count;
    }
    qsort(b->words, distinct, sizeof *b->words, by_frequency);
    /* The paper keeps a word's numbers in machine words. Here they are in a DAC, so that is their price. */
    uint64_t spelled = VOCABULARY_CELLS * MAX(number_entropy, 1 << 16);
    while (chosen < distinct &&
           b->words[chosen].frequency * block_entropy + spelled < b->words[chosen].frequency * spelled)
        chosen++;
    return chosen;
}

k2r_status vocabulary_write(task *t, bit_writer *w, uint64_t *numbers, uint32_t blocks, int most_bits) {
    if (!blocks)
        return K2R_OK;
    SCOPED_MEMORY vocabulary_builder *b = malloc(sizeof *b);
    if (!b)
        return FAIL_MEMORY(t);
    block *all = (block *)numbers;
    uint32_t word_count = choose_words(b, all, blocks), encoded = 0, plain = 0;
    memset(b->codeword, 0xff, sizeof b->codeword);
    for (uint32_t i = 0; i < word_count; i++) {
        const uint32_t *uses = b->sorted + b->words[i].start;
        memcpy(b->scratch + (size_t)i * VOCABULARY_CELLS, all[*uses], sizeof(block));
        for (uint32_t use = 0; use < b->words[i].frequency; use++)
            b->codeword[uses[use]] = (int32_t)i;
    }
    bits_put(w, word_count, WORD_COUNT_BITS);
    dac_write(w, b->scratch, (int)word_count * VOCABULARY_CELLS, most_bits);
    for (uint32_t i = 0; i < blocks; i++) {
        bits_put(w, b->codeword[i] >= 0, 1);
        if (b->codeword[i] >= 0)
            b->encoded[encoded++] = b->codeword[i];
        else
            memmove(all[plain++], all[i], sizeof(block));
    }
    dac_write(w, b->encoded, (int)encoded, WORD_COUNT_BITS);
    dac_write(w, numbers, (int)plain * VOCABULARY_CELLS, most_bits);
    return K2R_OK;
}

vocabulary vocabulary_open(bit_reader *r, uint32_t blocks, int most_bits, uint32_t **room) {
    vocabulary v = {.word_count = blocks ? (uint32_t)bits_get_short(r, WORD_COUNT_BITS) : 0};
    v.words = dac_open(r, v.word_count * VOCABULARY_CELLS, most_bits, room);
    v.is_in_vocabulary = bitmap_open(r, blocks, room);
    v.encoded = dac_open(r, v.is_in_vocabulary.ones, WORD_COUNT_BITS, room);
    v.plain = dac_open(r, (blocks - v.is_in_vocabulary.ones) * VOCABULARY_CELLS, most_bits, room);
    for (uint32_t i = 0; i < v.is_in_vocabulary.ones && !bits_overran(r); i++)
        if (dac_at(&v.encoded, i) >= v.word_count)
            bits_fail(r);
    return v;
}

const dac *vocabulary_find(const vocabulary *v, uint32_t index, uint32_t *first) {
    uint32_t rank = bitmap_rank(&v->is_in_vocabulary, index);
    bool is_word = bitmap_has(&v->is_in_vocabulary, index);
    *first = (is_word ? (uint32_t)dac_at(&v->encoded, rank) : index - rank) * VOCABULARY_CELLS;
    return is_word ? &v->words : &v->plain;
}

static k2r_status write_tree(task *t, const morton_grid *grid, const morton_structure *snapshot,
                             const encoding_choice *choice, bit_writer *w) {
    return k2_write(t, grid, (const k2_tree *)snapshot, choice, true, w);
}
static size_t open_tree(morton_structure *self, bit_reader *r, uint32_t **room) {
    return k2_open((k2_tree *)self, true, r, room);
}

static const morton_codec CODEC = {sizeof(k2_tree), K2_BITMAPS, write_tree, open_tree, k2_bounds, k2_read};
MORTON_ENCODING(k2h_encoding, "k2h", true, CODEC);
