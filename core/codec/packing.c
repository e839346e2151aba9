#include "codec/packing.h"

/* A span is a byte for its last row, and its scaling. */
enum { SPAN_BYTES = 1 + sizeof(scaling), MOST_FRACTION_BITS = 32 };

static int last_row_of(const packing *p, int span) {
    return p->spans[(ptrdiff_t)span * SPAN_BYTES];
}

static scaling scaling_of(const packing *p, int span) {
    scaling s;
    memcpy(&s, p->spans + (ptrdiff_t)span * SPAN_BYTES + 1, sizeof s);
    return s;
}

static bool is_usable(scaling s) {
    return s.multiplier > 0 && s.divisor > 0 && isfinite(fabs(s.addend) + s.multiplier + s.divisor);
}

packing packing_read(cursor *c, int rows) {
    packing p = {.span_count = (int)get_fixed(c, 1) + 1};
    p.fraction_bits = (int)get_varint(c, MOST_FRACTION_BITS);
    p.spans = get_bytes(c, (size_t)p.span_count * SPAN_BYTES);
    p.fractions = get_bytes(c, ceil_div((int64_t)rows * p.fraction_bits, 8));
    for (int span = 0; span < p.span_count && !c->failed; span++)
        c->failed = !is_usable(scaling_of(&p, span)) || (span && last_row_of(&p, span) <= last_row_of(&p, span - 1));
    c->failed = c->failed || last_row_of(&p, p.span_count - 1) != rows - 1;
    return p;
}

static int span_of_row(const packing *p, int row) {
    int lo = 0, hi = p->span_count - 1;
    while (lo < hi)
        if (last_row_of(p, (lo + hi) / 2) < row)
            lo = (lo + hi) / 2 + 1;
        else
            hi = (lo + hi) / 2;
    return lo;
}

static scaling raised(const packing *p, scaling s, uint64_t fraction) {
    if (p->fraction_bits)
        s.addend += s.multiplier * ((double)(int64_t)fraction / (double)(INT64_C(1) << p->fraction_bits));
    return s;
}

static uint64_t fraction_of_row(const packing *p, int row) {
    int at = row * p->fraction_bits;
    return load64(p->fractions + at / 8) >> at % 8 & low_bits(p->fraction_bits);
}

scaling packing_of_row(const packing *p, int row) {
    return raised(p, scaling_of(p, span_of_row(p, row)), fraction_of_row(p, row));
}

void packing_unpack(const packing *p, const int32_t *numbers, area a, cells out) {
    const kernel_set *kernel = kernels();
    if (p->span_count == 1 && !p->fraction_bits && out.stride == a.w) {
        kernel->unpack(numbers, a.w * a.h, scaling_of(p, 0), out.type, out.values);
        return;
    }
    for (int y = 0, span = span_of_row(p, (int)a.y); y < a.h; y++, numbers += a.w) {
        int row = (int)a.y + (y << a.level);
        while (last_row_of(p, span) < row)
            span++;
        scaling s = raised(p, scaling_of(p, span), fraction_of_row(p, row));
        if (a.w > 1)
            kernel->unpack(numbers, a.w, s, out.type, cells_at(out, 0, y).values);
        else if (out.type == K2R_FLOAT32)
            ((float *)out.values)[y * out.stride] = (float)scaled(s, *numbers);
        else
            ((double *)out.values)[y * out.stride] = scaled(s, *numbers);
    }
}

bounds packing_bounds(const packing *p, k2r_type type, bounds numbers, int first, int last) {
    bounds all = NO_BOUNDS;
    for (int span = span_of_row(p, first), end = span_of_row(p, last); span <= end; span++) {
        scaling least = scaling_of(p, span), most = raised(p, least, low_bits(p->fraction_bits));
        all = bounds_union(all, (bounds){key_of(type, scaled(least, (double)numbers.lo)),
                                         key_of(type, scaled(most, (double)numbers.hi)), numbers.valid});
    }
    return all;
}

static void put_span(buffer *out, int last_row, scaling s) {
    put_fixed(out, last_row, 1);
    put_bytes(out, &s, sizeof s);
}

static bool same_scaling(scaling a, scaling b) {
    return a.multiplier == b.multiplier && a.addend == b.addend && a.divisor == b.divisor;
}

bool packing_write(buffer *out, const scaling *of_rows, int rows) {
    SCOPED_BUFFER buffer spans = {0};
    bool any_is_scaled = false;
    for (int row = 0; row < rows; row++) {
        scaling s = of_rows[row];
        if (row + 1 < rows && same_scaling(s, of_rows[row + 1]))
            continue;
        any_is_scaled |= !scaling_is_none(s);
        s.multiplier = fabs(s.multiplier); /* the numbers take the sign, so that they sort as the cells do */
        if (!is_usable(s))
            return false;
        put_span(&spans, row, s);
    }
    if (!any_is_scaled)
        return false;
    out->failed |= spans.failed;
    put_fixed(out, spans.size / SPAN_BYTES - 1, 1);
    put_varint(out, 0);
    put_bytes(out, spans.data, spans.size);
    return true;
}

