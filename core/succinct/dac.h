/* Directly addressable codes (Brisaboa, Ladra and Navarro): numbers cut into levels of bits, where a bitmap at each
 * level marks those that go on to the next. The level widths are the best for the numbers at hand. */
#pragma once

#include "succinct/bits.h"

enum { DAC_LEVELS = 3, DAC_MOST_NUMBERS = 512, DAC_MOST_BYTES = 9 * DAC_MOST_NUMBERS };

/* The reader must know `count`, and `most_bits`, which no number exceeds. */
void dac_write(bit_writer *w, const uint64_t *numbers, int count, int most_bits);
void dac_read(bit_reader *r, uint64_t *numbers, int count, int most_bits);
