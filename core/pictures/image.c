#include "pictures/image.h"

#include "formats/formats.h"

k2r_status image_new(task *t, int64_t w, int64_t h, image *out) {
    *out = (image){w, h, calloc(w * h, sizeof(pixel))};
    return out->pixels ? K2R_OK : FAIL_MEMORY(t);
}

typedef struct {
    view *source;
    const colouring *colouring;
    image_place place;
    image *picture;
    int64_t w, h; /* of the pixels that lie on the raster */
    int level;
    overview_axis across, down;
} painting;

static int64_t overview_index(overview_axis axis, int level, int64_t cell) {
    return MIN(cell >> level, axis.count - 1);
}

static int64_t column_under(const painting *p, int64_t x) {
    return overview_index(p->across, p->level, (int64_t)(p->place.x + ((double)x + 0.5) * p->place.across));
}

static int64_t row_under(const painting *p, int64_t y) {
    const raster *r = &p->source->raster;
    int64_t row = MIN((int64_t)(p->place.y + ((double)y + 0.5) * p->place.down), r->height - 1);
    return overview_index(p->down, p->level, raster_is_south_up(r) ? r->height - 1 - row : row);
}

static k2r_status paint_strip(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    const painting *p = context;
    int64_t top = index * QUADRANT_SIDE, last = MIN(top + QUADRANT_SIDE, p->h) - 1;
    int64_t left = column_under(p, 0), first_row = MIN(row_under(p, top), row_under(p, last));
    area a = {p->across.first + (left << p->level), p->down.first + (first_row << p->level),
              column_under(p, p->w - 1) - left + 1, llabs(row_under(p, last) - row_under(p, top)) + 1, p->level};
    SCOPED_IMAGE image cells_shown = {0};
    TRY(image_new(t, a.w, a.h, &cells_shown));
    TRY(colouring_paint(t, p->colouring, p->source, 0, a, cells_shown.pixels));
    for (int64_t y = top; y <= last; y++) {
        const pixel *row = cells_shown.pixels + (row_under(p, y) - first_row) * a.w;
        for (int64_t x = 0; x < p->w; x++)
            p->picture->pixels[y * p->picture->w + x] = row[column_under(p, x) - left];
    }
    return K2R_OK;
}

/* Those whose centres lie on the raster; but a sliver keeps one. */
static int64_t pixels_within(int64_t cell_count, double start, double side, int64_t most) {
    double left = (double)cell_count - start;
    return left > 0 ? (int64_t)CLAMP(ceil(left / side - 0.5), 1, (double)most) : 0;
}

k2r_status image_paint(task *t, view *coloured, image_place place, image *picture) {
    view *source = coloured->inputs[0];
    const raster *r = &source->raster;
    int level = MAX(0, ilogb(MAX(place.across, place.down)));
    painting p = {source,
                  NULL,
                  place,
                  picture,
                  pixels_within(r->width, place.x, place.across, picture->w),
                  pixels_within(r->height, place.y, place.down, picture->h),
                  level,
                  overview_axis_of(r->width, source->phase_x, level),
                  overview_axis_of(r->height, source->phase_y, level)};
    if (!p.w || !p.h)
        return K2R_OK;
    TRY(view_colouring(t, coloured, &p.colouring));
    return parallel_for(t, ceil_div(p.h, QUADRANT_SIDE), paint_strip, &p);
}
