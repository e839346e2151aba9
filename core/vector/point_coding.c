#include "vector/point_coding.h"

#include <math.h>

#include "succinct/bits.h"

enum { MOST_STEPS_TOGETHER = 8, MOST_REPEATED = 64, STRETCH_MOST_BYTES = 4 + MOST_STEPS_TOGETHER * 16 };

/* How coordinates become whole numbers. Forms below these count decimal places. */
enum { FORM_SINGLE = 14, FORM_DOUBLE = 15 };

static const double POWERS_OF_TEN[FORM_SINGLE] = {1,   1e1, 1e2, 1e3,  1e4,  1e5,  1e6,
                                                  1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13};

ALWAYS_INLINE uint64_t number_of(int form, double value) {
    if (form == FORM_DOUBLE)
        return load64(&value);
    if (form == FORM_SINGLE) {
        uint32_t bits;
        memcpy(&bits, &(float){(float)value}, sizeof bits);
        return bits;
    }
    double units = value * POWERS_OF_TEN[form];
    return fabs(units) < 0x1p51 ? (uint64_t)(int64_t)(units + 0x1.8p52 - 0x1.8p52) : 0;
}

ALWAYS_INLINE double value_of(int form, uint64_t number) {
    float narrow;
    double wide;
    memcpy(&narrow, &number, sizeof narrow);
    memcpy(&wide, &number, sizeof wide);
    return form == FORM_DOUBLE ? wide : form == FORM_SINGLE ? narrow : (double)(int64_t)number / POWERS_OF_TEN[form];
}

static bool form_holds(int form, const double *values, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (load64(&(double){value_of(form, number_of(form, values[i]))}) != load64(&values[i]))
            return false;
    return true;
}

typedef struct {
    int form, widths[2];
    uint64_t steps[2 * MOST_STEPS_TOGETHER];
} stretch;

static stretch stretch_in(int form, const double *xy, size_t first, size_t count) {
    stretch s = {.form = form};
    for (size_t i = 0, at = 2 * first; i < 2 * count; i++, at++) {
        s.steps[i] = zigzag((int64_t)(number_of(form, xy[at]) - number_of(form, at < 2 ? 0 : xy[at - 2])));
        s.widths[i % 2] = MAX(s.widths[i % 2], bit_width(s.steps[i]));
    }
    return s;
}

static void put_steps(bit_writer *w, const double *xy, size_t first, size_t count) {
    int form = 0;
    while (!form_holds(form, xy + 2 * first, 2 * count))
        form++;
    stretch s = stretch_in(form, xy, first, count);
    if (form < FORM_SINGLE && form_holds(FORM_SINGLE, xy + 2 * first, 2 * count)) {
        stretch single = stretch_in(FORM_SINGLE, xy, first, count);
        s = single.widths[0] + single.widths[1] < s.widths[0] + s.widths[1] ? single : s;
    }
    bits_put(w, 0, 1);
    bits_put(w, count - 1, 3);
    bits_put(w, s.form, 4);
    bits_put(w, s.widths[0], 7);
    bits_put(w, s.widths[1], 7);
    for (size_t i = 0; i < 2 * count; i++)
        bits_put(w, s.steps[i], s.widths[i % 2]);
}

typedef struct {
    size_t from, count;
    bool is_backward;
} repeat;

static bool same_point(const double *xy, size_t a, size_t b) {
    return load64(xy + 2 * a) == load64(xy + 2 * b) && load64(xy + 2 * a + 1) == load64(xy + 2 * b + 1);
}

/* The longer way that the points from `at` follow those from `from`. */
static repeat repeat_of(const double *xy, size_t count, size_t at, size_t from) {
    size_t most = MIN(MOST_REPEATED, count - at), ahead = 0, back = 0;
    while (ahead < most && same_point(xy, at + ahead, from + ahead))
        ahead++;
    while (back < MIN(most, from + 1) && same_point(xy, at + back, from - back))
        back++;
    return (repeat){from, MAX(ahead, back), back > ahead};
}

