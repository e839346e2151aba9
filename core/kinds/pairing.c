#include "kinds/pairing.h"

#include "kinds/memo.h"
#include "kinds/overlap.h"
#include "kinds/picked_steps.h"

static k2r_status pair_bands(task *t, raster *shape, const raster *r) {
    if (r->bands > 1 && shape->bands > 1 && r->bands != shape->bands)
        return FAIL(t, K2R_INVALID, "%lld bands cannot be paired with %lld; pick one with @", (long long)shape->bands,
                    (long long)r->bands);
    if (r->bands > shape->bands)
        shape->bands = r->bands, shape->band = r->band, shape->level_axis = r->level_axis;
    return K2R_OK;
}

/* Whether each step of `fine` belongs to one group of the kind that `coarse` has. */
static bool is_grouped_by(const raster *fine, const raster *coarse) {
    return fine->times && coarse->times && fine->grouping != coarse->grouping &&
           grouping_lies_within(fine->grouping, coarse->grouping);
}

static int32_t step_at(const raster *r, instant time) {
    int64_t step = raster_steps_before(r, time);
    return step < r->steps && r->times[step] == time ? (int32_t)step : NO_STEP;
}

static bool shares_a_group(const raster *fine, const raster *coarse) {
    for (int64_t i = 0; i < fine->steps; i++)
        if (step_at(coarse, group_stamp(coarse->grouping, fine->times[i])) != NO_STEP)
            return true;
    return false;
}

static void describe_steps(const raster *r, buffer *out) {
    put_format(out, "%lld steps%s%s from %s", (long long)r->steps, r->grouping ? " by " : "",
               grouping_name(r->grouping), r->times ? format_instant(*r->times).text : "no time");
}

static k2r_status check_steps(task *t, const raster *shape, const raster *r) {
    if (!r->is_series || (is_grouped_by(shape, r) ? shares_a_group(shape, r) : same_steps(shape, r)))
        return K2R_OK;
    SCOPED_BUFFER buffer both = {0};
    describe_steps(shape, &both);
    put_text(&both, ", the other ");
    describe_steps(r, &both);
    return FAIL(t, K2R_INVALID, "the series %s: one has %s",
                is_grouped_by(shape, r) ? "have no group in common" : "do not have the same times", buffer_text(&both));
}

k2r_status pair_planes(task *t, view *const *views, int count, raster *shape, int *culprit) {
    shape->is_series = false;
    for (*culprit = 0; *culprit < count; ++*culprit) {
        const raster *r = &views[*culprit]->raster;
        TRY(pair_bands(t, shape, r));
        if (!r->is_series || (shape->is_series && !is_grouped_by(r, shape)))
            continue;
        shape->is_series = true;
        shape->steps = r->steps;
        shape->times = r->times;
        shape->calendar = r->calendar;
        shape->grouping = r->grouping;
    }
    for (*culprit = 0; *culprit < count; ++*culprit)
        TRY(check_steps(t, shape, &views[*culprit]->raster));
    *culprit = 0;
    return K2R_OK;
}

static k2r_status spread_groups(task *t, const raster *shape, view *grouped, view **out) {
    const raster *r = &grouped->raster;
    int32_t *picks = malloc(shape->steps * sizeof *picks);
    if (!picks)
        return FAIL_MEMORY(t);
    for (int64_t i = 0; i < shape->steps; i++)
        picks[i] = step_at(r, group_stamp(r->grouping, shape->times[i]));
    return view_picked_steps(t, grouped, shape, &picks, out);
}

k2r_status view_pair_with(task *t, const raster *shape, view **v) {
    const raster *r = &(*v)->raster;
    bool is_spread = r->is_series && !same_steps(shape, r);
    if ((*v)->is_computed && (is_spread || raster_planes(r) < raster_planes(shape))) {
        SCOPED_VIEW view *shared = take(v);
        TRY(view_memoised(t, shared, v));
    }
    if (!is_spread)
        return K2R_OK;
    SCOPED_VIEW view *grouped = take(v);
    return spread_groups(t, shape, grouped, v);
}
