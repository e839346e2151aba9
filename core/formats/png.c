/* A picture of a view, for a quick look. */
#include <png.h>
#include <strings.h>

#include "base/lazy_library.h"
#include "formats/formats.h"

#define PNG_FUNCTIONS(X) X(png_image_write_to_memory)
LAZY_LIBRARY(libpng, PNG_LIBRARY, PNG_FUNCTIONS)

enum { MOST_PIXELS_A_SIDE = 1024, MOST_CLASSES = 20, SAMPLES = 1 << 16 };

typedef struct {
    view *view;
    int level;
    int64_t w, h;
    uint8_t (*pixels)[4];
    float *values; /* of the band in hand; NaN for nodata */
    plane plane;
    scaling scaling;
} picture;

static k2r_status load_rows(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    picture *p = context;
    area part = {0, index * QUADRANT_SIDE, p->w, MIN(QUADRANT_SIDE, p->h - index * QUADRANT_SIDE), 0};
    SCOPED_CELLS cells c = cells_allocate(p->view->raster.type, part.w, part.h);
    SCOPED_MEMORY double *values = malloc(part.w * part.h * sizeof *values);
    if (!c.values || !values)
        return FAIL_MEMORY(t);
    TRY(read_overview(t, p->view, p->plane, p->level, part, c));
    kernels()->to_physical(c, part.w * part.h, p->scaling, values);
    for (int64_t i = 0; i < part.w * part.h; i++)
        p->values[part.y * p->w + i] = (float)values[i];
    return K2R_OK;
}

static k2r_status load_band(task *t, picture *p, int64_t band, bool physical) {
    p->plane.band = band;
    p->scaling = physical ? band_scaling(&p->view->raster.band[band]) : UNSCALED;
    TRY(parallel_for(t, ceil_div(p->h, QUADRANT_SIDE), load_rows, p));
    for (int64_t i = 0; i < p->w * p->h; i++)
        if (isnan(p->values[i]))
            p->pixels[i][3] = 0;
    return K2R_OK;
}

static int by_value(const void *a, const void *b) {
    return (*(const float *)a > *(const float *)b) - (*(const float *)a < *(const float *)b);
}

/* The ends of the colour scale leave out the 2% of cells at either extreme, unless that leaves nothing between them. */
static k2r_status find_stretch(task *t, const picture *p, double *lo, double *hi) {
    SCOPED_MEMORY float *sorted = malloc(SAMPLES * sizeof *sorted);
    if (!sorted)
        return FAIL_MEMORY(t);
    int64_t finite = 0, count = 0;
    for (int64_t i = 0; i < p->w * p->h; i++)
        finite += isfinite(p->values[i]) != 0;
    for (int64_t i = 0, seen = 0, skip = finite / SAMPLES + 1; i < p->w * p->h; i++)
        if (isfinite(p->values[i]) && seen++ % skip == 0)
            sorted[count++] = p->values[i];
    qsort(sorted, count, sizeof *sorted, by_value);
    int64_t cut = count && sorted[count / 50] < sorted[count - 1 - count / 50] ? count / 50 : 0;
    *lo = count ? sorted[cut] : 0;
    *hi = count ? sorted[count - 1 - cut] : 0;
    return K2R_OK;
}

static double stretched(double value, double lo, double hi) {
    return !(value > lo) && lo < hi ? 0 : lo < hi ? MIN((value - lo) / (hi - lo), 1) : 0.5;
}

static k2r_status paint_colour_image(task *t, picture *p, const int64_t bands[3]) {
    const raster *r = &p->view->raster;
    for (int channel = 0; channel < 3; channel++) {
        double lo = 0, hi = 255;
        bool is_ready = r->type == K2R_UINT8 && r->band[bands[channel]].colour != SHOWN_PLAIN;
        TRY(load_band(t, p, bands[channel], false));
        if (!is_ready)
            TRY(find_stretch(t, p, &lo, &hi));
        /* Reflectances are linear, and look too dark without a gamma. */
        for (int64_t i = 0; i < p->w * p->h; i++)
            p->pixels[i][channel] = (uint8_t)lround(255 * pow(stretched(p->values[i], lo, hi), is_ready ? 1 : 0.55));
    }
    return K2R_OK;
}

static void paint_palette(picture *p, blob palette) {
    for (int64_t i = 0; i < p->w * p->h; i++)
        if (p->values[i] >= 0 && 4 * (double)p->values[i] < (double)palette.size)
            memcpy(p->pixels[i], palette.data + 4 * (size_t)p->values[i], 3);
}

static void set_colour(uint8_t *pixel, uint32_t rgb) {
    for (int channel = 0; channel < 3; channel++)
        pixel[channel] = (uint8_t)(rgb >> (16 - 8 * channel));
}

