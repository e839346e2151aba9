/* Directly addressable codes (Brisaboa, Ladra and Navarro): numbers cut into levels of bits, where a bitmap at each
 * level marks those that go on to the next. The level widths are the best for the numbers at hand. */
#pragma once

#include "succinct/bitmap.h"

enum { DAC_LEVELS = 3, DAC_MOST_NUMBERS = 512, DAC_MOST_BYTES = 9 * DAC_MOST_NUMBERS };

/* The reader must know `count`, and `most_bits`, which no number exceeds. */
void dac_write(bit_writer *w, const uint64_t *numbers, int count, int most_bits);
/* All at once, for up to DAC_MOST_NUMBERS. */
void dac_read(bit_reader *r, uint64_t *numbers, int count, int most_bits);

/* For reading them one at a time, in place. */
typedef struct {
    const uint8_t *data;
    int level_count;
    struct dac_level {
        size_t start;
        int width, shift;
        bitmap more;
    } levels[DAC_LEVELS];
} dac;

/* Builds up to two rank directories at `*room`. */
dac dac_open(bit_reader *r, uint32_t count, int most_bits, uint32_t **room);

ALWAYS_INLINE uint64_t dac_at(const dac *d, uint32_t i) {
    uint64_t number = 0;
    for (const struct dac_level *level = d->levels;; i = bitmap_rank(&level++->more, i)) {
        number |= bits_at(d->data, level->start + (size_t)i * level->width, level->width) << level->shift;
        if (level + 1 == d->levels + d->level_count || !bitmap_has(&level->more, i))
            return number;
    }
}
