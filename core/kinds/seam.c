#include "kinds/seam.h"

#include "geo/crs.h"
#include "kinds/convert.h"
#include "kinds/slice.h"

enum { MOST_TURNS = 2 }; /* each way */

typedef struct {
    view view;
    int64_t x, y;   /* of its corner in the source, where x may lie outside */
    int64_t period; /* columns once round the globe */
} wrapped;

/* Walks an area in strips that are each in one piece of the source, or in the gap between its two sides. */
typedef struct {
    const wrapped *wrapped;
    area whole;
    int64_t skipped; /* columns of the whole before this strip */
    area in_source;
    bool is_gap;
} strips;

static strips strips_of(const view *v, area a) {
    return (strips){(const wrapped *)v, a, .skipped = 0};
}

static bool next_strip(strips *s) {
    const wrapped *w = s->wrapped;
    area a = s->whole;
    s->skipped += s->in_source.w;
    if (s->skipped >= a.w)
        return false;
    int64_t x = w->x + a.x + (s->skipped << a.level), width = MIN(w->view.inputs[0]->raster.width, w->period);
    x -= floor_div(x, w->period) * w->period;
    s->is_gap = x >= width;
    int64_t room = ceil_div((s->is_gap ? w->period : width) - x, INT64_C(1) << a.level);
    s->in_source = (area){x, w->y + a.y, MIN(room, a.w - s->skipped), a.h, a.level};
    return true;
}

static void fill_invalid(cells c, int64_t width, int64_t height, int64_t fill) {
    for (int64_t y = 0; y < height; y++)
        for (int64_t x = 0; x < width; x++)
            if (!c.valid[y * c.stride + x])
                key_store(c.type, c.values, y * c.stride + x, fill);
}

static k2r_status read_wrapped_steps(task *t, view *v, plane first, int64_t count, area a, cells out) {
    for (strips s = strips_of(v, a); next_strip(&s);) {
        cells part = cells_at(out, s.skipped, 0);
        int64_t width = s.in_source.w, height = count * a.h;
        if (s.is_gap) {
            cells_fill(part, width, height, v->raster.fill, false);
        } else if (v->raster.nodata_form == v->inputs[0]->raster.nodata_form) {
            TRY(view_read_steps(t, v->inputs[0], first, count, s.in_source, part));
        } else { /* the gap brought a nodata value, which the source's own invalid cells must take too */
            SCOPED_CELLS cells c = cells_allocate(out.type, width, height);
            if (!c.values)
                return FAIL_MEMORY(t);
            TRY(view_read_steps(t, v->inputs[0], first, count, s.in_source, c));
            fill_invalid(c, width, height, v->raster.fill);
            cells_copy(part, c, width, height, 0);
        }
    }
    return K2R_OK;
}

static bounds wrapped_bounds_of_steps(task *t, view *v, plane first, int64_t count, area a) {
    bounds all = NO_BOUNDS;
    for (strips s = strips_of(v, a); next_strip(&s);)
        all = bounds_union(all,
                           s.is_gap ? NODATA_BOUNDS : view_bounds_of_steps(t, v->inputs[0], first, count, s.in_source));
    return all;
}

static k2r_status read_wrapped(task *t, view *v, plane p, area a, cells out) {
    return read_wrapped_steps(t, v, p, 1, a, out);
}
static bounds wrapped_bounds(task *t, view *v, plane p, area a) {
    return wrapped_bounds_of_steps(t, v, p, 1, a);
}

static bool wrapped_summary(task *t, view *v, plane p, area a, summary *out) {
    strips s = strips_of(v, a);
    return next_strip(&s) && !s.is_gap && s.in_source.w == a.w && view_summary(t, v->inputs[0], p, s.in_source, out);
}

static void explain_wrapped(const view *v, buffer *out) {
    const wrapped *w = (const wrapped *)v;
    put_format(out, "select %lld x %lld cells from %lld,%lld, across the seam", (long long)v->raster.width,
               (long long)v->raster.height, (long long)v->origin[0], (long long)w->y);
}