static void put_repeat(bit_writer *w, repeat r, size_t at) {
    bits_put(w, 1, 1);
    bits_put(w, r.is_backward, 1);
    bits_put(w, r.count - 1, 6);
    bits_put(w, r.from, bit_width(at));
}

/* Where each point was last, plus one. A point whose slot is taken is forgotten. */
typedef struct {
    uint32_t *slots;
    int bits;
} point_table;

static size_t swap_last_place(const point_table *table, const double *xy, size_t at) {
    uint32_t *slot = &table->slots[hash_mix(load64(xy + 2 * at), load64(xy + 2 * at + 1)) >> (64 - table->bits)];
    size_t last = *slot;
    *slot = (uint32_t)at + 1;
    return last;
}

k2r_status points_encode(task *t, const double *xy, size_t count, buffer *out) {
    int table_bits = MIN(bit_width(count) + 2, 24);
    SCOPED_MEMORY uint32_t *slots = calloc((size_t)1 << table_bits, sizeof *slots);
    size_t start = out->size;
    bit_writer w = {.data = buffer_extend(out, count * 20 + STRETCH_MOST_BYTES + BITS_SLACK)};
    if (!slots || !w.data)
        return FAIL_MEMORY(t);
    point_table table = {slots, table_bits};
    for (size_t done = 0, at = 0; done < count;) {
        size_t last = at < count ? swap_last_place(&table, xy, at) : 0;
        repeat r = last ? repeat_of(xy, count, at, last - 1) : (repeat){0};
        at += !r.count && at < count;
        if (at > done && (r.count || at == count || at - done == MOST_STEPS_TOGETHER)) {
            put_steps(&w, xy, done, at - done);
            done = at;
        }
        if (r.count) {
            put_repeat(&w, r, at);
            done = at += r.count;
        }
    }
    buffer_truncate(out, start + bits_size(&w));
    return K2R_OK;
}

/* Each of these gives the number of points that it made at `at`, or 0 if it cannot. */
static size_t get_repeat(bit_reader *r, double *xy, size_t at, size_t left) {
    bool is_backward = bits_get_short(r, 1);
    size_t count = bits_get_short(r, 6) + 1, from = bits_get_short(r, bit_width(at));
    if (count > left || from >= at || (is_backward && count > from + 1))
        return 0;
    for (size_t i = 0; i < count; i++)
        memcpy(xy + 2 * (at + i), xy + 2 * (is_backward ? from - i : from + i), sizeof(double[2]));
    return count;
}

ALWAYS_INLINE void add_steps(bit_reader *r, int form, int x_bits, int y_bits, double *xy, size_t at, size_t count) {
    uint64_t x = number_of(form, at ? xy[2 * at - 2] : 0), y = number_of(form, at ? xy[2 * at - 1] : 0);
    for (double *point = xy + 2 * at; point < xy + 2 * (at + count); point += 2) {
        point[0] = value_of(form, x += (uint64_t)unzigzag(bits_get(r, x_bits)));
        point[1] = value_of(form, y += (uint64_t)unzigzag(bits_get(r, y_bits)));
    }
}

static size_t get_steps(bit_reader *reader, double *xy, size_t at, size_t left) {
    bit_reader r = *reader;
    size_t count = bits_get_short(&r, 3) + 1;
    int form = (int)bits_get_short(&r, 4), x_bits = (int)bits_get_short(&r, 7), y_bits = (int)bits_get_short(&r, 7);
    if (count > left || x_bits > 64 || y_bits > 64)
        return 0;
    if (form == FORM_DOUBLE)
        add_steps(&r, FORM_DOUBLE, x_bits, y_bits, xy, at, count);
    else
        add_steps(&r, form, x_bits, y_bits, xy, at, count);
    *reader = r;
    return count;
}

bool points_decode(blob bytes, double *xy, size_t count) {
    bit_reader r = bits_over(bytes.data, bytes.size);
    for (size_t at = 0, made; at < count; at += made) {
        made = bits_get_short(&r, 1) ? get_repeat(&r, xy, at, count - at) : get_steps(&r, xy, at, count - at);
        if (!made || bits_overran(&r))
            return false;
    }
    return true;
}