/* For magnitudes below 2^51. */
ALWAYS_INLINE double nearest_whole(double value) {
    return value + 0x1.8p52 - 0x1.8p52;
}

ALWAYS_INLINE double value_at(cells c, int64_t i) {
    return c.type == K2R_FLOAT32 ? ((const float *)c.values)[i] : ((const double *)c.values)[i];
}

/* The valid cell nearest to 0, which has lost the fewest bits to rounding; NaN if there is none. */
static double finest_value(cells c, int w, int h) {
    double finest = INFINITY;
    for (int64_t y = 0; y < h; y++)
        for (int64_t i = y * c.stride; i < y * c.stride + w; i++)
            if (c.valid[i] && fabs(value_at(c, i)) < fabs(finest))
                finest = value_at(c, i);
    return isinf(finest) ? NAN : finest;
}

/* Cells that are an origin plus whole units, rounded to their type. */
typedef struct {
    double unit, least_unit;
    bool rounds; /* some cell is not exactly that */
} lattice;

/* Halves the unit until the cells fit. False if it falls below the least. */
static bool fit_lattice(lattice *l, cells c, int w, int h, double origin) {
    double per_unit = 1 / l->unit;
    for (int64_t y = 0; y < h; y++)
        for (int64_t i = y * c.stride; i < y * c.stride + w;) {
            double value = value_at(c, i), near = origin + nearest_whole((value - origin) * per_unit) * l->unit;
            if (!c.valid[i] || value == (c.type == K2R_FLOAT32 ? (float)near : near)) {
                l->rounds |= c.valid[i++] && value != near;
                continue;
            }
            l->unit /= 2, per_unit *= 2;
            if (l->unit < l->least_unit)
                return false;
        }
    return true;
}

static void put_fractions(buffer *out, const uint64_t *fractions, int rows, int bits) {
    uint8_t room[TILE_SIDE * MOST_FRACTION_BITS / 8 + BITS_SLACK];
    bit_writer w = {.data = room};
    for (int row = 0; row < rows; row++)
        bits_put(&w, fractions[row] >> (MOST_FRACTION_BITS - bits), bits);
    put_bytes(out, room, bits_size(&w));
}

bool packing_discover(buffer *out, cells c, int w, int h, int together, const summary *s) {
    double largest = MAX(fabs(key_value(c.type, s->lo)), fabs(key_value(c.type, s->hi))), origins[TILE_SIDE];
    if (!(largest > 0x1p-100 && largest < 0x1p100))
        return false;
    /* A unit must be worth two bits of the cell, and leave numbers that fit Int32. */
    double coarsest = ldexp(1, ilogb(largest));
    lattice l = {coarsest, coarsest * (c.type == K2R_FLOAT32 ? 0x1p-21 : 0x1p-29)};
    for (int group = 0; group < h / together; group++) {
        origins[group] = finest_value(cells_at(c, 0, group), w, together);
        if (!fit_lattice(&l, cells_at(c, 0, group), w, together, origins[group]))
            return false;
    }
    uint64_t fractions[TILE_SIDE], all = 0;
    bool origins_differ = false;
    for (int group = 0, first = -1; group < h / together; group++) {
        double units = isnan(origins[group]) ? 0 : origins[group] / l.unit;
        all |= fractions[group] = (uint64_t)((units - floor(units)) * 0x1p32) & UINT32_MAX;
        first = first < 0 && !isnan(origins[group]) ? group : first;
        origins_differ |= !isnan(origins[group]) && fractions[group] != fractions[first];
    }
    if (l.unit == coarsest || !(origins_differ || l.rounds)) /* then the code map does as well */
        return false;
    int bits = together == 1 && all ? MOST_FRACTION_BITS - __builtin_ctzll(all) : 0;
    put_fixed(out, 0, 1);
    put_varint(out, bits);
    put_span(out, h - 1, (scaling){l.unit, bits ? 0 : l.unit * (double)all * 0x1p-32, 1});
    if (bits)
        put_fractions(out, fractions, h, bits);
    return true;
}

bool packing_apply(const packing *p, cells c, int w, int h, cells numbers) {
    for (int y = 0; y < h; y++) {
        scaling s = packing_of_row(p, y);
        cells row = cells_at(c, 0, y), to = cells_at(numbers, 0, y);
        double per_unit = 1 / s.multiplier;
        for (int x = 0; x < w; x++) {
            double number = (value_at(row, x) * s.divisor - s.addend) * per_unit;
            ((int32_t *)to.values)[x] = row.valid[x] && fabs(number) < INT32_MAX ? (int32_t)nearest_whole(number) : 0;
        }
        memcpy(to.valid, row.valid, w);
        alignas(8) uint8_t back[TILE_SIDE * sizeof(double)];
        kernels()->unpack(to.values, w, s, c.type, back);
        for (int x = 0; x < w; x++)
            if (row.valid[x] && key_load(c.type, back, x) != key_load(c.type, row.values, x))
                return false;
    }
    return true;
}
