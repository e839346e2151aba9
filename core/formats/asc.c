/* An ESRI ASCII grid, and its .prj. */
#include <float.h>

#include "formats/formats.h"
#include "formats/strips.h"
#include "geo/crs.h"

typedef struct {
    content content;
    number_text nodata; /* "" if no cell can be invalid */
    bool flips;         /* the raster is south up, and the format is not */
} ascii_grid;

k2r_status need_one_plane(task *t, const raster *r, const char *what) {
    if (r->steps > 1)
        return FAIL(t, K2R_INVALID, "%s needs one step, not %lld; pick one with t/N", what, (long long)r->steps);
    return r->bands > 1
               ? FAIL(t, K2R_INVALID, "%s needs one band, not %lld; pick one with band/N", what, (long long)r->bands)
               : K2R_OK;
}

static void put_header(const ascii_grid *grid, buffer *out) {
    const raster *r = &grid->content.view->raster;
    const double *g = r->transform;
    put_format(out, "ncols %lld\nnrows %lld\nxllcorner %s\nyllcorner %s\n", (long long)r->width, (long long)r->height,
               format_double(g[0]).text, format_double(MIN(g[3], g[3] + (double)r->height * g[5])).text);
    if (fabs(g[1] - fabs(g[5])) <= 1e-9 * g[1])
        put_format(out, "cellsize %s\n", format_double(g[1]).text);
    else
        put_format(out, "dx %s\ndy %s\n", format_double(g[1]).text, format_double(fabs(g[5])).text);
    if (*grid->nodata.text)
        put_format(out, "NODATA_value %s\n", grid->nodata.text);
}

static k2r_status produce(task *t, content *c, int64_t chunk, buffer *out) {
    const ascii_grid *grid = (ascii_grid *)c;
    const raster *r = &c->view->raster;
    if (!chunk)
        put_header(grid, out);
    area a = strip_area(c->view, strips_of(c->view), chunk);
    if (grid->flips)
        a.y = r->height - a.y - a.h;
    SCOPED_CELLS cells strip = {0};
    TRY(view_load(t, c->view, (plane){0, 0}, a, &strip));
    value_kind kind = band_kind(r, 0);
    /* Readers take the type from the first part of the file, so a float grid shows a decimal point from the start. */
    bool needs_point = !chunk && !kind_is_integer(kind);
    for (int64_t y = 0; y < a.h; y++) {
        cells row = cells_at(strip, 0, grid->flips ? a.h - 1 - y : y);
        for (int64_t x = 0; x < a.w; x++, needs_point = false) {
            number_text value = row.valid[x] ? format_cell(kind, key_load(row.type, row.values, x)) : grid->nodata;
            put_text(out, value.text);
            if (needs_point && !strpbrk(value.text, ".en"))
                put_text(out, ".0");
            put_char(out, a.x + x + 1 == r->width ? '\n' : ' ');
        }
    }
    return K2R_OK;
}

/* The raster's own value where it is a finite physical one; else one below every cell, as the format has no NaN. */
static number_text choose_nodata(task *t, view *v) {
    const raster *r = &v->raster;
    value_kind kind = band_kind(r, 0);
    if (raster_has_nodata(r) && scaling_is_none(kind.scaling) && isfinite(key_value(r->type, r->fill)))
        return raster_nodata_text(r);
    bounds all = view_bounds(t, v, (plane){0, 0}, raster_area(r));
    if (all.valid == ALL_VALID)
        return (number_text){""};
    double least = all.valid == NONE_VALID ? 0 : MIN(physical_value(kind, all.lo), physical_value(kind, all.hi));
    return least > -9998  ? format_double(-9999)
           : least > -2e9 ? format_double(INT32_MIN)
                          : format_double(r->type == K2R_FLOAT64 ? -DBL_MAX : -FLT_MAX);
}

k2r_status asc_content(task *t, view *v, content **out) {
    static const content_class class = {.produce = produce};
    const double *g = v->raster.transform;
    TRY(need_one_plane(t, &v->raster, "an ASCII grid"));
    if (g[2] != 0 || g[4] != 0 || g[1] <= 0)
        return FAIL(t, K2R_INVALID, "an ASCII grid cannot be rotated or mirrored; take the .tif");
    ascii_grid *grid = content_new(&class, sizeof *grid, v);
    if (!grid)
        return FAIL_MEMORY(t);
    grid->nodata = choose_nodata(t, v);
    grid->flips = v->raster.has_transform && g[5] > 0;
    grid->content.chunk_count = strips_of(v).per_plane;
    *out = &grid->content;
    return K2R_OK;
}

k2r_status prj_content(task *t, view *v, content **out) {
    SCOPED_BUFFER buffer text = {0};
    TRY(crs_esri_wkt(t, &v->raster.crs, &text));
    return content_of_bytes(t, &text, out);
}
