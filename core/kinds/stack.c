#include "kinds/combine.h"
#include "kinds/overlap.h"

typedef struct {
    view view;
    instant *times;
    int staged;
    int64_t first_step[]; /* of each part */
} stack;

/* The part that holds a step, which becomes the step within it. */
static int part_at(const view *v, int64_t *step) {
    const int64_t *first_step = ((const stack *)v)->first_step;
    int lo = 0, hi = v->input_count - 1;
    while (lo < hi)
        if (first_step[(lo + hi + 1) / 2] <= *step)
            lo = (lo + hi + 1) / 2;
        else
            hi = (lo + hi + 1) / 2 - 1;
    *step -= first_step[lo];
    return lo;
}

static k2r_status read_stack(task *t, view *v, plane p, area a, cells out) {
    view *part = v->inputs[part_at(v, &p.step)];
    return view_read(t, part, p, a, out);
}

static k2r_status read_stack_steps(task *t, view *v, plane first, int64_t count, area a, cells out) {
    for (int64_t done = 0, taken; done < count; done += taken) {
        plane p = {first.step + done, first.band};
        view *part = v->inputs[part_at(v, &p.step)];
        taken = MIN(count - done, part->raster.steps - p.step);
        TRY(view_read_steps(t, part, p, taken, a, cells_at(out, 0, done * a.h)));
    }
    return K2R_OK;
}

/* Only one part's file is open at a time. */
static k2r_status stage_stack(task *t, view *v, int64_t step, area a) {
    stack *s = (stack *)v;
    int part = part_at(v, &step);
    if (part != s->staged)
        TRY(view_stage(t, v->inputs[s->staged], 0, (area){0}));
    s->staged = part;
    return view_stage(t, v->inputs[part], step, a);
}

static void explain_stack(const view *v, buffer *out) {
    put_format(out, "stack %d parts", v->input_count);
}
static void destroy(view *v) {
    free(((stack *)v)->times);
}

static const view_class STACK = {
    read_stack, NULL, explain_stack, .read_steps = read_stack_steps, .stage = stage_stack, .destroy = destroy};

static k2r_status check_same_grid(task *t, const raster *first, const char *first_name, const raster *r,
                                  const char *name) {
    int64_t x, y;
    if (grid_offset(t, first, r, &x, &y) != K2R_OK)
        return FAIL_WITHIN(t, "%s and %s", first_name, name);
    if (!x && !y && r->width == first->width && r->height == first->height)
        return K2R_OK;
    SCOPED_BUFFER buffer theirs = {0};
    SCOPED_BUFFER buffer ours = {0};
    grid_describe(first, &theirs);
    grid_describe(r, &ours);
    return FAIL(t, K2R_INVALID, "the grids differ: %s is %s, but %s is %s", name, buffer_text(&ours), first_name,
                buffer_text(&theirs));
}

k2r_status view_stack(task *t, part_list parts, const instant *times, const raster *model, view **out) {
    for (int i = 0; i < parts.count; i++)
        TRY(check_same_grid(t, model ? model : &parts.views[0]->raster, model ? "the store" : parts.names[0],
                            &parts.views[i]->raster, parts.names[i]));
    SCOPED_VIEW_LIST view_list unified = {0};
    TRY(parts_unify(t, parts, model, false, &unified));
    SCOPED_VIEW view *v = view_new(&STACK, sizeof(stack) + parts.count * sizeof(int64_t), unified.views, parts.count);
    if (!v)
        return FAIL_MEMORY(t);
    stack *s = (stack *)v;
    raster *r = &v->raster;
    r->is_series = true;
    r->steps = 0;
    for (int i = 0; i < parts.count; i++) {
        s->first_step[i] = r->steps;
        r->steps += parts.views[i]->raster.steps;
    }
    TRY(raster_check_limits(t, r));
    if (times && !(s->times = malloc(r->steps * sizeof *times)))
        return FAIL_MEMORY(t);
    r->times = times ? memcpy(s->times, times, r->steps * sizeof *times) : NULL;
    *out = take(&v);
    return K2R_OK;
}
