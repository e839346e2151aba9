/* The loops of grid_kernels.h. They choose by selecting, not by branching, so that they become vector code. */
#pragma once

#include "kernels/cell_loops.h"
#include "kernels/grid_kernels.h"

static void quadratic(const double c[3], double first, double step, int32_t count, double *out) {
    double constant = c[0], linear = c[1], square = c[2];
    for (int32_t i = 0; i < count; i++) {
        double u = first + i * step;
        out[i] = constant + u * (linear + u * square);
    }
}

static bool any_near_whole(const double *values, int32_t count, double margin) {
    int64_t found = 0;
    for (int32_t i = 0; i < count; i++)
        found |= fabs(values[i] - rint(values[i])) <= margin ? -1 : 0;
    return found;
}

/* Doubles that are not negative sort as their bits do, with NaN last; and only integers have vector extremes. */
ALWAYS_INLINE void enclose_along(const double *places, int32_t count, int64_t *first, int64_t *length) {
    int64_t lo = INT64_MAX, hi = INT64_MIN, past_numbers = (INT64_C(1) << 52) + 1; /* wraps NaN round to below 0 */
    for (int32_t i = 0; i < count; i++) {
        int64_t bits = (int64_t)load64(places + i), wrapped = (int64_t)((uint64_t)bits + (uint64_t)past_numbers);
        lo = MIN(lo, bits);
        hi = MAX(hi, wrapped);
    }
    *first = hi < 0 ? 0 : (int64_t)key_value(K2R_FLOAT64, lo);
    *length = hi < 0 ? 0 : (int64_t)key_value(K2R_FLOAT64, hi - past_numbers) + 1 - *first;
}

static area enclose(place_list p, int32_t count, int32_t width, int32_t height) {
    double *restrict columns = p.columns, *restrict rows = p.rows, across = width, down = height;
    for (int32_t i = 0; i < count; i++) {
        double x = columns[i], y = rows[i];
        bool inside = (x >= 0) & (x < across) & (y >= 0) & (y < down);
        columns[i] = inside ? fabs(x) : NAN;
        rows[i] = inside ? fabs(y) : NAN;
    }
    area box = {0};
    enclose_along(columns, count, &box.x, &box.w);
    enclose_along(rows, count, &box.y, &box.h);
    return box;
}

/* Gives `least` for NaN. */
ALWAYS_INLINE double at_least(double value, double least) {
    return value > least ? value : least;
}

/* The centre above and to the left of a place, and how far the place is from it. */
typedef struct {
    int32_t index;
    double across, down;
} between_centres;

/* No place reads the cells at the box's corner. */
ALWAYS_INLINE between_centres centres_round(value_box box, double column, double row, int margin) {
    double x = at_least(column, box.left + margin) - 0.5, y = at_least(row, box.top + margin) - 0.5;
    double left = floor(x), top = floor(y);
    return (between_centres){((int32_t)top - box.top) * box.stride + ((int32_t)left - box.left), x - left, y - top};
}

/* Differences from one of the cells are what is averaged, here and below, so that flat ground stays exactly flat. */
static double bilinear_of_valid(value_box box, double column, double row) {
    between_centres at = centres_round(box, column, row, 1);
    const double *first = box.values + at.index;
    double nearest = first[(at.down < 0.5 ? 0 : box.stride) + (at.across >= 0.5)], sum = 0, weights = 0;
    for (int corner = 0; corner < 4 && !isnan(nearest); corner++) {
        double value = first[(corner & 2 ? box.stride : 0) + (corner & 1)];
        double weight = (corner & 1 ? at.across : 1 - at.across) * (corner & 2 ? at.down : 1 - at.down);
        if (!isnan(value))
            sum += weight * (value - nearest), weights += weight;
    }
    return nearest + sum / weights;
}

ALWAYS_INLINE double blend_2(const double *values, int32_t first, double u) {
    return values[first] + u * (values[first + 1] - values[first]);
}

/* Keys's convolution with a = -1/2, at `u` of the way from b to c. */
ALWAYS_INLINE double convolve(double a, double b, double c, double d, double u) {
    a -= b, c -= b, d -= b;
    return b + 0.5 * u * ((c - a) + u * ((2 * a + 4 * c - d) + u * (d - a - 3 * c)));
}

ALWAYS_INLINE double blend_4(const double *values, int32_t second, double u) {
    return convolve(values[second - 1], values[second], values[second + 1], values[second + 2], u);
}

/* All cells are first taken to be valid. The few results that then come out NaN are made again. */
ALWAYS_INLINE void interpolate(int margin, value_box box, place_list p, int32_t count, double *restrict out) {
    const double *restrict values = box.values, *restrict columns = p.columns, *restrict rows = p.rows;
    for (int32_t i = 0; i < count; i++) {
        between_centres at = centres_round(box, columns[i], rows[i], margin);
        int32_t upper = at.index, lower = upper + box.stride;
        double u = at.across, result;
        if (margin == 1)
            result = blend_2(values, upper, u) + at.down * (blend_2(values, lower, u) - blend_2(values, upper, u));
        else
            result = convolve(blend_4(values, upper - box.stride, u), blend_4(values, upper, u),
                              blend_4(values, lower, u), blend_4(values, lower + box.stride, u), at.down);
        out[i] = result + 0 * columns[i]; /* NaN for no place */
    }
    int64_t has_gaps = 0;
    for (int32_t i = 0; i < count; i++)
        has_gaps |= isnan(out[i]) ? -1 : 0;
    for (int32_t i = 0; has_gaps && i < count; i++)
        if (isnan(out[i]) && !isnan(columns[i]))
            out[i] = bilinear_of_valid(box, columns[i], rows[i]);
}

