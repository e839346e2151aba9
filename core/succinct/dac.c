#include "succinct/dac.h"

/* Sets ends[i] to the bit at which level i stops, and returns the number of levels. */
static int choose_levels(const uint64_t *numbers, int count, int header_bits, int ends[DAC_LEVELS]) {
    int longer[66] = {0}, top = 0; /* longer[b]: how many need more than b bits */
    for (int i = 0; i < count; i++) {
        int width = bit_width(numbers[i]);
        top = MAX(top, width);
        if (width)
            longer[width - 1]++;
    }
    for (int b = top - 1; b >= 0; b--)
        longer[b] += longer[b + 1];

    int levels = 1, least = count * top;
    ends[0] = top;
    for (int a = 0; a < top; a++)
        for (int b = a + 1; b <= top; b++) {
            int bits = count * (a + 1) + longer[a] * (b - a) + header_bits;
            if (b < top)
                bits += longer[a] + longer[b] * (top - b) + header_bits;
            if (bits >= least)
                continue;
            least = bits;
            levels = b < top ? 3 : 2;
            ends[0] = a, ends[1] = b, ends[2] = top;
        }
    return levels;
}

void dac_write(bit_writer *w, const uint64_t *numbers, int count, int most_bits) {
    if (!count)
        return;
    int ends[DAC_LEVELS], levels = choose_levels(numbers, count, bit_width(most_bits) + 1, ends);
    for (int level = 0; level < levels; level++) {
        int start = level ? ends[level - 1] : 0, width = ends[level] - start;
        bool more = level + 1 < levels;
        bits_put(w, (uint64_t)width << 1 | more, bit_width(most_bits) + 1);
        for (int i = 0; i < count; i++)
            if (!level || numbers[i] >> start)
                bits_put(w, numbers[i] >> start & low_bits(width), width);
        for (int i = 0; more && i < count; i++)
            if (!level || numbers[i] >> start)
                bits_put(w, numbers[i] >> ends[level] != 0, 1);
    }
}

void dac_read(bit_reader *r, uint64_t *numbers, int count, int most_bits) {
    uint16_t live[DAC_MOST_NUMBERS]; /* the numbers that reach this level */
    for (int i = 0; i < count; i++) {
        live[i] = (uint16_t)i;
        numbers[i] = 0;
    }
    bit_reader in = *r;
    for (int level = 0, start = 0; count; level++) {
        int header = (int)bits_get_short(&in, bit_width(most_bits) + 1), width = header >> 1;
        if (level == DAC_LEVELS || start >= 64 || start + width > most_bits) {
            bits_fail(&in);
            break;
        }
        for (int i = 0; i < count; i++)
            numbers[live[i]] |= bits_get(&in, width) << start;
        start += width;
        int survivors = 0;
        for (int i = 0; header & 1 && i < count; i += 32)
            for (uint64_t more = bits_get_short(&in, MIN(32, count - i)); more; more &= more - 1)
                live[survivors++] = live[i + __builtin_ctzll(more)];
        count = survivors;
    }
    *r = in;
}

dac dac_open(bit_reader *r, uint32_t count, int most_bits, uint32_t **room) {
    dac d = {.data = r->data};
    for (int shift = 0; count && !bits_overran(r);) {
        int header = (int)bits_get_short(r, bit_width(most_bits) + 1), width = header >> 1;
        if (d.level_count == DAC_LEVELS || shift >= 64 || shift + width > most_bits) {
            bits_fail(r);
            break;
        }
        struct dac_level *level = &d.levels[d.level_count++];
        *level = (struct dac_level){r->position, width, shift};
        r->position += (size_t)count * width;
        if (header & 1)
            level->more = bitmap_open(r, count, room);
        count = level->more.ones;
        shift += width;
    }
    return d;
}
