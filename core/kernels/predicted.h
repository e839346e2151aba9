/* Predicted leaves, in lanes of LANE_BITS bits. Included once for each width. Arithmetic wraps at that width, so any
 * leaf whose range fits a lane can be coded in it. */
#include "kernels/leaf_modes.h"

#define LANE_PASTE(a, bits, b) a##bits##b
#define LANE_JOIN(a, bits, b) LANE_PASTE(a, bits, b)
#define lane LANE_JOIN(uint, LANE_BITS, _t)
#define signed_lane LANE_JOIN(int, LANE_BITS, _t)
#define LANED(name) LANE_JOIN(name##_, LANE_BITS, )

ALWAYS_INLINE lane LANED(zigzag)(lane difference) {
    return (lane)(difference << 1) ^ (lane)((signed_lane)difference >> (LANE_BITS - 1));
}

/* About the mean of log2(1 + number), in 256ths, times the count: a float's bits are nearly its logarithm. */
static int LANED(log_sum)(const lane *numbers, int count) {
    int sum = 0;
    for (int i = 0; i < count; i++) {
        float number = LANE_BITS == 16   ? (float)(int32_t)numbers[i]
                       : LANE_BITS == 32 ? (float)(uint32_t)numbers[i]
                                         : (float)numbers[i];
        sum += (float_bits(number + 1) >> 15) - (127 << 8);
    }
    return sum;
}

/* About the prices of the three knees with this many low bits, from how many high parts pass a few marks. A value past
 * the knee takes a slow path in a full leaf, so it is charged two bits more. */
static void LANED(price_knees)(const lane *numbers, int count, int low, int prices[GOLOMB_KNEES]) {
    static const uint8_t marks[] = {0, 1, 2, 3, 4, 5, 6, 8, 16, 48, 254};
    alignas(64) uint8_t highs[LEAF_CELLS + 64];
    for (int i = 0; i < count; i++)
        highs[i] = (uint8_t)MIN((lane)(numbers[i] >> low), (lane)UINT8_MAX);
    memset(highs + count, 0, 64);
    int above[COUNT_OF(marks)] = {0}, far = 0;
    for (int first = 0; first < count; first += 64)
#pragma GCC unroll 16
        for (size_t m = 0; m < COUNT_OF(marks); m++)
            above[m] += __builtin_popcountll(many_bytes_above(highs + first, marks[m]));
    for (int i = 0; above[COUNT_OF(marks) - 1] && i < count; i++)
        far += 2 * bit_width((uint64_t)(numbers[i] >> low) >> 7);
    int common = count * (low + 1) + above[0] + 2 * (above[7] + above[8] + above[9]) + far;
    prices[1] = common + 4 * above[1] + 2 * above[3];
    prices[2] = common + above[1] + above[2] + 4 * above[3] + 2 * above[5];
    prices[3] = common + above[1] + above[2] + above[3] + above[4] + above[5] + 4 * above[6] + above[7];
}

static priced_code LANED(choose_code)(const lane *numbers, int count, int log_sum, int most_low) {
    lane all = 0;
    for (int i = 0; i < count; i++)
        all |= numbers[i];
    priced_code best = {{bit_width(all), FIXED_WIDTH}, count * bit_width(all)};
    if (all <= 1)
        return best;
    int guess = MIN((log_sum / count + 64) >> 8, MIN(most_low, LANE_BITS - 1));
    for (int low = guess; low >= MAX(0, guess - 1); low--) {
        int prices[GOLOMB_KNEES];
        LANED(price_knees)(numbers, count, low, prices);
        for (int choice = GOLOMB_KNEES - 1; choice > 0; choice--)
            if (prices[choice] < best.bits)
                best = (priced_code){{low, golomb_knees[choice]}, prices[choice]};
    }
    return best;
}

static priced_code LANED(choose_code_for)(const lane *numbers, int count, int most_low) {
    return LANED(choose_code)(numbers, count, LANED(log_sum)(numbers, count), most_low);
}