static const view_class WRAPPED = {read_wrapped,
                                   wrapped_bounds,
                                   explain_wrapped,
                                   .read_steps = read_wrapped_steps,
                                   .bounds_of_steps = wrapped_bounds_of_steps,
                                   .summary = wrapped_summary};

static bool is_upright(const raster *r) {
    return r->transform[2] == 0 && r->transform[4] == 0;
}

/* `window` has only rows of the raster. `period` is how many of its columns go once round the globe. */
static k2r_status view_wrapped(task *t, view *source, area window, double period, view **out) {
    if (fabs(period - round(period)) > SEAM_DRIFT)
        return FAIL(t, K2R_INVALID,
                    "the cells lie on both sides of the seam, and %s of them go round the globe, so the sides are not "
                    "one grid; use align",
                    format_double(period).text);
    SCOPED_VIEW view *input = NULL;
    raster marked = source->raster;
    if (marked.width < llround(period))
        TRY(view_ready_for_gaps(t, source, raster_has_nodata(&marked) ? NO_BOUNDS : view_band_bounds(t, source, -1),
                                &input, &marked));
    else
        input = view_retain(source);
    wrapped *w = view_new(&WRAPPED, sizeof *w, &input, 1);
    if (!w)
        return FAIL_MEMORY(t);
    w->x = window.x, w->y = window.y, w->period = llround(period);
    view *v = *out = &w->view;
    int64_t first = w->x - floor_div(w->x, w->period) * w->period;
    if (marked.width < w->period)
        view_take_nodata_form(v, &marked);
    view_inherit_origin(v, source);
    v->origin[0] += first, v->origin[1] += w->y;
    v->phase_x += first, v->phase_y += w->y;
    v->identity = hash_mix(hash_mix(v->identity, w->x), w->y);
    raster_shift_origin(&v->raster, w->x, w->y);
    v->raster.width = window.w, v->raster.height = window.h;
    return K2R_OK;
}

/* Where a raster's columns turn up in a window, as it repeats round the globe. */
typedef struct {
    int count;          /* 0 if nowhere; 1 also if one copy holds all that is wanted or all that there is */
    int turns;          /* to that copy, in the direction of the columns */
    int64_t first, end; /* columns of the window, over all copies */
} sightings;

static sightings find_copies(int64_t width, double period, area window) {
    sightings found = {.first = INT64_MAX, .end = INT64_MIN};
    for (int i = 0; i <= 2 * MOST_TURNS; i++) {
        int turns = i % 2 ? -(i + 1) / 2 : i / 2; /* the nearest first */
        int64_t left = llround(turns * period), first = MAX(left, window.x),
                end = MIN(left + width, window.x + window.w);
        if (end - first >= MIN(MIN(window.w, width), llround(period)))
            return (sightings){1, turns, first, end};
        if (first < end)
            found = (sightings){found.count + 1, turns, MIN(found.first, first), MAX(found.end, end)};
    }
    return found;
}

k2r_status columns_round_globe(task *t, const raster *r, double *period) {
    double full_turn = 0;
    if (is_upright(r) && r->has_transform)
        TRY(crs_full_turn(t, &r->crs, &full_turn));
    *period = full_turn / fabs(r->transform[1]);
    *period = *period >= 1 && *period < 0x1p50 ? *period : 0;
    return K2R_OK;
}

k2r_status view_window_round(task *t, view *v, area window, view **out) {
    const raster *r = &v->raster;
    area rows = area_within((area){0, window.y, r->width, window.h, 0}, raster_area(r));
    double period = 0;
    if (!area_is_empty(rows) && (window.x < 0 || window.x + window.w > r->width))
        TRY(columns_round_globe(t, r, &period));
    sightings s = period ? find_copies(r->width, period, window) : (sightings){0};
    if (s.count > 1)
        return view_wrapped(t, v, (area){s.first, rows.y, MIN(s.end - s.first, llround(period)), rows.h, 0}, period,
                            out);
    return view_window(t, v, area_moved(window, -llround(s.turns * period), 0), out);
}

static int64_t to_index(double value) {
    return (int64_t)CLAMP(value, -0x1p60, 0x1p60);
}

