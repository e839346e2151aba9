#include "temporal/rolling.h"

#include "kinds/memo.h"
#include "statistics/columns.h"
#include "statistics/folds.h"
#include "temporal/pieces.h"
#include "temporal/series.h"

enum { FEWEST_TOGETHER = 16 /* steps, for a reader who asks for them one by one */ };

typedef struct {
    computed_view computed;
    statistic what;
    int64_t length; /* 0 for all the steps so far */
    time_axis axis;
    memo memo;
} rolling;

static k2r_status slide_folds(task *t, const rolling *r, plane start, int64_t count, area part, double *results) {
    int64_t size = part.w * part.h, steps = count + r->length - 1;
    SCOPED_FOLDS folds f = {0};
    TRY(folds_allocate(t, r->what, steps * size, &f));
    TRY(read_many_steps(t, r->computed.view.inputs[0], start, steps, part, f.of.values));
    folds_prepare(&f, true);
    folds_slide(&f, 0, (sliding_windows){count, r->length, size, size, start.step});
    folds_finish_slid(&f, 0, count * size, (double)r->length, results);
    return K2R_OK;
}

static k2r_status window_by_window(task *t, const rolling *r, plane start, int64_t count, area part, double *results) {
    int64_t size = part.w * part.h, steps = count + r->length - 1;
    SCOPED_MEMORY double *values = malloc(steps * size * sizeof *values);
    SCOPED_MEMORY double *states = calloc(size * WIDEST_FOLD, sizeof *states);
    if (!values || !states)
        return FAIL_MEMORY(t);
    TRY(read_many_steps(t, r->computed.view.inputs[0], start, steps, part, values));
    /* Each window's columns start where those of the one before end. */
    if (!statistic_needs_time(r->what))
        return statistic_of_columns(t, r->what, (value_columns){values, count * size, r->length, 1, size}, results);
    for (int64_t i = 0; i < count; i++) {
        TRY(task_check(t));
        sequence_add(r->what, states, values + i * size, size, &r->axis, start.step + i, r->length);
        sequence_finish(r->what, states, size, results + i * size);
    }
    return K2R_OK;
}

static k2r_status roll_piece(task *t, view *v, plane first, int64_t count, area part, double *results) {
    const rolling *r = (rolling *)v;
    int64_t early = CLAMP(r->length - 1 - first.step, 0, count), size = part.w * part.h;
    kernels()->repeat(NAN, results, early * size);
    if (early == count)
        return K2R_OK;
    plane start = {first.step + early - (r->length - 1), first.band};
    return (statistic_folds(r->what) ? slide_folds : window_by_window)(t, r, start, count - early, part,
                                                                       results + early * size);
}

static k2r_status compute_rolling(task *t, view *v, plane first, int64_t count, area a, cells out) {
    const rolling *r = (rolling *)v;
    int64_t together = MIN(count, MAX(2 * r->length, 256));
    int64_t held = 3 * (together + r->length - 1) + together; /* as folds, and as results */
    return read_in_pieces(t, v, first, count, a, out,
                          (piecework){roll_piece, cells_in_piece(v->inputs[0], together + r->length - 1, held),
                                      together, count + r->length - 1});
}

typedef struct {
    cache_item item;
    double totals[];
} kept_totals;

/* Gives the latest totals that the cache has from before a step, and returns the step after them. */
static int64_t recall_totals(task *t, rolling *r, plane p, area part, double *totals) {
    for (int64_t step = p.step; step > 0; step--) {
        cache_key key = memo_key(&r->memo, (plane){0, p.band}, step, part);
        const kept_totals *kept = (kept_totals *)task_find(t, key);
        if (kept) {
            memcpy(totals, kept->totals, part.w * part.h * sizeof *totals);
            return step;
        }
    }
    kernels()->repeat(NAN, totals, part.w * part.h);
    return 0;
}

static k2r_status keep_totals(task *t, rolling *r, plane end, area part, const double *totals) {
    size_t bytes = part.w * part.h * sizeof *totals;
    kept_totals *kept = malloc(sizeof *kept + bytes);
    if (!kept)
        return FAIL_MEMORY(t);
    kept->item = (cache_item){.key = memo_key(&r->memo, (plane){0, end.band}, end.step, part),
                              .bytes = sizeof *kept + bytes,
                              .references = 1,
                              .is_dear = true};
    memcpy(kept->totals, totals, bytes);
    task_keep(t, &kept->item);
    return K2R_OK;
}

/* A total that is no longer finite stays so, and is nodata from then on. */
static void add_to_totals(double *totals, const double *values, int64_t size) {
    for (int64_t i = 0; i < size; i++) {
        double sum = totals[i] + values[i];
        totals[i] = isnan(values[i]) ? totals[i] : isnan(totals[i]) ? values[i] : isnan(sum) ? INFINITY : sum;
    }
}

