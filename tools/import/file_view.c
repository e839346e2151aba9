#include "import/file_view.h"

#include <float.h>

#include "import/remarks.h"
#include "view/values.h"

typedef struct {
    view view;
    reader *reader;
    const char *name;
    unpacked *origin;
    key_range nodata;
    double range_end; /* cells past this are nodata too, or 0 */
    int64_t step;
    area held;
    int64_t room; /* rows */
    cells *bands, *targets;
} file_view;

/* They take the tag's own value, so that every client sees them as nodata. */
static void fill_past_end(const file_view *f, cells row, int64_t count) {
    double end = fabs(f->range_end), sign = copysign(1, f->range_end);
    for (int64_t x = 0; x < count; x++) {
        double value =
            sign * (row.type == K2R_FLOAT32 ? ((const float *)row.values)[x] : ((const double *)row.values)[x]);
        if (!(value >= end && value / 1.01 <= end))
            continue;
        int64_t key = key_load(row.type, row.values, x);
        if (key < f->nodata.lo || key > f->nodata.hi)
            key_store(row.type, row.values, x, f->view.raster.fill);
    }
}

static k2r_status read_staged(task *t, view *v, plane p, area a, cells out) {
    const file_view *f = (file_view *)v;
    const raster *r = &v->raster;
    if (p.step != f->step || !area_equals(area_within(a, f->held), a))
        return FAIL(t, K2R_INVALID, "cells were read that had not been staged");
    cells from = cells_of_part(f->bands[p.band], f->held, a);
    cells_copy((cells){out.type, out.values, NULL, out.stride}, from, a.w, a.h, 0);
    for (int64_t y = 0; f->range_end != 0 && y < a.h; y++)
        fill_past_end(f, cells_at(out, 0, y), a.w);
    for (int64_t y = 0; out.valid && y < a.h; y++) {
        cells row = cells_at(out, 0, y), marks = row;
        bool by_alpha = r->nodata_form == MARKED_ALPHA && p.band + 1 < r->bands;
        if (by_alpha)
            marks.values = cells_at(cells_of_part(f->bands[r->bands - 1], f->held, a), 0, y).values;
        kernels()->mark_valid(marks, a.w, by_alpha ? 0 : f->nodata.lo, by_alpha ? 0 : f->nodata.hi);
        for (int64_t x = 0; from.valid && x < a.w; x++)
            row.valid[x] &= from.valid[y * from.stride + x] != 0;
        if (r->fill_is_tentative)
            kernels()->keep_range(row, a.w, type_min_key(r->type), type_max_key(r->type), r->fill);
    }
    return K2R_OK;
}

static void drop_rows(file_view *f) {
    for (int64_t band = 0; f->bands && band < f->view.raster.bands; band++)
        cells_free(&f->bands[band]);
    free(take(&f->bands));
    f->held = (area){0};
}

/* Makes room for `next`, and moves to its top the `kept` rows that are already here. */
static k2r_status make_room(task *t, file_view *f, area next, int64_t kept) {
    const raster *r = &f->view.raster;
    if (next.w != f->held.w)
        drop_rows(f);
    if (!f->bands) {
        if (!(f->bands = calloc(2 * r->bands, sizeof *f->bands)))
            return FAIL_MEMORY(t);
        f->targets = f->bands + r->bands;
        f->room = 0;
    }
    for (cells *band = f->bands; band < f->bands + r->bands; band++) {
        cells old = *band, from = kept ? cells_at(old, 0, next.y - f->held.y) : old;
        if (next.h > f->room && !(*band = cells_allocate(r->type, next.w, next.h)).values) {
            *band = old;
            return FAIL(t, K2R_NO_MEMORY,
                        "out of memory for %lld rows of %lld cells in %lld bands; import it in parts with --window",
                        (long long)next.h, (long long)next.w, (long long)r->bands);
        }
        if (!f->reader->gives_validity)
            band->valid = NULL;
        if (kept)
            memmove(band->values, from.values, kept * next.w * type_size(r->type));
        if (kept && band->valid)
            memmove(band->valid, from.valid, kept * next.w);
        if (band->values != old.values)
            cells_free(&old);
    }
    f->room = MAX(f->room, next.h);
    return K2R_OK;
}