/* For the three modes that look at neighbours. */
ALWAYS_INLINE lane LANED(predict)(leaf_mode mode, const lane *codes, int i, lane anchor) {
    if (i < LEAF_SIDE)
        return i ? codes[i - 1] : anchor;
    if (mode == MODE_UP || i % LEAF_SIDE == 0)
        return codes[i - LEAF_SIDE];
    return mode == MODE_LEFT ? codes[i - 1] : (lane)(codes[i - 1] + codes[i - LEAF_SIDE] - codes[i - LEAF_SIDE - 1]);
}

static void LANED(full_residuals)(leaf_mode mode, const lane *restrict codes, lane *restrict out) {
    const int up = LEAF_SIDE;
    if (mode == MODE_UP)
        for (int i = up; i < LEAF_CELLS; i++)
            out[i] = LANED(zigzag)(codes[i] - codes[i - up]);
    else if (mode == MODE_LEFT)
        for (int i = up; i < LEAF_CELLS; i++)
            out[i] = LANED(zigzag)(codes[i] - codes[i - 1]);
    else /* this reads codes[-1], for a cell that is set again below */
        for (int i = up; i < LEAF_CELLS; i++)
            out[i] = LANED(zigzag)(codes[i] - codes[i - 1] - codes[i - up] + codes[i - up - 1]);
    for (int i = 0; i < LEAF_SIDE; i++)
        out[i] = LANED(zigzag)(codes[i] - codes[i - 1]);
    for (int i = up; i < LEAF_CELLS; i += up)
        out[i] = LANED(zigzag)(codes[i] - codes[i - up]);
    out[0] = 0;
}

/* Gives the residuals of the `count` valid cells, which `live` lists. An invalid cell takes the value predicted for
 * it, so that the decoder can treat it as a residual of 0. */
static void LANED(residuals)(leaf_mode mode, const lane *restrict codes, const lane *restrict live, int count,
                             const leaf_mask *valid, lane anchor, lane *restrict out) {
    if (mode == MODE_PLAIN) {
        memcpy(out, live, count * sizeof(lane));
    } else if (mode == MODE_LEVEL) {
        for (int i = 0; i < count; i++)
            out[i] = LANED(zigzag)(live[i] - anchor);
    } else if (count == LEAF_CELLS) {
        LANED(full_residuals)(mode, codes, out);
    } else {
        lane filled[LEAF_CELLS];
        for (int i = 0, done = 0; done < count; i++) {
            lane predicted = LANED(predict)(mode, filled, i, anchor);
            bool is_valid = leaf_mask_has(valid, i);
            filled[i] = is_valid ? codes[i] : predicted;
            out[done] = LANED(zigzag)(filled[i] - predicted);
            done += is_valid;
        }
    }
}

/* The top row and left column have only one neighbour to go by, so on smooth ground their residuals are much the
 * largest. Replaces those by second differences, if they are smaller. */
static bool LANED(smooth_edges)(const lane *codes, lane *residuals, int *log_sum) {
    enum { EACH = LEAF_SIDE - 2 };
    lane first[2 * LEAF_SIDE] = {0}, second[2 * LEAF_SIDE] = {0};
    for (int i = 0; i < EACH; i++) {
        const lane *down = codes + (ptrdiff_t)i * LEAF_SIDE;
        first[i] = residuals[i + 2];
        first[EACH + i] = residuals[(ptrdiff_t)(i + 2) * LEAF_SIDE];
        second[i] = LANED(zigzag)(codes[i + 2] - 2 * codes[i + 1] + codes[i]);
        second[EACH + i] = LANED(zigzag)(down[(ptrdiff_t)2 * LEAF_SIDE] - 2 * down[LEAF_SIDE] + *down);
    }
    int change = LANED(log_sum)(second, 2 * LEAF_SIDE) - LANED(log_sum)(first, 2 * LEAF_SIDE);
    if (change >= 0)
        return false;
    for (int i = 0; i < EACH; i++)
        residuals[i + 2] = second[i], residuals[(ptrdiff_t)(i + 2) * LEAF_SIDE] = second[EACH + i];
    *log_sum += change;
    return true;
}

