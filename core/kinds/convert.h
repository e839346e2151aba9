/* The same cells under another description: a wider type, another nodata value, other georeferencing. */
#pragma once

#include "view/view.h"

typedef struct {
    bool drops_fill; /* cells that equal the target's nodata become invalid, rather than being an error */
    bool rounds;     /* to `decimals` places; floats only */
    int decimals;
} conversion;

/* `target` has the source's size and bands, and is copied. Where a band's scale and offset differ from the source's,
 * its physical values are kept; a value that the target cannot hold exactly fails the read. `name` is for that message.
 */
k2r_status view_convert(task *t, view *source, const raster *target, conversion how, const char *name, view **out);

bool same_scales(const raster *a, const raster *b);
/* Whether any band has a scale or an offset. */
bool raster_is_packed(const raster *r);
/* The description as Float64 with no scale, offset or nodata value. It borrows `bands`, which this fills. */
raster raster_of_physical_values(const raster *r, band_info *bands);

/* A packed view's physical values as Float64, rounded to `decimals` places; or the source, if they have no more. */
k2r_status view_round_packed(task *t, view *source, int decimals, const char *name, view **out);

/* Gives a view that can show invalid cells, for a filter that is about to make some. `kept` bounds the values that
 * will stay valid. The filter takes its nodata form and fill from `*marked`, and writes the fill itself. */
k2r_status view_ready_for_gaps(task *t, view *source, bounds kept, view **out, raster *marked);

static inline void view_take_nodata_form(view *v, const raster *marked) {
    v->raster.nodata_form = marked->nodata_form;
    v->raster.fill = marked->fill;
    v->raster.stray_nodata = "";
}
