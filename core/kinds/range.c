#include "kinds/range.h"

#include "kinds/convert.h"

typedef struct {
    view view;
    value_range range;
    key_range keys[]; /* for each band */
} filtered;

static key_range keys_of(const view *v, plane p) {
    return ((const filtered *)v)->keys[p.band];
}

k2r_status parse_range(task *t, const char *text, value_range *range) {
    long double ends[2];
    if (!parse_fields(text, 2, true, ends))
        return FAIL(t, K2R_INVALID, "a range is LO_HI, such as 100_200, 1500_ or _0, not '%s'", text);
    *range = (value_range){ends[0], ends[1]};
    return ends[0] > ends[1] ? FAIL(t, K2R_INVALID, "the range %s ends below its start", text) : K2R_OK;
}

static bounds filtered_bounds(task *t, view *v, plane p, area a) {
    return bounds_in_range(view_bounds(t, v->inputs[0], p, a), keys_of(v, p));
}

static k2r_status filter_block(task *t, view *v, plane p, area a, cells out) {
    SCOPED_CELLS cells c = {0};
    TRY(view_load(t, v->inputs[0], p, a, &c));
    kernels()->keep_range(c, a.w * a.h, keys_of(v, p).lo, keys_of(v, p).hi, v->raster.fill);
    cells_copy(out, c, a.w, a.h, 0);
    return K2R_OK;
}

static k2r_status read_filtered(task *t, view *v, plane p, area a, cells out) {
    return view_read_pruned(t, v, p, a, out, TILE_SIDE, LEAF_SIDE, filter_block);
}

static bool filtered_summary(task *t, view *v, plane p, area a, summary *out) {
    return view_summary(t, v->inputs[0], p, a, out) &&
           (!out->count || (out->lo >= keys_of(v, p).lo && out->hi <= keys_of(v, p).hi));
}

static void explain_filtered(const view *v, buffer *out) {
    value_range range = ((const filtered *)v)->range;
    put_format(out, "keep values from %s to %s", format_double(isnan(range.lo) ? -INFINITY : (double)range.lo).text,
               format_double(isnan(range.hi) ? INFINITY : (double)range.hi).text);
}

static const view_class FILTERED = {read_filtered, filtered_bounds, explain_filtered, .summary = filtered_summary};

k2r_status view_range(task *t, view *source, value_range range, view **out) {
    const raster *r = &source->raster;
    bounds kept = NO_BOUNDS;
    for (int64_t band = 0; band < r->bands && !raster_has_nodata(r) && !type_is_float(r->type); band++)
        kept = bounds_union(
            kept, bounds_in_range(view_band_bounds(t, source, band), keys_in_range(band_kind(r, band), range)));
    SCOPED_VIEW view *input = NULL;
    raster marked;
    TRY(view_ready_for_gaps(t, source, kept, &input, &marked));
    filtered *f = view_new(&FILTERED, sizeof *f + r->bands * sizeof(key_range), &input, 1);
    if (!f)
        return FAIL_MEMORY(t);
    f->range = range;
    for (int64_t band = 0; band < r->bands; band++)
        f->keys[band] = keys_in_range(band_kind(&input->raster, band), range);
    *out = &f->view;
    view_take_nodata_form(*out, &marked);
    view_inherit_origin(*out, source);
    return K2R_OK;
}