/* The median of five samples. */
static lane LANED(typical)(const lane *live, int count) {
    lane sorted[5];
    for (int i = 0; i < 5; i++) {
        int at = i;
        lane sample = live[count * (2 * i + 1) / 10];
        for (; at > 0 && sorted[at - 1] > sample; at--)
            sorted[at] = sorted[at - 1];
        sorted[at] = sample;
    }
    return sorted[2];
}

/* The low bits go down the columns: each column's 16 fields fill `width` 16-bit words, and a row of words is a
 * vector. Fields wider than 16 bits are cut into pieces. */
static void LANED(put_low_bits)(bit_writer *w, const lane *residuals, int low) {
    if (!low)
        return;
    bits_put(w, 0, (int)(-w->position % 8));
    for (int done = 0; done < low; done += 16) {
        int width = MIN(16, low - done);
        uint16_t words[LEAF_SIDE] = {0}, fields[LEAF_SIDE], keep = (uint16_t)low_bits(width);
        uint8_t *out = w->data + w->position / 8;
        for (int y = 0, used = 0; y < LEAF_SIDE; y++, used = (used + width) % 16) {
            ROW_LOOP {
                fields[x] = (uint16_t)(residuals[y * LEAF_SIDE + x] >> done) & keep;
                words[x] |= (uint16_t)(fields[x] * (uint16_t)(1 << used));
            }
            if (used + width < 16)
                continue;
            memcpy(out, words, sizeof words);
            out += sizeof words;
            ROW_LOOP /* what did not fit: the high half of the same product */
                words[x] = (uint16_t)((uint32_t)fields[x] * (uint16_t)(1 << used) >> 16);
        }
        w->position += (size_t)width * LEAF_CELLS;
    }
}

/* With a constant width, every shift in here is a constant. */
ALWAYS_INLINE void LANED(add_fields)(const uint8_t *restrict bytes, int width, int done, lane *restrict residuals) {
#pragma GCC unroll 16
    for (int y = 0; y < LEAF_SIDE; y++) {
        const uint8_t *words = bytes + (ptrdiff_t)y * width / 16 * 2 * LEAF_SIDE;
        int shift = y * width % 16;
        ROW_LOOP {
            uint16_t first, second = 0;
            memcpy(&first, words + sizeof first * x, 2);
            if (shift + width > 16)
                memcpy(&second, words + sizeof first * (LEAF_SIDE + x), 2);
            uint16_t field =
                (uint16_t)(first >> shift | (uint16_t)(second << (16 - shift))) & (uint16_t)low_bits(width);
            lane *residual = &residuals[y * LEAF_SIDE + x];
            *residual = LANE_BITS == 16 ? (lane)(*residual << width) | field : *residual | (lane)field << done;
        }
    }
}

ALWAYS_INLINE void LANED(get_low_bits)(bit_reader *r, int low, lane *residuals) {
    if (!low)
        return;
    const uint8_t *bytes = r->data + MIN(r->position + 7, r->end) / 8;
    r->position = (r->position + 7) / 8 * 8 + (size_t)low * LEAF_CELLS;
    if (bits_overran(r))
        return;
    if (LANE_BITS > 16 && low < LANE_BITS) /* 16-bit lanes have one piece, and shift as they add it */
        for (int i = 0; i < LEAF_CELLS; i++)
            residuals[i] <<= low;
    for (int done = 0; done < low; done += 16, bytes += sizeof(uint16_t) * LEAF_CELLS) {
#define WIDTH(n)                                                                                                       \
    case n: LANED(add_fields)(bytes, n, done, residuals); break;
        /* clang-format off */
        switch (LANE_BITS == 64 ? 0 : MIN(16, low - done)) { /* the widest lanes are too rare to earn 16 copies */
        WIDTH(1) WIDTH(2) WIDTH(3) WIDTH(4) WIDTH(5) WIDTH(6) WIDTH(7) WIDTH(8)
        WIDTH(9) WIDTH(10) WIDTH(11) WIDTH(12) WIDTH(13) WIDTH(14) WIDTH(15) WIDTH(16)
        default: LANED(add_fields)(bytes, MIN(16, low - done), done, residuals);
        }
        /* clang-format on */
#undef WIDTH
    }
}

