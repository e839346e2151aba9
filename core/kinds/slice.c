#include "kinds/slice.h"

#include <strings.h>

typedef struct {
    view view;
    int64_t x, y;
    plane first;
    instant *own_times; /* or NULL */
} slice;

static plane in_source(const view *v, plane p) {
    return (plane){p.step + ((const slice *)v)->first.step, p.band + ((const slice *)v)->first.band};
}
static area moved_to_source(const view *v, area a) {
    return area_moved(a, ((const slice *)v)->x, ((const slice *)v)->y);
}

#define SOURCE(v, p, a) (v)->inputs[0], in_source(v, p), moved_to_source(v, a)

static k2r_status read_slice(task *t, view *v, plane p, area a, cells out) {
    return view_read(t, SOURCE(v, p, a), out);
}
static bounds slice_bounds(task *t, view *v, plane p, area a) {
    return view_bounds(t, SOURCE(v, p, a));
}
static k2r_status read_slice_steps(task *t, view *v, plane first, int64_t count, area a, cells out) {
    return view_read_steps(t, v->inputs[0], in_source(v, first), count, moved_to_source(v, a), out);
}
static bounds slice_bounds_of_steps(task *t, view *v, plane first, int64_t count, area a) {
    return view_bounds_of_steps(t, v->inputs[0], in_source(v, first), count, moved_to_source(v, a));
}
static bool slice_summary(task *t, view *v, plane p, area a, summary *out) {
    return view_summary(t, SOURCE(v, p, a), out);
}
static bool slice_summary_of_steps(task *t, view *v, plane first, int64_t count, area a, summary *out) {
    return view_summary_of_steps(t, v->inputs[0], in_source(v, first), count, moved_to_source(v, a), out);
}
static scaling slice_packing(task *t, view *v, plane p, area a) {
    return view_packing(t, SOURCE(v, p, a));
}
static k2r_status copy_slice_tile(task *t, view *v, plane p, area a, coded_tile *out, bool *found) {
    return view_copy_tile(t, SOURCE(v, p, a), out, found);
}

static bool slice_has_overview(const view *v, area a) {
    return view_has_overview(v->inputs[0], moved_to_source(v, a));
}

static k2r_status stage_slice(task *t, view *v, int64_t step, area a) {
    const slice *s = (const slice *)v;
    return view_stage(t, v->inputs[0], step + s->first.step, area_moved(a, s->x, s->y));
}

static void explain_slice(const view *v, buffer *out) {
    const slice *s = (const slice *)v;
    const raster *r = &v->raster, *source = &v->inputs[0]->raster;
    put_text(out, r->width * r->height * raster_planes(r) < source->width * source->height * raster_planes(source)
                      ? "select"
                      : "all of");
    if (r->width != source->width || r->height != source->height)
        put_format(out, " %lld x %lld cells from %lld,%lld", (long long)r->width, (long long)r->height, (long long)s->x,
                   (long long)s->y);
    if (r->bands != source->bands)
        put_format(out, " band %lld", (long long)s->first.band + 1);
    if (s->own_times)
        put_format(out, " the steps, moved to start at %s", format_instant(*r->times).text);
    if (r->steps != source->steps)
        put_format(out, " steps %lld..%lld", (long long)s->first.step, (long long)(s->first.step + r->steps - 1));
}

static void destroy(view *v) {
    free(((slice *)v)->own_times);
}

static const view_class SLICE = {read_slice,
                                 slice_bounds,
                                 explain_slice,
                                 .read_steps = read_slice_steps,
                                 .bounds_of_steps = slice_bounds_of_steps,
                                 .summary = slice_summary,
                                 .summary_of_steps = slice_summary_of_steps,
                                 .packing = slice_packing,
                                 .copy_tile = copy_slice_tile,
                                 .has_overview = slice_has_overview,
                                 .stage = stage_slice,
                                 .destroy = destroy};

/* Starts at a cell and a plane of `source`; the caller then sets how far it goes. */
static k2r_status slice_from(task *t, view *source, int64_t x, int64_t y, plane first, view **out) {
    slice *s = view_new(&SLICE, sizeof *s, &source, 1);
    if (!s)
        return FAIL_MEMORY(t);
    s->x = x, s->y = y, s->first = first;
    view *v = *out = &s->view;
    view_inherit_origin(v, source);
    v->origin[0] += x;
    v->origin[1] += y;
    v->origin[2] += first.step;
    v->phase_x += x;
    v->phase_y += y;
    raster_shift_origin(&v->raster, x, y);
    v->raster.band += first.band;
    if (v->raster.times)
        v->raster.times += first.step;
    return K2R_OK;
}