static void bilinear(value_box box, place_list p, int32_t count, double *restrict out) {
    interpolate(1, box, p, count, out);
}

static void cubic(value_box box, place_list p, int32_t count, double *restrict out) {
    interpolate(2, box, p, count, out);
}

ALWAYS_INLINE void add_columns_as(k2r_type type, cells c, int64_t w, int64_t h, double weight, double *restrict sums,
                                  double *restrict counts) {
    bool is_short = type_size(type) <= 2; /* so that integers hold the sums */
    int32_t whole[TILE_SIDE] = {0};
    uint16_t found[TILE_SIDE] = {0};
    double real[TILE_SIDE];
    for (int64_t x = 0; !is_short && x < w; x++)
        real[x] = 0;
    for (int64_t y = 0; y < h; y++) {
        const void *restrict values = (const char *)c.values + y * c.stride * type_size(type);
        const uint8_t *restrict valid = c.valid ? c.valid + y * c.stride : NULL;
        for (int64_t x = 0; !valid && x < w; x++)
            if (is_short)
                whole[x] += (int32_t)key_load(type, values, x);
            else
                real[x] += cell_value(type, values, x);
        for (int64_t x = 0; valid && x < w; x++) {
            double value = cell_value(type, values, x);
            if (is_short)
                whole[x] += (int32_t)key_load(type, values, x) & -(int32_t)valid[x];
            else
                real[x] += valid[x] ? value : 0;
            found[x] += valid[x];
        }
    }
    int32_t assumed = c.valid ? 0 : (int32_t)h;
    for (int64_t x = 0; x < w; x++) {
        sums[x] += weight * (is_short ? whole[x] : real[x]);
        counts[x] += weight * (found[x] + assumed);
    }
}

static void add_columns(cells c, int64_t w, int64_t h, double weight, double *sums, double *counts) {
    for (int64_t x = 0; x < w; x += TILE_SIDE)
        FOR_CONSTANT_TYPE(c.type, add_columns_as, cells_at(c, x, 0), MIN(TILE_SIDE, w - x), h, weight, sums + x,
                          counts + x);
}

static void gradient(const double *rows, int64_t stride, int64_t count, gradient_matrix m, double *restrict east,
                     double *restrict north) {
    const double *above = rows, *middle = rows + stride, *below = middle + stride;
    for (int64_t x = 0; x < count; x++) {
        double right = (above[x + 2] + 2 * middle[x + 2] + below[x + 2]) - (above[x] + 2 * middle[x] + below[x]);
        double down = (below[x] + 2 * below[x + 1] + below[x + 2]) - (above[x] + 2 * above[x + 1] + above[x + 2]);
        right = isnan(middle[x + 1]) ? NAN : right;
        east[x] = right * m.east_by_right + down * m.east_by_down;
        north[x] = right * m.north_by_right + down * m.north_by_down;
    }
}

/* atan(y / x) in degrees, for x and y that are not negative. The angle is turned to within 22.5 degrees of 0, where
 * this polynomial, the Taylor series economised by Chebyshev's, is right to 2e-16. */
ALWAYS_INLINE double degrees_of(double y, double x) {
    static const double terms[] = {
        0.022778026709638625, -0.044854732576603294, 0.05737025341424579, -0.0664973488981505, 0.07691067512757296,
        -0.09090853297323934, 0.11111109661458775,   -0.1428571426651742, 0.19999999999901147, -0.3333333333333325};
    bool is_low = y <= x * (M_SQRT2 - 1), is_high = y >= x * (M_SQRT2 + 1);
    double rise = is_high ? -x : y - x, run = is_high ? y : y + x, turned = is_high ? 90 : 45;
    double ratio = (is_low ? y : rise) / (is_low ? x : run), square = ratio * ratio, sum = terms[0];
#pragma GCC unroll 16
    for (size_t k = 1; k < COUNT_OF(terms); k++)
        sum = sum * square + terms[k];
    return (is_low ? 0 : turned) + (ratio + ratio * square * sum) * (180 / M_PI);
}

static void slope(const double *east, const double *north, int64_t count, double *restrict out) {
    for (int64_t x = 0; x < count; x++)
        out[x] = degrees_of(sqrt(east[x] * east[x] + north[x] * north[x]), 1);
}

/* Flat ground has none, as 0 / 0 is NaN. */
static void aspect(const double *east, const double *north, int64_t count, double *restrict out) {
    const double rounds_to_360 = 360 - 0x1p-16; /* as a Float32 */
    for (int64_t x = 0; x < count; x++) {
        double bearing = degrees_of(fabs(east[x]), fabs(north[x]));
        bearing = north[x] > 0 ? 180 - bearing : bearing;
        bearing = east[x] > 0 ? 360 - bearing : bearing;
        out[x] = bearing >= rounds_to_360 ? 0 : bearing;
    }
}

static void shade(const double *east, const double *north, int64_t count, const double sun[3], double *restrict out) {
    double sun_east = sun[0], sun_north = sun[1], sun_up = sun[2];
    for (int64_t x = 0; x < count; x++) {
        double light =
            (sun_up - east[x] * sun_east - north[x] * sun_north) / sqrt(1 + east[x] * east[x] + north[x] * north[x]);
        light = light < 0 ? 0 : light;
        light = light > 1 ? 1 : light;
        out[x] = floor(1.5 + 254 * light);
    }
}

static const grid_kernels GRID_KERNELS = {quadratic,   any_near_whole, enclose, bilinear, cubic,
                                          add_columns, gradient,       slope,   aspect,   shade};