/* False if the geotransform cannot be inverted. */
static bool cells_under_box(const raster *r, const long double box[4], double shift, area *window) {
    const double snap = 1e-6;
    double left = INFINITY, right = -INFINITY, top = INFINITY, bottom = -INFINITY;
    for (int corner = 0; corner < 4; corner++) {
        double column, row;
        if (!raster_to_cell(r, (double)(box[corner & 2] + shift), (double)box[corner % 2 * 2 + 1], &column, &row))
            return false;
        left = MIN(left, column), right = MAX(right, column), top = MIN(top, row), bottom = MAX(bottom, row);
    }
    int64_t x = to_index(floor(left + snap)), y = to_index(floor(top + snap));
    *window = (area){x, y, MAX(1, to_index(ceil(right - snap)) - x), MAX(1, to_index(ceil(bottom - snap)) - y), 0};
    return true;
}

/* Moves a box that misses the raster round the globe until it does not. This is done in degrees, as a turn need not be
 * a whole number of cells. Returns how many of its places meet the raster. */
static int turn_box(const raster *r, const long double box[4], double full_turn, area *window) {
    int count = !area_is_empty(area_within(*window, raster_area(r)));
    area turned;
    for (int turns = -MOST_TURNS; turns <= MOST_TURNS; turns++)
        if (turns && cells_under_box(r, box, turns * full_turn, &turned) &&
            !area_is_empty(area_within(turned, raster_area(r))) && !count++)
            *window = turned;
    return count;
}

k2r_status view_box(task *t, view *v, const char *text, view **out) {
    const raster *r = &v->raster;
    long double box[4];
    area window;
    if (!parse_fields(text, 4, false, box) || !cells_under_box(r, box, 0, &window))
        return FAIL(t, K2R_INVALID, "a box is WEST_SOUTH_EAST_NORTH in the raster's CRS, not '%s'", text);
    double full_turn = 0;
    if (box[0] > box[2] || !area_equals(area_within(window, raster_area(r)), window))
        TRY(crs_full_turn(t, &r->crs, &full_turn));
    if (box[0] > box[2])
        box[2] += full_turn;
    if (box[0] > box[2] || box[1] > box[3] || !cells_under_box(r, box, 0, &window))
        return FAIL(t, K2R_INVALID, "the box %s has west past east, or south past north", text);
    area turned = window;
    int places = full_turn ? turn_box(r, box, full_turn, &turned) : 1;
    if (places > 1 && !is_upright(r) && !area_equals(area_within(turned, raster_area(r)), raster_area(r)))
        return FAIL(t, K2R_INVALID, "the box %s lies on both sides of a rotated grid's seam; use warp first", text);
    k2r_status status =
        places > 1 && is_upright(r) ? view_window_round(t, v, window, out) : view_window(t, v, turned, out);
    return status ? FAIL_WITHIN(t, "the box %s", text) : K2R_OK;
}

k2r_status view_on_longitudes(task *t, view *v, const raster *model, view **out) {
    const raster *r = &v->raster;
    double period = 0, column, row;
    bool may_be_one_grid = is_upright(model) && fabs(model->transform[1] / r->transform[1] - 1) < 1e-3 &&
                           raster_to_cell(r, model->transform[0], model->transform[3], &column, &row);
    area wanted = {may_be_one_grid ? to_index(round(column)) : 0, 0, model->width, r->height, 0};
    bool nests = MIN(wanted.x + wanted.w, r->width) - MAX(wanted.x, 0) == MIN(wanted.w, r->width);
    if (may_be_one_grid && !nests)
        TRY(columns_round_globe(t, r, &period));
    sightings s = period ? find_copies(r->width, period, wanted) : (sightings){0};
    if (s.count > 1)
        return view_wrapped(t, v, (area){s.first, 0, s.end - s.first, r->height, 0}, period, out);
    if (!s.turns) {
        *out = view_retain(v);
        return K2R_OK;
    }
    TRY(view_alias(t, v, s.turns, out));
    (*out)->raster.transform[0] += s.turns * period * r->transform[1];
    return K2R_OK;
}
