/* Loops down many columns at once, with a column in each lane. */
#pragma once

#include "kernels/cell_loops.h"
#include "kernels/column_kernels.h"

ALWAYS_INLINE void fold_row(k2r_type type, fold_kind kind, const void *restrict row, const uint8_t *restrict valid,
                            int64_t width, double *restrict values, double *restrict counts, double *restrict spreads) {
    for (int64_t i = 0; i < width; i++) {
        double value = cell_value(type, row, i), so_far = values[i];
        value = valid[i] ? value : kind == FOLD_SUM ? 0 : so_far;
        if (kind == FOLD_MIN || kind == FOLD_MAX) {
            values[i] = kind == FOLD_MIN ? MIN(value, so_far) : MAX(value, so_far);
            continue;
        }
        counts[i] += valid[i] ? 1.0 : 0.0;
        if (kind == FOLD_SUM) {
            values[i] = so_far + value;
        } else { /* Welford's update */
            values[i] = so_far + (value - so_far) / MAX(counts[i], 1.0);
            spreads[i] += (value - so_far) * (value - values[i]);
        }
    }
}

enum { NARROW_LANES = 16 };

/* An extreme may see a value twice, so the last lanes overlap those before. */
ALWAYS_INLINE void fold_valid_extremes(k2r_type type, fold_kind kind, cells c, int64_t width, int64_t rows,
                                       double *restrict values) {
    for (int64_t next = 0; next < width; next += NARROW_LANES)
        for (int64_t y = 0, first = MIN(next, width - NARROW_LANES); y < rows; y++)
#pragma GCC unroll 1
            for (int64_t i = 0; i < NARROW_LANES; i++) {
                double value = cell_value(type, c.values, y * c.stride + first + i), so_far = values[first + i];
                values[first + i] = kind == FOLD_MIN ? MIN(value, so_far) : MAX(value, so_far);
            }
}

ALWAYS_INLINE void fold_rows_as(k2r_type type, fold_kind kind, cells c, int64_t width, int64_t rows, column_folds f) {
    /* With a byte of validity a vector takes 64 columns, which a small grid does not fill. */
    bool is_narrow = width >= NARROW_LANES && width < LEAF_CELLS && width == c.stride;
    if ((kind == FOLD_MIN || kind == FOLD_MAX) && is_narrow && !memchr(c.valid, 0, rows * width)) {
        fold_valid_extremes(type, kind, c, width, rows, f.values);
        return;
    }
    for (int64_t y = 0; y < rows; y++)
        fold_row(type, kind, (const uint8_t *)c.values + y * c.stride * type_size(type), c.valid + y * c.stride, width,
                 f.values, f.counts, f.spreads);
}

static void fold_rows(fold_kind kind, cells c, int64_t width, int64_t rows, column_folds f) {
    switch (kind) {
    case FOLD_MIN: FOR_CONSTANT_TYPE(c.type, fold_rows_as, FOLD_MIN, c, width, rows, f); break;
    case FOLD_MAX: FOR_CONSTANT_TYPE(c.type, fold_rows_as, FOLD_MAX, c, width, rows, f); break;
    case FOLD_SUM: FOR_CONSTANT_TYPE(c.type, fold_rows_as, FOLD_SUM, c, width, rows, f); break;
    case FOLD_SPREAD: FOR_CONSTANT_TYPE(c.type, fold_rows_as, FOLD_SPREAD, c, width, rows, f); break;
    }
}

/* One column's fold. */
typedef struct {
    double value, count, spreads;
} lane_fold;

ALWAYS_INLINE lane_fold fold_at(fold_kind kind, column_folds f, int64_t i) {
    return kind == FOLD_SPREAD ? (lane_fold){f.values[i], f.counts[i], f.spreads[i]} : (lane_fold){f.values[i]};
}

ALWAYS_INLINE void set_fold(fold_kind kind, column_folds f, int64_t i, lane_fold to) {
    f.values[i] = to.value;
    if (kind == FOLD_SPREAD)
        f.counts[i] = to.count, f.spreads[i] = to.spreads;
}

ALWAYS_INLINE lane_fold merged(fold_kind kind, lane_fold a, lane_fold b) {
    if (kind != FOLD_SPREAD)
        return (lane_fold){kind == FOLD_MIN   ? MIN(a.value, b.value)
                           : kind == FOLD_MAX ? MAX(a.value, b.value)
                                              : a.value + b.value};
    double count = a.count + b.count, share = b.count / MAX(count, 1.0), gap = b.value - a.value;
    return (lane_fold){a.value + gap * share, count, a.spreads + b.spreads + (gap * share) * (gap * a.count)};
}

enum { SLIDE_LANES = 32 };

