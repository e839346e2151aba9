/* A raster on another grid, in any CRS. Making the view costs the same whatever the grid's size. */
#pragma once

#include "statistics/statistic.h"
#include "view/view.h"

typedef enum { RESAMPLE_NEAREST, RESAMPLE_BILINEAR, RESAMPLE_CUBIC, RESAMPLE_STATISTIC } resampling_method;

/* The nearest cell keeps the source's type and stored values, as do the statistics that pick one of the values. The
 * rest give physical values: whole numbers as Int32 if they fit, and others as Float32 unless `is_wide`. */
typedef struct {
    resampling_method method;
    statistic statistic;
    view *weights; /* for a statistic, on the source's grid; or NULL. The view takes its own reference. */
    bool is_wide;
    /* Places are rougher, and where the source is at least twice as fine the nearest cell of an overview stands in. */
    bool is_for_picture;
} resampling;

/* "nearest", "bilinear", "cubic" or a statistic. */
k2r_status resampling_parse(task *t, const char *name, resampling *out);

/* Of `grid`, only the size, geotransform and CRS count, and they are copied. */
k2r_status view_resample(task *t, view *source, const raster *grid, resampling how, view **out);
/* On the grid of `model`. */
k2r_status view_align(task *t, view *source, view *model, resampling how, view **out);

/* Blocks of `side` x `side` cells, from the top left. `how` is a statistic. */
k2r_status view_coarsen(task *t, view *source, int64_t side, resampling how, view **out);
