/* Applies a colouring to cells. */
#include "pictures/colouring.h"

static int by_value(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

pixel class_colour(const colouring *c, const raster *r, double stored) {
    static const uint32_t mask_colours[] = {0xe8e6e0, 0x1d4f91};
    static const uint32_t colours[] = {0xe6c65c, 0x2f7d46, 0x3f7fc4, 0xc8463c, 0x9ccb6b, 0x8a5fb0, 0xef9a3d,
                                       0x5cc4c9, 0x8c6239, 0xe58fc0, 0x24406b, 0xbdbdb5, 0x6b7a1f, 0x7a2440,
                                       0xb3d4f2, 0x17524a, 0xf2d9b8, 0x55555c, 0xc7b3ea, 0xd9ee7a};
    if (r->palette.size) {
        pixel listed = opaque(0);
        if (stored >= 0 && 4 * stored < (double)r->palette.size)
            memcpy(&listed, r->palette.data + 4 * (size_t)stored, 3);
        return listed;
    }
    bool is_mask = c->class_count && c->classes[0] >= 0 && c->classes[c->class_count - 1] <= 1;
    if (is_mask && (stored == 0 || stored == 1))
        return opaque(mask_colours[stored == 1]);
    /* A class too rare for the sample still gets a colour of its own, or nearly. */
    const double *known = bsearch(&stored, c->classes, c->class_count, sizeof stored, by_value);
    uint64_t number = known ? (uint64_t)(known - c->classes) : scramble(load64(&stored));
    return opaque(colours[number % COUNT_OF(colours)]);
}

static void paint_classes(const colouring *c, const raster *r, const double *values, int64_t count, pixel *out) {
    for (int64_t i = 0; i < count; i++)
        out[i] = i && values[i] == values[i - 1] ? out[i - 1]
                 : isnan(values[i])              ? (pixel){0}
                                                 : class_colour(c, r, values[i]);
}

static int shade_of(double value, double lo, double per_unit) {
    double place = per_unit ? (value - lo) * per_unit : 0.5 * (SHADES - 1);
    return place > 0 ? (int)(MIN(place, SHADES - 1) + 0.5) : 0;
}

static double shades_per_unit(stretch s) {
    return s.lo == s.hi ? 0 : (SHADES - 1) / 2.0 / (s.hi / 2 - s.lo / 2);
}

static void paint_ramp(const colouring *c, const double *values, int64_t count, pixel *out) {
    double lo = c->stretches[0].lo, per_unit = shades_per_unit(c->stretches[0]);
    for (int64_t i = 0; i < count; i++)
        out[i] = isnan(values[i]) ? (pixel){0} : c->shades[shade_of(values[i], lo, per_unit)];
}

static void paint_channel(const colouring *c, int channel, const double *values, int64_t count, pixel *out) {
    double lo = c->stretches[channel].lo, per_unit = shades_per_unit(c->stretches[channel]);
    for (int64_t i = 0; i < count; i++) {
        ((uint8_t *)&out[i])[channel] = c->shades[shade_of(values[i], lo, per_unit)].red;
        out[i].alpha = isnan(values[i]) ? 0 : channel ? out[i].alpha : 255;
    }
}

k2r_status colouring_paint(task *t, const colouring *c, view *v, int64_t step, area a, pixel *out) {
    int64_t count = a.w * a.h;
    SCOPED_CELLS cells stored = cells_allocate(v->raster.type, a.w, a.h);
    SCOPED_MEMORY double *values = malloc(count * sizeof *values);
    if (!stored.values || !values)
        return FAIL_MEMORY(t);
    for (int channel = 0; channel < (c->kind == BY_CHANNELS ? 3 : 1); channel++) {
        int64_t band = c->bands[channel];
        TRY(view_read(t, v, (plane){step, band}, a, stored));
        kernels()->to_physical(stored, count, c->kind == BY_CLASS ? UNSCALED : band_scaling(&v->raster.band[band]),
                               values);
        if (c->kind == BY_CHANNELS)
            paint_channel(c, channel, values, count, out);
        else if (c->kind == BY_CLASS)
            paint_classes(c, &v->raster, values, count, out);
        else
            paint_ramp(c, values, count, out);
    }
    return K2R_OK;
}