/* Always from the first step onward, so it rounds alike wherever it is taken up. */
static k2r_status accumulate_piece(task *t, view *v, plane first, int64_t count, area part, double *results) {
    rolling *r = (rolling *)v;
    int64_t size = part.w * part.h, end = first.step + count, batch = MIN(end, steps_in_batch(v, part));
    SCOPED_MEMORY double *totals = malloc((batch + 1) * size * sizeof *totals);
    if (!totals)
        return FAIL_MEMORY(t);
    for (int64_t step = recall_totals(t, r, first, part, totals); step < end;) {
        int64_t taken = MIN(batch, end - step);
        TRY(read_many_steps(t, v->inputs[0], (plane){step, first.band}, taken, part, totals + size));
        for (int64_t i = 1; i <= taken; i++, step++) {
            add_to_totals(totals, totals + i * size, size);
            if (step >= first.step)
                memcpy(results + (step - first.step) * size, totals, size * sizeof *totals);
        }
    }
    return keep_totals(t, r, (plane){end, first.band}, part, totals);
}

/* The pieces are the same for any number of steps, so that each finds its totals again. */
static k2r_status compute_cumulative(task *t, view *v, plane first, int64_t count, area a, cells out) {
    enum { CELLS = TILE_SIDE * LEAF_SIDE };
    int64_t most = PIECE_BYTES / (int64_t)sizeof(double) / MIN(CELLS, a.w * a.h);
    for (int64_t done = 0; done < count; done += most) {
        int64_t steps = MIN(most, count - done);
        TRY(read_in_pieces(t, v, (plane){first.step + done, first.band}, steps, a, cells_at(out, 0, done * a.h),
                           (piecework){accumulate_piece, CELLS, steps, steps}));
    }
    return K2R_OK;
}

static k2r_status read_rolling(task *t, view *v, plane p, area a, cells out) {
    return memo_read(t, &((rolling *)v)->memo, v, p, a, out);
}
static k2r_status read_rolling_steps(task *t, view *v, plane first, int64_t count, area a, cells out) {
    return memo_read_steps(t, &((rolling *)v)->memo, v, first, count, a, out);
}

/* From those of the whole series, which are found once: each step's own would cost as much as its cells. */
static bounds rolling_bounds_of_steps(task *t, view *v, plane first, int64_t count, area a) {
    (void)a;
    rolling *r = (rolling *)v;
    view *series = v->inputs[0];
    int64_t end = first.step + count, steps = series->raster.steps;
    if (end < r->length)
        return NODATA_BOUNDS;
    bounds whole = memo_bounds(t, &r->memo, series, (plane){0, first.band}, steps, raster_area(&v->raster));
    int64_t most = statistic_is(r->what)->yields == YIELDS_INDEX ? steps : r->length ? r->length : end;
    interval range =
        statistic_bounds(r->what, interval_of_bounds(band_kind(&series->raster, first.band), whole), (double)most);
    if (first.step < r->length - 1)
        range.valid |= NONE_VALID;
    return interval_to_bounds(K2R_FLOAT64, range);
}

static bounds rolling_bounds(task *t, view *v, plane p, area a) {
    return rolling_bounds_of_steps(t, v, p, 1, a);
}

static void explain_rolling(const view *v, buffer *out) {
    const rolling *r = (const rolling *)v;
    if (r->length)
        put_format(out, "%s of the last %lld steps", statistic_name(r->what).text, (long long)r->length);
    else
        put_text(out, "sum of the steps so far");
}

static void destroy(view *v) {
    memo_end(&((rolling *)v)->memo);
    computed_view_destroy(v);
}

static const view_class ROLLING = {read_rolling,
                                   rolling_bounds,
                                   explain_rolling,
                                   .read_steps = read_rolling_steps,
                                   .bounds_of_steps = rolling_bounds_of_steps,
                                   .destroy = destroy};

static k2r_status rolling_new(task *t, view *series, statistic what, int64_t length, view **out) {
    TRY(computed_view_new(t, &ROLLING, sizeof(rolling), &series, 1, &series->raster, out));
    rolling *r = (rolling *)*out;
    r->what = what;
    r->length = length;
    r->axis = time_axis_of(&series->raster);
    memo_begin(&r->memo, length ? compute_rolling : compute_cumulative, LEAF_SIDE, MAX(length, FEWEST_TOGETHER));
    if (statistic_keeps_units(what))
        computed_view_keep_units(*out);
    return K2R_OK;
}

k2r_status check_rolling_length(task *t, double length) {
    if (!(length >= 1) || length != floor(length))
        return FAIL(t, K2R_INVALID, "a rolling window is a whole number of steps from 1, not %s",
                    format_double(length).text);
    if (length > MOST_ROLLING_STEPS)
        return FAIL(t, K2R_TOO_BIG, "a rolling window of %s steps is past the limit of %d", format_double(length).text,
                    MOST_ROLLING_STEPS);
    return K2R_OK;
}

k2r_status view_rolling(task *t, view *series, statistic what, int64_t length, view **out) {
    TRY(need_series(t, series, "a rolling window"));
    if (what.id == STAT_TREND && series->raster.times)
        TRY(need_times(t, series, "a trend"));
    return rolling_new(t, series, what, length, out);
}

k2r_status view_cumulative_sum(task *t, view *series, view **out) {
    TRY(need_series(t, series, "cumsum"));
    return rolling_new(t, series, (statistic){STAT_SUM}, 0, out);
}