/* A loop that is to become vector operations, and not to be unrolled first. */
#ifdef __clang__
#define FOR_EACH_LANE(lanes) _Pragma("GCC unroll 1") for (int x = 0; x < (lanes); x++)
#else
#define FOR_EACH_LANE(lanes) _Pragma("GCC ivdep") _Pragma("GCC unroll 1") for (int x = 0; x < (lanes); x++)
#endif

/* Van Herk's method. The rows are cut into blocks as long as a window, which is then the end of one block and the start
 * of the next: three merges for each row, whatever the length, and nothing is ever subtracted. */
ALWAYS_INLINE void slide_lanes(fold_kind kind, int lanes, column_folds f, int64_t column, sliding_windows w) {
    const lane_fold nothing = {kind == FOLD_MIN ? INFINITY : kind == FOLD_MAX ? -INFINITY : 0};
    double values[SLIDE_LANES], counts[SLIDE_LANES], spreads[SLIDE_LANES];
    const column_folds running = {values, counts, spreads};
    for (int64_t start = floor_div(w.origin, w.length) * w.length - w.origin; start < w.count; start += w.length) {
        FOR_EACH_LANE (lanes)
            set_fold(kind, running, x, nothing);
        for (int64_t y = start + w.length - 1; y >= MAX(start, 0); y--)
            FOR_EACH_LANE (lanes) {
                int64_t at = y * w.stride + column + x;
                set_fold(kind, running, x, merged(kind, fold_at(kind, f, at), fold_at(kind, running, x)));
                set_fold(kind, f, at, fold_at(kind, running, x));
            }
        FOR_EACH_LANE (lanes)
            set_fold(kind, running, x, nothing);
        for (int64_t y = start + 1; y < MIN(start + w.length, w.count); y++) {
            int64_t at = y * w.stride + column, entering = at + (w.length - 1) * w.stride;
            FOR_EACH_LANE (lanes)
                set_fold(kind, running, x, merged(kind, fold_at(kind, running, x), fold_at(kind, f, entering + x)));
            if (y >= 0)
                FOR_EACH_LANE (lanes)
                    set_fold(kind, f, at + x, merged(kind, fold_at(kind, f, at + x), fold_at(kind, running, x)));
        }
    }
}

ALWAYS_INLINE void slide_as(fold_kind kind, column_folds f, sliding_windows w) {
    int64_t column = 0;
    for (; column + SLIDE_LANES <= w.width; column += SLIDE_LANES)
        slide_lanes(kind, SLIDE_LANES, f, column, w);
    for (; column + SORT_LANES <= w.width; column += SORT_LANES)
        slide_lanes(kind, SORT_LANES, f, column, w);
    for (; column < w.width; column++)
        slide_lanes(kind, 1, f, column, w);
}

static void slide(fold_kind kind, column_folds f, sliding_windows w) {
    switch (kind) {
    case FOLD_MIN: slide_as(FOLD_MIN, f, w); break;
    case FOLD_MAX: slide_as(FOLD_MAX, f, w); break;
    case FOLD_SUM: slide_as(FOLD_SUM, f, w); break;
    case FOLD_SPREAD: slide_as(FOLD_SPREAD, f, w); break;
    }
}

ALWAYS_INLINE void order_pairs(double *restrict lower, double *restrict upper, int64_t count) {
    for (int64_t i = 0; i < count; i += SORT_LANES)
        FOR_EACH_LANE (SORT_LANES) {
            double a = lower[i + x], b = upper[i + x];
            lower[i + x] = a < b ? a : b;
            upper[i + x] = b < a ? a : b;
        }
}

static void gather_columns(const double *restrict from, int64_t rows, int64_t stride, double *restrict lanes,
                           double *restrict counts) {
    for (int64_t y = 0; y < rows; y++, from += stride, lanes += SORT_LANES)
        FOR_EACH_LANE (SORT_LANES) {
            counts[x] += isnan(from[x]) ? 0 : 1;
            lanes[x] = from[x] < INFINITY ? from[x] : INFINITY;
        }
}

/* Batcher's merge exchange, whose comparisons do not depend on the values (Knuth's algorithm 5.2.2M). */
static void sort_columns(double *values, int64_t rows) {
    int64_t top = rows > 1 ? INT64_C(1) << (bit_width(rows - 1) - 1) : 0;
    for (int64_t block = top; block; block /= 2)
        for (int64_t first = 0, apart = block, span = top; apart; first = block, apart = span - block, span /= 2)
            for (int64_t y = first; y < rows - apart; y += 2 * block)
                order_pairs(values + y * SORT_LANES, values + (y + apart) * SORT_LANES,
                            MIN(block, rows - apart - y) * SORT_LANES);
}

static const struct column_kernels COLUMN_KERNELS = {fold_rows, slide, gather_columns, sort_columns};