/* A full leaf keeps the three parts of its codes apart, so that each decodes in vectors. */
static void LANED(put_full)(bit_writer *writer, const lane *residuals, golomb code) {
    bit_writer w = *writer;
    if (code.knee != FIXED_WIDTH) {
        alignas(64) uint8_t symbols[LEAF_CELLS];
        uint8_t outliers[LEAF_CELLS + OUTLIER_BATCH];
        for (int i = 0; i < LEAF_CELLS; i++)
            symbols[i] = (uint8_t)MIN((lane)(residuals[i] >> code.low), (lane)(code.knee + 1));
        int outlier_count = list_outliers(symbols, code.knee, outliers);
        for (int i = 0; i < outlier_count; i++)
            symbols[outliers[i]] =
                (uint8_t)MIN(LONGEST_SYMBOL, golomb_symbol(code.knee, residuals[outliers[i]] >> code.low));
        write_symbols(&w, symbols);
        for (int i = 0; i < outlier_count; i++) {
            uint64_t high = residuals[outliers[i]] >> code.low;
            int symbol = golomb_symbol(code.knee, high);
            if (symbol >= LONGEST_SYMBOL)
                bits_put_unary(&w, symbol - LONGEST_SYMBOL);
            golomb_put_extra(&w, code.knee, symbol, high);
        }
    }
    *writer = w;
    LANED(put_low_bits)(writer, residuals, code.low);
}

/* Short ones come several to a load, as each load has to wait for the lengths before it. */
ALWAYS_INLINE void LANED(get_outliers)(bit_reader *r, int knee, const uint8_t *symbols, lane *restrict residuals) {
    uint8_t places[LEAF_CELLS + OUTLIER_BATCH];
    int count = list_outliers(symbols, knee, places), i = 0;
    for (; LANE_BITS > 16 && i < count; i++) {
        int symbol = symbols[places[i]];
        symbol += symbol == LONGEST_SYMBOL ? bits_get_unary(r) : 0;
        residuals[places[i]] = (lane)golomb_get_extra(r, knee, symbol);
    }
    while (i < count) {
        uint64_t word = bits_peek(r);
        int used = 0, length;
#pragma GCC unroll 6
        for (int taken = 0; taken < 6; taken++) {
            residuals[places[i]] = (lane)outlier_in(word, knee, symbols[places[i]], &length);
            if (used + length > PEEKED_BITS)
                break;
            word >>= length, used += length;
            if (++i == count)
                break;
        }
        r->position += used;
    }
}

ALWAYS_INLINE void LANED(get_full)(bit_reader *r, golomb code, lane *restrict residuals) {
    if (code.knee == FIXED_WIDTH) {
        for (int i = 0; i < LEAF_CELLS; i++)
            residuals[i] = 0;
    } else {
        alignas(64) uint8_t symbols[LEAF_CELLS];
        read_symbols(r, symbols);
        for (int i = 0; i < LEAF_CELLS; i++)
            residuals[i] = symbols[i];
        LANED(get_outliers)(r, code.knee, symbols, residuals);
    }
    LANED(get_low_bits)(r, code.low, residuals);
}

static int LANED(most_low)(uint64_t range) {
    return MIN(LANE_BITS, bit_width(range) + 2);
}

