#include "statistics/columns.h"

#include "kernels/column_kernels.h"
#include "statistics/accumulators.h"
#include "statistics/sample.h"

/* A sorting network does more comparisons than selection, but in vector lanes. That pays while they fit the cache. */
enum { MOST_FOR_NETWORK = 2048 };

static k2r_status one_by_one(task *t, statistic what, value_columns c, double *out) {
    SCOPED_MEMORY double *column = malloc(c.rows * c.span * sizeof *column);
    if (!column)
        return FAIL_MEMORY(t);
    for (int64_t i = 0; i < c.width; i++) {
        TRY(task_check(t));
        for (int64_t y = 0; y < c.rows; y++)
            for (int64_t x = 0; x < c.span; x++)
                column[y * c.span + x] = c.values[y * c.stride + x + i];
        out[i] = statistic_of(what, (sample){column, c.rows * c.span});
    }
    return K2R_OK;
}

/* `column` has room for the values. */
static double of_sorted_lane(statistic what, const double *lane, int64_t count, double *column) {
    if (count && statistic_is(what)->accumulator == BY_RANK) {
        quantile_place place = quantile_place_of(what.share, (double)count, false);
        double lower = lane[(int64_t)place.below * SORT_LANES], upper = lane[(int64_t)place.above * SORT_LANES];
        return lower == upper ? lower : (double)quantile_between(lower, upper, place.part);
    }
    for (int64_t i = 0; i < count; i++)
        column[i] = lane[i * SORT_LANES];
    return statistic_of_sorted(what, column, count);
}

k2r_status statistic_of_columns(task *t, statistic what, value_columns c, double *out) {
    int64_t size = c.rows * c.span;
    if (c.width < SORT_LANES || size > MOST_FOR_NETWORK)
        return one_by_one(t, what, c, out);
    SCOPED_MEMORY double *lanes = aligned_alloc(64, round_up(size * (SORT_LANES + 1), 8) * sizeof *lanes);
    if (!lanes)
        return FAIL_MEMORY(t);
    for (int64_t next = 0; next < c.width; next += SORT_LANES) {
        int64_t first = MIN(next, c.width - SORT_LANES); /* the last lanes overlap those before */
        double counts[SORT_LANES] = {0};
        for (int64_t x = 0; x < c.span; x++)
            kernels()->columns->gather_columns(c.values + first + x, c.rows, c.stride, lanes + x * c.rows * SORT_LANES,
                                               counts);
        kernels()->columns->sort_columns(lanes, size);
        for (int lane = 0; lane < SORT_LANES; lane++)
            out[first + lane] = of_sorted_lane(what, lanes + lane, (int64_t)counts[lane], lanes + size * SORT_LANES);
    }
    return K2R_OK;
}
