/* Rasters one after another, as a series. */
#include "kinds/combine.h"
#include "kinds/convert.h"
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

static scaling stack_packing(task *t, view *v, plane p, area a) {
    view *part = v->inputs[part_at(v, &p.step)];
    return view_packing(t, part, p, a);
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

static const view_class STACK = {read_stack,
                                 NULL,
                                 explain_stack,
                                 .read_steps = read_stack_steps,
                                 .packing = stack_packing,
                                 .stage = stage_stack,
                                 .destroy = destroy};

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

static k2r_status read_every_cell(task *t, view *v) {
    const raster *r = &v->raster;
    for (int64_t step = 0; step < r->steps; step++)
        for (squares s = squares_over(raster_area(r), TILE_SIDE); squares_next(&s);) {
            if (!s.column)
                TRY(view_stage(t, v, step, (area){0, s.part.y, r->width, s.part.h, 0}));
            for (plane p = {step, 0}; p.band < r->bands; p.band++) {
                SCOPED_CELLS cells c = {0};
                TRY(view_load(t, v, p, s.part, &c));
            }
        }
    return view_stage(t, v, 0, (area){0});
}

/* Takes the model's type, unless a part that is packed otherwise has a value that it cannot hold. */
static k2r_status unify_for_model(task *t, part_list parts, const raster *model, view_list *out) {
    SCOPED_MEMORY band_info *bands = malloc(model->bands * sizeof *bands);
    if (!bands)
        return FAIL_MEMORY(t);
    raster wide = raster_of_physical_values(model, bands);
    TRY(parts_unify(t, parts, model, false, out));
    k2r_status status = K2R_OK;
    for (int i = 0; i < parts.count && !status && (model->type != wide.type || raster_is_packed(model)); i++)
        if (!same_scales(model, &parts.views[i]->raster))
            status = read_every_cell(t, out->views[i]);
    if (status != K2R_INVALID)
        return status;
    view_list_free(out);
    return parts_unify(t, parts, &wide, false, out);
}

k2r_status view_stack(task *t, part_list parts, const instant *times, const raster *model, view **out) {
    for (int i = 0; i < parts.count; i++)
        TRY(check_same_grid(t, model ? model : &parts.views[0]->raster, model ? "the store" : parts.names[0],
                            &parts.views[i]->raster, parts.names[i]));
    SCOPED_VIEW_LIST view_list unified = {0};
    TRY(model ? unify_for_model(t, parts, model, &unified) : parts_unify(t, parts, NULL, false, &unified));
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