/* Writes the shorter of: every residual; or only those that are not 0, each after its distance from the last. */
static void LANED(put_residuals)(bit_writer *w, const lane *residuals, int count, int log_sum, int most_low) {
    priced_code dense = LANED(choose_code)(residuals, count, log_sum, most_low);
    int nonzero = 0;
    for (int i = 0; i < count; i++)
        nonzero += residuals[i] != 0;
    if (3 * nonzero < count) {
        uint16_t gaps[LEAF_CELLS] = {0};
        lane rest[LEAF_CELLS] = {0};
        for (int i = 0, found = 0, next = 0; found < nonzero; i++) {
            gaps[found] = (uint16_t)(i - next);
            rest[found] = residuals[i] - 1;
            next = residuals[i] ? i + 1 : next;
            found += residuals[i] != 0;
        }
        priced_code gap = choose_code_for_16(gaps, nonzero, MOST_GAP_BITS),
                    value = LANED(choose_code_for)(rest, nonzero, most_low);
        /* Sparse leaves decode cell by cell, so they must save something worth having. */
        if (gap.code.low <= MOST_GAP_BITS && gap.bits + value.bits + 12 + 2 * nonzero < dense.bits) {
            bits_put(w, 1, 1);
            golomb_put_code(w, value.code, most_low);
            golomb_put_code(w, gap.code, MOST_GAP_BITS);
            golomb_put(w, EVENT_COUNT_CODE, nonzero);
            for (int i = 0; i < nonzero; i++) {
                golomb_put(w, gap.code, gaps[i]);
                golomb_put(w, value.code, rest[i]);
            }
            return;
        }
    }
    bits_put(w, 0, 1);
    golomb_put_code(w, dense.code, most_low);
    if (count == LEAF_CELLS)
        LANED(put_full)(w, residuals, dense.code);
    else
        for (int i = 0; i < count; i++)
            golomb_put(w, dense.code, residuals[i]);
}

/* Gives all 256 residuals, with 0 for invalid cells. */
__attribute__((noinline)) static void LANED(get_one_by_one)(bit_reader *reader, const leaf_mask *valid, bool sparse,
                                                            golomb code, lane *residuals) {
    bit_reader r = *reader;
    uint8_t places[LEAF_CELLS + 8];
    size_t count = 0;
    for (int i = 0; i < LEAF_CELLS; i += 8) {
        uint8_t byte = ((const uint8_t *)valid)[i / 8];
        store64(places + count, BYTE_TABLE.places[byte] | UINT64_C(0x0101010101010101) * i);
        count += BYTE_TABLE.counts[byte];
    }
    memset(residuals, 0, LEAF_CELLS * sizeof(lane));
    if (sparse) {
        golomb gap_code = golomb_get_code(&r, MOST_GAP_BITS);
        for (uint64_t left = golomb_get(&r, EVENT_COUNT_CODE), next = 0; left; left--) {
            uint64_t gap = golomb_get(&r, gap_code);
            if (gap >= count - next) {
                bits_fail(&r);
                break;
            }
            next += gap + 1;
            residuals[places[next - 1]] = (lane)(golomb_get(&r, code) + 1);
        }
    } else {
        bool are_short = code.knee != FIXED_WIDTH && CODES_A_LOAD * (code.low + 4) <= PEEKED_BITS;
        for (size_t i = 0; i < count;) {
            uint64_t values[CODES_A_LOAD];
            if (are_short && i + CODES_A_LOAD <= count && read_short_codes(&r, code, values))
                for (int k = 0; k < CODES_A_LOAD; k++)
                    residuals[places[i++]] = (lane)values[k];
            else
                residuals[places[i++]] = (lane)golomb_get(&r, code);
        }
    }
    *reader = r;
}

