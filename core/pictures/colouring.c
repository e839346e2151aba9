/* Chooses a colouring from a view's description and a sample of its cells. */
#include "pictures/colouring.h"

#include <strings.h>

#include "formats/formats.h"
#include "neighbours/terrain.h"

enum { SAMPLED_CELLS = 1 << 17, SAMPLED_STEPS = 16, MOST_GUESSED_CLASSES = 20, MOST_CLASS_CODE = 1000 };

/* Finite values, ascending. */
typedef struct {
    double *values;
    int64_t count;
} value_sample;

static void value_sample_free(value_sample *s) {
    free(take(&s->values));
}

static int by_value(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* One from each equal part of the series, at a place that varies, lest all fall in one season or at one hour. */
static int64_t sampled_step(int64_t steps, int64_t part, int64_t parts) {
    int64_t first = steps * part / parts, end = steps * (part + 1) / parts;
    return first + (int64_t)(scramble(part + 1) % (uint64_t)(end - first));
}

static k2r_status take_sample(task *t, view *v, int64_t band, scaling s, value_sample *out) {
    const raster *r = &v->raster;
    int64_t parts = MIN(r->steps, SAMPLED_STEPS);
    area a = raster_area(r);
    while (a.w * a.h * parts > SAMPLED_CELLS)
        a = (area){0, 0, (a.w + 1) / 2, (a.h + 1) / 2, a.level + 1};
    SCOPED_CELLS cells c = cells_allocate(r->type, a.w, a.h);
    if (!c.values || !(out->values = malloc(a.w * a.h * parts * sizeof(double))))
        return FAIL_MEMORY(t);
    for (int64_t part = 0; part < parts; part++) {
        plane p = {sampled_step(r->steps, part, parts), band};
        double *read = out->values + out->count;
        TRY(read_overview(t, v, p, a.level, (area){0, 0, a.w, a.h, 0}, c));
        kernels()->to_physical(c, a.w * a.h, s, read);
        for (int64_t i = 0; i < a.w * a.h; i++)
            if (isfinite(read[i]))
                out->values[out->count++] = read[i];
    }
    qsort(out->values, out->count, sizeof(double), by_value);
    return K2R_OK;
}

/* Leaves out the 2% of cells at either extreme. Where that leaves nothing between them, as in a sparse raster, it
 * takes the sample's extremes, or else the view's bounds. */
static k2r_status find_stretch(task *t, view *v, int64_t band, stretch *out) {
    value_kind kind = band_kind(&v->raster, band);
    SCOPED(value_sample_free) value_sample s = {0};
    TRY(take_sample(t, v, band, kind.scaling, &s));
    int64_t last = s.count - 1,
            cut = s.count && s.values[s.count / 50] < s.values[last - s.count / 50] ? s.count / 50 : 0;
    *out = s.count ? (stretch){s.values[cut], s.values[last - cut]} : (stretch){0, 0};
    if (out->lo < out->hi || v->is_computed)
        return K2R_OK;
    bounds known = view_band_bounds(t, v, band);
    double a = physical_value(kind, known.lo), b = physical_value(kind, known.hi);
    if (known.lo < known.hi && isfinite(a) && isfinite(b))
        *out = (stretch){MIN(a, b), MAX(a, b)};
    return K2R_OK;
}

static bool comes_from_hillshade(const view *v) {
    return view_is_hillshade(v) || (v->input_count == 1 && comes_from_hillshade(v->inputs[0]));
}

static bool is_plain_bytes(const raster *r) {
    return r->type == K2R_UINT8 && !*r->band[0].units && scaling_is_none(band_scaling(&r->band[0]));
}

/* Heights and temperatures cross zero too, so a store's values must lie about it more evenly than a result's. */
static bool is_signed_difference(const view *v, stretch s) {
    return MIN(-s.lo, s.hi) > (v->is_computed ? 0.05 : 0.4) * MAX(-s.lo, s.hi);
}

static k2r_status choose_ramp(task *t, view *v, colour_wish wish, colouring *c) {
    stretch found = wish.stretch;
    if (isnan(found.lo) || isnan(found.hi))
        TRY(find_stretch(t, v, 0, &found));
    /* A saved hillshade is known by its bytes, which pass those of a percentage: level ground is 180. */
    bool is_shading = comes_from_hillshade(v) || (is_plain_bytes(&v->raster) && found.hi > 150);
    if (is_shading && is_plain_bytes(&v->raster) && !wish.ramp)
        found = (stretch){0, 255};
    c->kind = BY_RAMP;
    c->ramp = wish.ramp                        ? wish.ramp
              : is_shading                     ? &RAMPS[RAMP_GRAY]
              : is_signed_difference(v, found) ? &RAMPS[RAMP_DIVERGING]
                                               : &RAMPS[RAMP_VIRIDIS];
    double reach = MAX(fabs(found.lo), fabs(found.hi));
    if (c->ramp->is_centred)
        found = (stretch){-reach, reach};
    c->stretches[0] = (stretch){isnan(wish.stretch.lo) ? found.lo : wish.stretch.lo,
                                isnan(wish.stretch.hi) ? found.hi : wish.stretch.hi};
    for (int i = 0; i < SHADES; i++)
        c->shades[i] = ramp_colour(c->ramp, i / (SHADES - 1.0));
    return K2R_OK;
}

/* Does nothing once there is no more room. */
static void add_class(colouring *c, double value) {
    if (c->class_count == MOST_SHOWN_CLASSES || bsearch(&value, c->classes, c->class_count, sizeof value, by_value))
        return;
    c->classes[c->class_count++] = value;
    qsort(c->classes, c->class_count, sizeof value, by_value);
}

/* Leaves the kind as it is unless the view has a palette or class names, or is a few small codes with no units. */
static k2r_status choose_classes(task *t, view *v, colouring *c) {
    const raster *r = &v->raster;
    bool is_declared = r->palette.size || r->class_names.size;
    if (!is_declared && (!kind_is_integer(band_kind(r, 0)) || *r->band[0].units))
        return K2R_OK;
    SCOPED(value_sample_free) value_sample s = {0};
    TRY(take_sample(t, v, 0, UNSCALED, &s));
    for (int64_t i = 0; i < s.count; i++)
        if (!i || s.values[i] != s.values[i - 1])
            add_class(c, s.values[i]);
    long double named;
    FOR_EACH_ATTRIBUTE (class, r->class_names)
        if (parse_number(class.name, &named) && isfinite(named))
            add_class(c, (double)named);
    if (is_declared || (s.count && c->class_count <= MOST_GUESSED_CLASSES && s.values[0] >= 0 &&
                        s.values[s.count - 1] <= (comes_from_hillshade(v) ? 1 : MOST_CLASS_CODE)))
        c->kind = BY_CLASS;
    /* A mask's legend has both of its values, however rare one is. */
    if (!is_declared && c->class_count == 1 && (c->classes[0] == 0 || c->classes[0] == 1))
        add_class(c, 1 - c->classes[0]);
    return K2R_OK;
}

/* By colour, else by name; Sentinel-2's are B04, B03 and B02. */
static bool find_true_colour(const raster *r, int64_t bands[3]) {
    static const char *const names[][2] = {{"red", "B04"}, {"green", "B03"}, {"blue", "B02"}};
    for (int channel = 0; channel < 3; channel++) {
        int best = 0;
        for (int64_t i = 0; i < r->bands; i++) {
            const band_info *band = &r->band[i];
            int fit = (int)band->colour == SHOWN_RED + channel ? 3
                      : strcasecmp(band->name, names[channel][0]) == 0
                          ? 2
                          : strcasestr(band->name, names[channel][0]) || strstr(band->name, names[channel][1]);
            if (fit > best)
                best = fit, bands[channel] = i;
        }
        if (!best)
            return false;
    }
    return true;
}

static k2r_status choose_channels(task *t, view *v, colouring *c) {
    const raster *r = &v->raster;
    bool is_true = find_true_colour(r, c->bands);
    bool is_ready = is_true && r->type == K2R_UINT8 && r->band[c->bands[0]].colour == SHOWN_RED;
    stretch common = {INFINITY, -INFINITY};
    for (int channel = 0; channel < 3; channel++) {
        int64_t band = c->bands[channel] = is_true ? c->bands[channel] : channel;
        stretch *s = &c->stretches[channel];
        *s = (stretch){physical_value(band_kind(r, band), 0), physical_value(band_kind(r, band), 255)};
        if (!is_ready)
            TRY(find_stretch(t, v, band, s));
        common = (stretch){MIN(common.lo, s->lo), MAX(common.hi, s->hi)};
    }
    for (int channel = 0; is_true && channel < 3; channel++)
        c->stretches[channel] = common; /* or the hues would shift */
    c->kind = BY_CHANNELS;
    c->ramp = &RAMPS[RAMP_GRAY];
    /* Reflectances are linear, and look too dark without a gamma. */
    for (int i = 0; i < SHADES; i++)
        c->shades[i] = ramp_colour(c->ramp, is_ready ? i / (SHADES - 1.0) : pow(i / (SHADES - 1.0), 0.42));
    return K2R_OK;
}

bool raster_is_scene(const raster *r) {
    return r->bands >= 3 && !r->palette.size && !r->level_axis.size;
}

static bool is_some_steps_of_its_input(const view *v) {
    const raster *r = &v->raster, *all = v->input_count == 1 ? &v->inputs[0]->raster : NULL;
    return v->is_narrowed && all && all->steps > r->steps && all->band == r->band && all->bands == r->bands &&
           all->type == r->type && all->width == r->width && all->height == r->height;
}

k2r_status colouring_choose(task *t, view *v, colour_wish wish, colouring *out) {
    view *whole = v;
    while (is_some_steps_of_its_input(whole))
        whole = whole->inputs[0];
    *out = (colouring){BY_RAMP};
    if (!wish.ramp && raster_is_scene(&v->raster))
        return choose_channels(t, whole, out);
    if (!wish.ramp)
        TRY(choose_classes(t, whole, out));
    return out->kind == BY_CLASS ? K2R_OK : choose_ramp(t, whole, wish, out);
}