/* It reads on to the end of the file's own blocks, so that none is decoded twice. */
static k2r_status stage_rows(task *t, view *v, int64_t step, area a) {
    file_view *f = (file_view *)v;
    if (area_is_empty(a)) {
        drop_rows(f);
        f->reader->suspend(f->reader);
        unpacked_set_aside(f->origin);
        return K2R_OK;
    }
    bool continues = step == f->step && a.x == f->held.x && a.w == f->held.w && a.y >= f->held.y;
    int64_t kept = continues ? MAX(0, f->held.y + f->held.h - a.y) : 0;
    if (kept >= a.h)
        return K2R_OK;
    a.h = MIN(round_up(a.y + a.h, f->reader->block_rows), v->raster.height) - a.y;
    TRY(make_room(t, f, a, kept));
    f->step = step;
    f->held = a;
    for (int64_t band = 0; band < v->raster.bands; band++)
        f->targets[band] = cells_at(f->bands[band], 0, kept);
    bool failed = unpacked_fetch(t, f->origin) ||
                  f->reader->read(t, f->reader, step, (area){a.x, a.y + kept, a.w, a.h - kept, 0}, f->targets) ||
                  remarks_review(t, f->name);
    return failed ? FAIL_WITHIN(t, "%s", f->name) : K2R_OK;
}

static void explain_file(const view *v, buffer *out) {
    (void)v;
    put_text(out, "file");
}

static void destroy(view *v) {
    drop_rows((file_view *)v);
    reader_free(&((file_view *)v)->reader);
}

static const view_class FILE_VIEW = {read_staged, NULL, explain_file, .stage = stage_rows, .destroy = destroy};

/* GDAL takes a float for nodata when it is within a few units in the last place of a Float32, and files depend on it:
 * their tags are often printed with too few digits. */
static bool counts_as_nodata(const raster *r, int64_t key) {
    double value = key_value(r->type, key), nodata = key_value(r->type, r->fill);
    return value == nodata || fabs(value - nodata) < FLT_EPSILON * fabs(value / 2 + nodata / 2) * 4;
}

static key_range nodata_keys(const raster *r) {
    if (!raster_has_nodata(r) || isnan(key_value(r->type, r->fill)))
        return (key_range){1, 0};
    key_range keys = {r->fill, r->fill};
    for (int64_t stride = INT64_C(1) << (r->type == K2R_FLOAT32 ? 4 : 32); type_is_float(r->type) && stride;
         stride /= 2) {
        if (keys.lo - stride >= type_min_key(r->type) && counts_as_nodata(r, keys.lo - stride))
            keys.lo -= stride;
        if (keys.hi + stride <= type_max_key(r->type) && counts_as_nodata(r, keys.hi + stride))
            keys.hi += stride;
    }
    return keys;
}

/* -3.4e38 and -3.40282e38 both stand for the lowest Float32, and likewise for Float64. */
static double range_end_of(const raster *r) {
    double nodata = raster_has_nodata(r) && type_is_float(r->type) ? key_value(r->type, r->fill) : 0;
    double end = fabs(nodata) > 1e39 ? 1.79e308 : 3.399e38;
    return fabs(nodata) >= end && fabs(nodata) / 1.01 <= end ? copysign(end, nodata) : 0;
}

k2r_status view_of_reader(task *t, reader **r, const input_source *from, view **out) {
    file_view *f = view_new(&FILE_VIEW, sizeof *f, NULL, 0);
    if (!f)
        return FAIL_MEMORY(t);
    f->reader = take(r);
    f->reader->suspend(f->reader);
    f->view.raster = f->reader->description.raster;
    f->name = from->name, f->origin = from->origin;
    f->range_end = range_end_of(&f->view.raster);
    f->nodata = nodata_keys(&f->view.raster);
    *out = &f->view;
    return K2R_OK;
}