k2r_status view_window(task *t, view *v, area window, view **out) {
    area kept = area_within(window, raster_area(&v->raster));
    if (area_is_empty(kept))
        return FAIL(t, K2R_OUTSIDE, "columns %lld..%lld and rows %lld..%lld lie outside the raster's %lld x %lld cells",
                    (long long)window.x, (long long)(window.x + window.w - 1), (long long)window.y,
                    (long long)(window.y + window.h - 1), (long long)v->raster.width, (long long)v->raster.height);
    TRY(slice_from(t, v, kept.x, kept.y, (plane){0, 0}, out));
    (*out)->raster.width = kept.w;
    (*out)->raster.height = kept.h;
    return K2R_OK;
}

k2r_status view_alias(task *t, view *v, uint64_t salt, view **out) {
    TRY(slice_from(t, v, 0, 0, (plane){0, 0}, out));
    (*out)->is_narrowed = v->is_narrowed;
    (*out)->identity = hash_mix(v->identity, salt);
    return K2R_OK;
}

static int64_t to_index(long double value) {
    return (int64_t)CLAMP(value, -0x1p60L, 0x1p60L);
}

k2r_status parse_window(task *t, const char *text, area *window) {
    long double corners[4];
    if (strspn(text, "-0123456789_") != strlen(text) || !parse_fields(text, 4, false, corners))
        return FAIL(t, K2R_INVALID, "a window is X1_Y1_X2_Y2 in whole cells, such as 0_0_99_99, not '%s'", text);
    if (corners[0] > corners[2] || corners[1] > corners[3])
        return FAIL(t, K2R_INVALID, "the window %s ends before it starts; it is X1_Y1_X2_Y2, not a size", text);
    int64_t x = to_index(corners[0]), y = to_index(corners[1]);
    *window = (area){x, y, to_index(corners[2]) - x + 1, to_index(corners[3]) - y + 1, 0};
    return K2R_OK;
}

/* An exact name wins over one in another letter case. */
static int64_t find_band(const raster *r, const char *text) {
    int64_t number, near = -1;
    if (parse_integer(text, &number))
        return number <= r->bands ? number - 1 : -1;
    for (int64_t band = 0; *text && band < r->bands; band++) {
        if (same_text(text, r->band[band].name))
            return band;
        if (near < 0 && strcasecmp(text, r->band[band].name) == 0)
            near = band;
    }
    return near;
}

k2r_status view_band(task *t, view *v, const char *text, view **out) {
    int64_t band = find_band(&v->raster, text);
    if (band < 0) {
        SCOPED_BUFFER buffer names = {0};
        for (const band_info *b = v->raster.band; b < v->raster.band + v->raster.bands && names.size < 300; b++)
            if (*b->name)
                put_format(&names, "%s%s", names.size ? ", " : ", named ", b->name);
        return FAIL(t, K2R_NOT_FOUND, "there is no band '%s'; the bands are 1 to %lld%s", text,
                    (long long)v->raster.bands, buffer_text(&names));
    }
    TRY(slice_from(t, v, 0, 0, (plane){0, band}, out));
    raster *r = &(*out)->raster;
    if (r->nodata_form == MARKED_ALPHA)
        r->nodata_form = band + 1 < r->bands ? MARKED_MASK : MARKED_NEVER;
    if (band)
        r->palette = (blob){0};
    r->bands = 1;
    return K2R_OK;
}

k2r_status view_step(task *t, view *v, int64_t step, view **out) {
    TRY(slice_from(t, v, 0, 0, (plane){step, 0}, out));
    (*out)->raster.steps = 1;
    (*out)->raster.is_series = false;
    return K2R_OK;
}

k2r_status view_steps(task *t, view *v, int64_t first, int64_t count, view **out) {
    TRY(slice_from(t, v, 0, 0, (plane){first, 0}, out));
    (*out)->raster.steps = count;
    return K2R_OK;
}

k2r_status view_retimed(task *t, view *v, instant **times, view **out) {
    TRY(view_alias(t, v, **times, out));
    (*out)->raster.times = ((slice *)*out)->own_times = take(times);
    (*out)->raster.grouping = UNGROUPED;
    return K2R_OK;
}