static void LANED(encode_predicted)(bit_writer *w, const uint64_t *wide, const leaf_mask *valid, uint64_t range) {
    alignas(64) lane room[LEAF_SIDE + LEAF_CELLS], gathered[LEAF_CELLS + 1], tried[2][LEAF_CELLS];
    lane *codes = room + LEAF_SIDE, *live = codes;
    codes[-1] = 0;
    for (int i = 0; i < LEAF_CELLS; i++)
        codes[i] = (lane)wide[i];
    int count = LEAF_CELLS;
    if (!leaf_mask_is_full(valid)) {
        live = gathered;
        count = 0;
        for (int i = 0; i < LEAF_CELLS; i++) {
            live[count] = codes[i];
            count += leaf_mask_has(valid, i);
        }
    }

    lane *best = tried[0], *next = tried[1], anchor = 0;
    leaf_mode chosen = MODE_PLAIN;
    int least = INT32_MAX, best_log_sum = 0;
    for (int mode = MODE_GRADIENT, last_price = 0; mode >= MODE_PLAIN; mode--) {
        /* Where the gradient beats one neighbour by far, it beats the other. Where neighbours foretell much of the
         * range, and the cells do vary, a constant is no match for them. */
        if (mode == MODE_UP && last_price > least + count * 128)
            continue;
        if (mode <= MODE_LEVEL && best_log_sum > count * 128 && best_log_sum < count * 256 * (bit_width(range) - 4))
            break;
        lane start = mode == MODE_LEVEL ? LANED(typical)(live, count) : live[0];
        LANED(residuals)(mode, codes, live, count, valid, start, next);
        int log_sum = LANED(log_sum)(next, count),
            price = last_price = log_sum + (mode == MODE_PLAIN ? 0 : bit_width(range) << 7);
        if (price > least)
            continue;
        lane *spare = best;
        best = next, next = spare;
        least = price, best_log_sum = log_sum, chosen = mode, anchor = start;
    }
    if (chosen == MODE_GRADIENT && count == LEAF_CELLS && LANED(smooth_edges)(codes, best, &best_log_sum))
        chosen = MODE_SMOOTH;
    bits_put(w, chosen, MODE_BITS);
    if (chosen != MODE_PLAIN)
        bits_put(w, anchor, bit_width(range));
    LANED(put_residuals)(w, best, count, best_log_sum, LANED(most_low)(range));
}

ALWAYS_INLINE bool LANED(decode_predicted)(bit_reader *r, leaf_mode mode, const leaf_mask *valid, uint64_t range,
                                           lane *restrict codes) {
    lane anchor = mode == MODE_PLAIN ? 0 : (lane)bits_get(r, bit_width(range));
    bool sparse = bits_get_short(r, 1), full = leaf_mask_is_full(valid);
    golomb code = golomb_get_code(r, LANED(most_low)(range));
    if (full && !sparse) {
        LANED(get_full)(r, code, codes);
    } else {
        bit_reader own = *r; /* so that the usual path can keep its reader in registers */
        LANED(get_one_by_one)(&own, valid, sparse, code, codes);
        r->position = own.position;
    }
    if (mode != MODE_PLAIN) {
        alignas(64) lane start[LEAF_SIDE];
        for (int i = 0; i < LEAF_CELLS; i++)
            codes[i] = (lane)(codes[i] >> 1) ^ (lane)(0 - (codes[i] & 1));
        if (mode == MODE_LEFT)
            for (int i = LEAF_SIDE; i < LEAF_CELLS; i += LEAF_SIDE)
                codes[i] += codes[i - LEAF_SIDE];
        if (mode == MODE_UP)
            PREFIX_SUMS_ONE_BY_ONE(codes);
        if (mode == MODE_SMOOTH) {
            lane across = codes[1], down = codes[LEAF_SIDE];
#pragma GCC unroll 16
            for (ptrdiff_t i = 2; i < LEAF_SIDE; i++)
                codes[i] = across += codes[i], codes[i * LEAF_SIDE] = down += codes[i * LEAF_SIDE];
        }
        if (mode > MODE_UP)
            LANED(prefix_sums)(codes);
        ROW_LOOP
            start[x] = anchor;
        if (mode == MODE_UP || mode >= MODE_GRADIENT) {
#pragma GCC unroll 16
            for (int y = 0; y < LEAF_SIDE; y++)
                ROW_LOOP
                    codes[y * LEAF_SIDE + x] = start[x] += codes[y * LEAF_SIDE + x];
        } else {
            for (int i = 0; i < LEAF_CELLS; i++)
                codes[i] += anchor;
        }
    }
    if (!full)
        for (int y = 0; y < LEAF_SIDE; y++) {
            uint16_t row = valid->rows[y];
            ROW_LOOP
                codes[y * LEAF_SIDE + x] = row & COLUMN_BITS[x] ? codes[y * LEAF_SIDE + x] : 0;
        }
    lane top = 0;
    for (int i = 0; i < LEAF_CELLS; i++)
        top = MAX(top, codes[i]);
    return top <= range;
}

#undef lane
#undef signed_lane
#undef LANED
#undef LANE_BITS
