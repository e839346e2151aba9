/* Pixels in memory: painted from a view at any scale, and written as PNG. */
#pragma once

#include "pictures/coloured.h"

typedef struct {
    int64_t w, h;
    pixel *pixels;
} image;

/* Transparent. */
k2r_status image_new(task *t, int64_t w, int64_t h, image *out);
static inline void image_free(image *picture) {
    free(take(&picture->pixels));
}
#define SCOPED_IMAGE SCOPED(image_free)

/* Where an image lies on a raster that is turned so that north is up: its corner, and a pixel's sides, in cells. */
typedef struct {
    double x, y, across, down;
} image_place;

static inline bool raster_is_south_up(const raster *r) {
    return r->has_transform && r->transform[5] > 0;
}

/* Each pixel takes the cell under its centre, from the coarsest overview that is as fine as the image. */
k2r_status image_paint(task *t, view *coloured, image_place place, image *picture);
k2r_status image_write_png(task *t, const image *picture, buffer *out);
