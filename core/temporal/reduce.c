#include "temporal/reduce.h"

#include <stdio.h>

#include "base/text.h"
#include "statistics/columns.h"
#include "statistics/folds.h"
#include "temporal/pieces.h"
#include "temporal/series.h"
#include "temporal/step_groups.h"

enum {
    STEPS_A_PIECE = 4096, /* of the source, if its groups are smaller */
    MOST_BOUNDED_PARTS = 1024
};

typedef struct {
    computed_view computed;
    statistic what;
    step_groups groups;
    time_axis axis;
} reduction;

/* Reads a piece of the source in batches of steps, which may hold many small groups. */
typedef struct {
    view *series;
    int64_t band;
    area part;
    int64_t end; /* every step up to here is going to be asked for, in order */
    cells room;
    int64_t capacity, first, count;
} batches;

static void batches_free(batches *b) {
    cells_free(&b->room);
}

static int64_t piece_size(const batches *b) {
    return b->part.w * b->part.h;
}

static bool is_in_hand(const batches *b, int64_t step) {
    return step >= b->first && step < b->first + b->count;
}

/* Gives the start of a run, as a row for each step, and says how many rows there are. */
static k2r_status take_steps(task *t, batches *b, step_run run, cells *rows, int64_t *count) {
    if (!is_in_hand(b, run.first)) {
        if (!b->room.values &&
            !(b->room = cells_allocate(b->series->raster.type, b->part.w, b->capacity * b->part.h)).values)
            return FAIL_MEMORY(t);
        b->first = run.first;
        b->count = MIN(b->capacity, MAX(b->end - run.first, run.count));
        TRY(task_check(t));
        TRY(view_read_steps(t, b->series, (plane){b->first, b->band}, b->count, b->part, b->room));
    }
    *rows = cells_at(b->room, 0, (run.first - b->first) * b->part.h);
    rows->stride = piece_size(b);
    *count = MIN(run.count, b->first + b->count - run.first);
    return K2R_OK;
}

/* What is gathered of one group. The statistic decides which member is in use. */
typedef struct {
    folds folds;
    double *states;        /* of a sequence */
    double *values;        /* of the steps so far; for a sequence, of the latest batch */
    int64_t steps, stride; /* of `values` */
} gathering;

static void gathering_free(gathering *g) {
    folds_free(&g->folds);
    free(g->states);
    free(g->values);
}

static k2r_status gathering_begin(task *t, const reduction *r, const batches *b, gathering *g) {
    if (statistic_folds(r->what))
        return folds_allocate(t, r->what, piece_size(b), &g->folds);
    bool is_sequence = statistic_needs_time(r->what);
    /* Rows that lie a power of two apart would put a whole column in the same few lines of the processor's cache. */
    g->stride = piece_size(b) + (is_sequence || piece_size(b) % LEAF_CELLS ? 0 : SORT_LANES);
    g->values = malloc((is_sequence ? b->capacity : r->groups.largest) * g->stride * sizeof *g->values);
    g->states = is_sequence ? calloc(piece_size(b) * statistic_is(r->what)->fold->width, sizeof *g->states) : NULL;
    return g->values && (g->states || !is_sequence) ? K2R_OK : FAIL_MEMORY(t);
}

/* Folds the next batch of a run without reading it, if its bounds are enough. Returns how many steps that was. */
static int64_t skip_by_bounds(task *t, const batches *b, step_run run, folds *f) {
    int64_t count = MIN(run.count, b->capacity);
    if (is_in_hand(b, run.first) || count * piece_size(b) < LEAF_CELLS)
        return 0;
    plane first = {run.first, b->band};
    k2r_type type = b->series->raster.type;
    if (count > 1 && !folds_need_only(f, type, view_bounds(t, b->series, first, b->part))) /* the usual end, cheaply */
        return 0;
    return folds_add_bounded(f, type, view_bounds_of_steps(t, b->series, first, count, b->part), count) ? count : 0;
}

static k2r_status gather_run(task *t, const reduction *r, batches *b, step_run run, scaling s, gathering *g) {
    for (int64_t count; run.count; run.first += (int32_t)count, run.count -= (int32_t)count) {
        if (!g->values && (count = skip_by_bounds(t, b, run, &g->folds)))
            continue;
        cells rows;
        TRY(take_steps(t, b, run, &rows, &count));
        if (!g->values) {
            folds_add(&g->folds, rows, count);
            continue;
        }
        int64_t together = g->stride == piece_size(b) ? count : 1;
        for (int64_t y = 0; y < count; y += together)
            kernels()->to_physical(cells_at(rows, 0, y), together * piece_size(b), s,
                                   g->values + (g->steps + y) * g->stride);
        if (g->states)
            sequence_add(r->what, g->states, g->values, piece_size(b), &r->axis, run.first, count);
        else
            g->steps += count;
    }
    return K2R_OK;
}