/* False unless there are only a few values. */
static bool paint_classes(picture *p) {
    static const uint32_t mask_colours[] = {0xe8e6e0, 0x1d4f91};
    static const uint32_t colours[MOST_CLASSES] = {0xe6c65c, 0x2f7d46, 0x3f7fc4, 0xc8463c, 0x9ccb6b, 0x8a5fb0, 0xef9a3d,
                                                   0x5cc4c9, 0x8c6239, 0xe58fc0, 0x24406b, 0xbdbdb5, 0x6b7a1f, 0x7a2440,
                                                   0xb3d4f2, 0x17524a, 0xf2d9b8, 0x55555c, 0xc7b3ea, 0xd9ee7a};
    float classes[MOST_CLASSES];
    size_t count = 0;
    for (int64_t i = 0; i < p->w * p->h; i++) {
        if (isnan(p->values[i]) || bsearch(&p->values[i], classes, count, sizeof *classes, by_value))
            continue;
        if (count == MOST_CLASSES)
            return false;
        classes[count++] = p->values[i];
        qsort(classes, count, sizeof *classes, by_value);
    }
    bool is_mask = count && classes[0] >= 0 && classes[count - 1] <= 1;
    for (int64_t i = 0; i < p->w * p->h; i++) {
        const float *class =
            isnan(p->values[i]) ? NULL : bsearch(&p->values[i], classes, count, sizeof *classes, by_value);
        if (class)
            set_colour(p->pixels[i], is_mask ? mask_colours[*class != 0] : colours[class - classes]);
    }
    return true;
}

/* Dark blue through green to pale yellow, always growing lighter. */
static k2r_status paint_ramp(task *t, picture *p) {
    static const uint8_t stops[][3] = {{28, 24, 72},   {36, 84, 132},   {40, 140, 128},
                                       {124, 184, 88}, {228, 212, 100}, {255, 250, 220}};
    const int last = COUNT_OF(stops) - 1;
    double lo, hi;
    TRY(find_stretch(t, p, &lo, &hi));
    for (int64_t i = 0; i < p->w * p->h; i++) {
        double place = last * stretched(p->values[i], lo, hi);
        int stop = MIN((int)place, last - 1);
        for (int channel = 0; channel < 3; channel++)
            p->pixels[i][channel] = (uint8_t)lround(stops[stop][channel] +
                                                    (place - stop) * (stops[stop + 1][channel] - stops[stop][channel]));
    }
    return K2R_OK;
}

/* By colour, else by name, else the first three. */
static void find_colour_bands(const raster *r, int64_t bands[3]) {
    static const char *const names[] = {"red", "green", "blue"};
    int found = 0;
    for (int channel = 0; channel < 3; channel++)
        for (int64_t band = 0; band < r->bands && found == channel; band++)
            if ((int)r->band[band].colour == SHOWN_RED + channel || strcasestr(r->band[band].name, names[channel]))
                bands[found++] = band;
    for (int channel = 0; found < 3 && channel < 3; channel++)
        bands[channel] = channel;
}

static k2r_status paint(task *t, picture *p) {
    const raster *r = &p->view->raster;
    int64_t bands[3] = {0};
    if (r->bands >= 3)
        find_colour_bands(r, bands);
    if (r->bands >= 3 && !r->palette.size)
        return paint_colour_image(t, p, bands);
    TRY(load_band(t, p, 0, !r->palette.size));
    if (r->palette.size)
        paint_palette(p, r->palette);
    else if (!kind_is_integer(band_kind(r, 0)) || !paint_classes(p))
        return paint_ramp(t, p);
    return K2R_OK;
}

static k2r_status write_png(task *t, view *v, buffer *out) {
    picture p = {.view = v, .w = v->raster.width, .h = v->raster.height};
    for (; MAX(p.w, p.h) > MOST_PIXELS_A_SIDE; p.level++)
        p.w = (p.w + 1) / 2, p.h = (p.h + 1) / 2;
    SCOPED_MEMORY void *pixels = p.pixels = malloc(p.w * p.h * 4);
    SCOPED_MEMORY void *values = p.values = malloc(p.w * p.h * sizeof(float));
    if (!pixels || !values)
        return FAIL_MEMORY(t);
    for (int64_t i = 0; i < p.w * p.h; i++)
        memcpy(p.pixels[i], (uint8_t[]){0, 0, 0, 255}, 4);
    TRY(paint(t, &p));

    if (!libpng_load())
        return FAIL(t, K2R_SYSTEM, "a picture needs %s, which did not load", PNG_LIBRARY);
    png_image image = {.version = PNG_IMAGE_VERSION,
                       .width = (png_uint_32)p.w,
                       .height = (png_uint_32)p.h,
                       .format = PNG_FORMAT_RGBA,
                       .flags = PNG_IMAGE_FLAG_FAST};
    png_alloc_size_t size = PNG_IMAGE_PNG_SIZE_MAX(image);
    uint8_t *room = buffer_extend(out, size);
    if (!room || !libpng.png_image_write_to_memory(
                     &image, room, &size, 0, pixels,
                     v->raster.has_transform && v->raster.transform[5] > 0 ? (int)(-4 * p.w) : 0, NULL))
        return FAIL_MEMORY(t);
    buffer_truncate(out, size);
    return K2R_OK;
}

k2r_status png_content(task *t, view *v, content **out) {
    const raster *r = &v->raster;
    if (r->steps > 1 || (r->bands == 2 && r->nodata_form != MARKED_ALPHA))
        TRY(need_one_plane(t, r, "a picture"));
    return content_of_view(t, v, write_png, out);
}
