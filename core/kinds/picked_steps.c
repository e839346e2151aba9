#include "kinds/picked_steps.h"

typedef struct {
    view view;
    int32_t *picks;
    instant *times;
} picked_steps;

static const int32_t *picks_from(const view *v, plane p) {
    return ((const picked_steps *)v)->picks + p.step;
}

/* How many picks, from the first, each lie `gap` after the one before. */
static int64_t run_length(const int32_t *picks, int64_t count, int gap) {
    int64_t length = 1;
    while (length < count && picks[length] == picks[0] + gap * length)
        length++;
    return length;
}

static k2r_status read_picked_steps(task *t, view *v, plane first, int64_t count, area a, cells out) {
    const int32_t *picks = picks_from(v, first);
    for (int64_t i = 0, length; i < count; i += length) {
        cells to = cells_at(out, 0, i * a.h);
        plane from = {picks[i], first.band};
        length = picks[i] == NO_STEP ? 1 : run_length(picks + i, count - i, 1);
        if (i && picks[i] == picks[i - 1] && length == 1)
            cells_copy(to, cells_at(to, 0, -a.h), a.w, a.h, 0);
        else if (picks[i] == NO_STEP)
            cells_fill(to, a.w, a.h, v->raster.fill, false);
        else
            TRY(length == 1 ? view_read(t, v->inputs[0], from, a, to)
                            : view_read_steps(t, v->inputs[0], from, length, a, to));
    }
    return K2R_OK;
}

static k2r_status read_picked(task *t, view *v, plane p, area a, cells out) {
    return read_picked_steps(t, v, p, 1, a, out);
}

/* Those of all the steps from the lowest pick to the highest. */
static bounds picked_bounds_of_steps(task *t, view *v, plane first, int64_t count, area a) {
    const int32_t *picks = picks_from(v, first);
    bounds all = NO_BOUNDS;
    int64_t lowest = INT64_MAX, highest = -1;
    for (int64_t i = 0; i < count; i++) {
        if (picks[i] == NO_STEP)
            all = NODATA_BOUNDS;
        else
            lowest = MIN(lowest, picks[i]), highest = MAX(highest, picks[i]);
    }
    if (highest < 0)
        return all;
    plane from = {lowest, first.band};
    return bounds_union(all, lowest == highest ? view_bounds(t, v->inputs[0], from, a)
                                               : view_bounds_of_steps(t, v->inputs[0], from, highest - lowest + 1, a));
}

static bounds picked_bounds(task *t, view *v, plane p, area a) {
    return picked_bounds_of_steps(t, v, p, 1, a);
}

static void explain_picked(const view *v, buffer *out) {
    put_format(out, "pick a step for each of %lld", (long long)v->raster.steps);
}

static void destroy(view *v) {
    free(((picked_steps *)v)->picks);
    free(((picked_steps *)v)->times);
}

k2r_status view_picked_steps(task *t, view *source, const raster *model, int32_t **picks, view **out) {
    static const view_class class = {read_picked,
                                     picked_bounds,
                                     explain_picked,
                                     .read_steps = read_picked_steps,
                                     .bounds_of_steps = picked_bounds_of_steps,
                                     .destroy = destroy};
    SCOPED_MEMORY int32_t *taken = take(picks);
    SCOPED_VIEW view *v = view_new(&class, sizeof(picked_steps), &source, 1);
    if (!v)
        return FAIL_MEMORY(t);
    picked_steps *made = (picked_steps *)v;
    made->picks = take(&taken);
    v->raster.steps = model->steps;
    v->raster.grouping = model->grouping;
    if (model->times && !(made->times = malloc(model->steps * sizeof *made->times)))
        return FAIL_MEMORY(t);
    v->raster.times = model->times ? memcpy(made->times, model->times, model->steps * sizeof *made->times) : NULL;
    *out = take(&v);
    return K2R_OK;
}