static k2r_status reduce_group(task *t, const reduction *r, batches *b, int64_t group, scaling s, gathering *g,
                               double *out) {
    int64_t size = piece_size(b);
    g->steps = 0;
    if (!g->values)
        folds_clear(&g->folds, s);
    for (int32_t i = r->groups.starts[group]; i < r->groups.starts[group + 1]; i++)
        TRY(gather_run(t, r, b, r->groups.runs[i], s, g));
    if (g->states)
        sequence_finish(r->what, g->states, size, out);
    else if (g->values)
        return statistic_of_columns(t, r->what, (value_columns){g->values, size, g->steps, 1, g->stride}, out);
    else
        folds_finish(&g->folds, s, out);
    return K2R_OK;
}

/* The source's steps from the first that some groups have to the last. */
static step_run steps_spanned(const reduction *r, int64_t first, int64_t count) {
    const step_groups *groups = &r->groups;
    int32_t start = INT32_MAX, end = 0;
    for (int64_t g = first; g < first + count; g++) {
        step_run last = groups->runs[groups->starts[g + 1] - 1];
        start = MIN(start, groups->runs[groups->starts[g]].first);
        end = MAX(end, last.first + last.count);
    }
    return (step_run){start, end - start};
}

static k2r_status reduce_piece(task *t, view *v, plane first, int64_t count, area part, double *results) {
    const reduction *r = (reduction *)v;
    view *series = v->inputs[0];
    step_run span = steps_spanned(r, first.step, count);
    SCOPED(batches_free)
    batches b = {series, first.band, part, grouping_is_cycle(v->raster.grouping) ? 0 : span.first + span.count,
                 .capacity = MIN(span.count, steps_in_batch(series, part))};
    SCOPED(gathering_free) gathering g = {0};
    TRY(gathering_begin(t, r, &b, &g));
    scaling s = band_scaling(&series->raster.band[first.band]);
    for (int64_t i = 0; i < count; i++)
        TRY(reduce_group(t, r, &b, first.step + i, s, &g, results + i * piece_size(&b)));
    return K2R_OK;
}

static k2r_status read_reduced_steps(task *t, view *v, plane first, int64_t count, area a, cells out) {
    const reduction *r = (reduction *)v;
    bool holds_group = !statistic_folds(r->what) && !statistic_needs_time(r->what);
    int64_t most_cells = cells_in_piece(v->inputs[0], r->groups.largest, holds_group ? r->groups.largest : WIDEST_FOLD),
            most_steps = MIN(STEPS_A_PIECE / r->groups.largest, TILE_CELLS / MIN(most_cells, a.w * a.h));
    return read_in_pieces(t, v, first, count, a, out,
                          (piecework){reduce_piece, most_cells, MAX(1, most_steps), count * r->groups.largest});
}

static k2r_status read_reduced(task *t, view *v, plane p, area a, cells out) {
    return read_reduced_steps(t, v, p, 1, a, out);
}

static interval source_interval(task *t, view *v, int64_t band, step_run run, area a) {
    view *series = v->inputs[0];
    plane first = {run.first, band};
    return interval_of_bounds(band_kind(&series->raster, band),
                              run.count == 1 ? view_bounds(t, series, first, a)
                                             : view_bounds_of_steps(t, series, first, run.count, a));
}

static bounds as_bounds(const reduction *r, interval values, int64_t steps) {
    bool is_index = statistic_is(r->what)->yields == YIELDS_INDEX;
    return interval_to_bounds(
        K2R_FLOAT64,
        statistic_bounds(r->what, values, (double)(is_index ? r->computed.view.inputs[0]->raster.steps : steps)));
}

/* Bounds on a statistic whose parts merge by an operator, for `count` steps that each lie within `each`. */
static interval part_interval(statistic what, interval each, int64_t count) {
    double most = (double)count, fewest = each.valid == ALL_VALID ? most : 1;
    if (what.id == STAT_COUNT)
        return (interval){each.valid == ALL_VALID ? most : 0, each.valid == NONE_VALID ? 0 : most, ALL_VALID};
    if (what.id != STAT_SUM || each.valid == NONE_VALID)
        return each;
    return interval_widened(
        (interval){MIN(each.lo * fewest, each.lo * most), MAX(each.hi * fewest, each.hi * most), each.valid});
}

