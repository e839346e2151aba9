/* Several rasters as one: steps of a series, or pieces of a mosaic. Parts may differ in nodata, type, scale and offset;
 * their physical values are kept. Whatever cannot be kept is refused, by the part's name. */
#pragma once

#include "view/view.h"

typedef struct {
    view *const *views;
    const char *const *names;
    int count;
} part_list;

/* The parts' steps, one after another. `times` has one for each step, or is NULL. With `model`, the result takes that
 * store's type and nodata, so that it can be appended to it. */
k2r_status view_stack(task *t, part_list parts, const instant *times, const raster *model, view **out);

/* Parts of one grid. Where they overlap, the later valid cell wins. */
k2r_status view_mosaic(task *t, part_list parts, view **out);

/* The part within a larger area, which is in its own columns and rows. The rest is nodata. */
k2r_status view_extend(task *t, view *part, const char *name, area whole, view **out);

/* Converts the parts to one type, scale and nodata form: that of `model`, if there is one. `may_have_holes` says that
 * the whole can have invalid cells where no part has. */
k2r_status parts_unify(task *t, part_list parts, const raster *model, bool may_have_holes, view_list *out);