/* Step by step where that is tighter, and in a long group by parts of many steps. */
static bounds reduced_bounds(task *t, view *v, plane p, area a) {
    const reduction *r = (reduction *)v;
    statistic_id id = r->what.id;
    operator_code merge = id == STAT_MIN ? OP_NANMIN : id == STAT_MAX ? OP_NANMAX : OP_NANADD;
    bool merges = merge != OP_NANADD || statistic_is(r->what)->merges == MERGES_BY_ADDING;
    int64_t steps = steps_in_group(&r->groups, p.step), most = merges ? ceil_div(steps, MOST_BOUNDED_PARTS) : steps;
    interval all = {INFINITY, -INFINITY, 0}, merged = NODATA_INTERVAL;
    for (int32_t i = r->groups.starts[p.step]; i < r->groups.starts[p.step + 1]; i++)
        for (step_run rest = r->groups.runs[i]; rest.count;) {
            int32_t count = (int32_t)MIN(most, rest.count);
            interval each = source_interval(t, v, p.band, (step_run){rest.first, count}, a);
            all = interval_union(all, each);
            if (merges)
                merged = interval_apply(merge, (interval[]){merged, part_interval(r->what, each, count)});
            rest = (step_run){rest.first + count, rest.count - count};
        }
    return merges ? interval_to_bounds(K2R_FLOAT64, merged) : as_bounds(r, all, steps);
}

static bounds reduced_bounds_of_steps(task *t, view *v, plane first, int64_t count, area a) {
    const reduction *r = (reduction *)v;
    if (count == 1)
        return reduced_bounds(t, v, first, a);
    return as_bounds(r, source_interval(t, v, first.band, steps_spanned(r, first.step, count), a), r->groups.largest);
}

static void explain_reduction(const view *v, buffer *out) {
    put_format(out, "%s through time%s%s", statistic_name(((const reduction *)v)->what).text,
               v->raster.grouping ? ", by " : "", grouping_name(v->raster.grouping));
}

static void destroy(view *v) {
    step_groups_free(&((reduction *)v)->groups);
    computed_view_destroy(v);
}

static const view_class REDUCTION = {read_reduced,
                                     reduced_bounds,
                                     explain_reduction,
                                     .read_steps = read_reduced_steps,
                                     .bounds_of_steps = reduced_bounds_of_steps,
                                     .destroy = destroy};

static k2r_status check_source(task *t, const view *series, statistic what, time_grouping by) {
    char name[96];
    snprintf(name, sizeof name, "the %s %s%s", statistic_name(what).text, by ? "by " : "through time",
             grouping_name(by));
    TRY(need_series(t, series, name));
    if (by || (what.id == STAT_TREND && series->raster.times))
        TRY(need_times(t, series, name));
    time_grouping own = series->raster.grouping;
    if (by && grouping_is_cycle(own) && !grouping_lies_within(own, by))
        return FAIL(t, K2R_INVALID, "a cycle by %s does not tell its steps' %s", grouping_name(own), grouping_name(by));
    return K2R_OK;
}

k2r_status view_reduce(task *t, view *series, statistic what, time_grouping by, view **out) {
    TRY(check_source(t, series, what, by));
    SCOPED_VIEW view *v = NULL;
    TRY(computed_view_new(t, &REDUCTION, sizeof(reduction), &series, 1, &series->raster, &v));
    reduction *r = (reduction *)v;
    r->what = what;
    r->axis = time_axis_of(&series->raster);
    TRY(step_groups_make(t, &series->raster, by, &r->groups));
    v->raster.is_series = by;
    v->raster.steps = r->groups.count;
    v->raster.times = by ? r->groups.stamps : NULL;
    v->raster.grouping = by;
    if (statistic_keeps_units(what))
        computed_view_keep_units(v);
    *out = take(&v);
    return K2R_OK;
}

k2r_status grouping_parse(task *t, const char *name, time_grouping *out) {
    if ((*out = grouping_named(name)))
        return K2R_OK;
    SCOPED_BUFFER buffer choices = {0};
    suggestion nearest = {.wanted = name};
    for (time_grouping g = UNGROUPED + 1; g < GROUPING_COUNT; g++) {
        put_format(&choices, "%s%s", !choices.size ? "" : g + 1 < GROUPING_COUNT ? ", " : " or ", grouping_name(g));
        suggestion_consider(&nearest, grouping_name(g));
    }
    return FAIL(t, K2R_NOT_FOUND, "steps are grouped by %s, not by '%.60s'%s", buffer_text(&choices), name,
                nearest.hint);
}
