#include "pictures/coloured.h"

enum { CHANNELS = 4 };

typedef struct {
    view view;
    colour_wish wish;
    pthread_mutex_t choosing;
    atomic_bool is_chosen;
    colouring colouring;
} coloured_view;

k2r_status view_colouring(task *t, view *v, const colouring **out) {
    coloured_view *c = (coloured_view *)v;
    *out = &c->colouring;
    if (c->is_chosen)
        return K2R_OK;
    TRY(task_lock(t, &c->choosing));
    k2r_status status = c->is_chosen ? K2R_OK : colouring_choose(t, v->inputs[0], c->wish, &c->colouring);
    c->is_chosen = !status;
    pthread_mutex_unlock(&c->choosing);
    return status;
}

static k2r_status read_coloured(task *t, view *v, plane p, area a, cells out) {
    const colouring *c;
    TRY(view_colouring(t, v, &c));
    SCOPED_MEMORY pixel *pixels = malloc(a.w * a.h * sizeof *pixels);
    if (!pixels)
        return FAIL_MEMORY(t);
    TRY(colouring_paint(t, c, v->inputs[0], p.step, a, pixels));
    for (int64_t y = 0; y < a.h; y++) {
        const pixel *from = pixels + y * a.w;
        cells row = cells_at(out, 0, y);
        for (int64_t x = 0; x < a.w; x++)
            ((uint8_t *)row.values)[x] = ((const uint8_t *)&from[x])[p.band];
        for (int64_t x = 0; row.valid && x < a.w; x++)
            row.valid[x] = from[x].alpha || p.band == CHANNELS - 1;
    }
    return K2R_OK;
}

static void explain_coloured(const view *v, buffer *out) {
    const ramp *asked = ((const coloured_view *)v)->wish.ramp;
    put_format(out, "colour in %s", asked ? asked->name : "the default way");
}

static const view_class COLOURED = {read_coloured, NULL, explain_coloured};

bool view_is_coloured(const view *v) {
    return v->class == &COLOURED;
}

static k2r_status coloured_new(task *t, view *source, colour_wish wish, view **out) {
    static const band_info bands[CHANNELS] = {{"red", "", 1, 0, SHOWN_RED},
                                              {"green", "", 1, 0, SHOWN_GREEN},
                                              {"blue", "", 1, 0, SHOWN_BLUE},
                                              {"alpha", "", 1, 0, SHOWN_ALPHA}};
    coloured_view *c = view_new(&COLOURED, sizeof *c, &source, 1);
    if (!c)
        return FAIL_MEMORY(t);
    c->wish = wish;
    c->choosing = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    c->view.is_computed = true;
    raster *r = &c->view.raster;
    r->type = K2R_UINT8;
    r->bands = CHANNELS;
    r->band = bands;
    r->nodata_form = MARKED_ALPHA;
    r->fill = 0;
    r->fill_is_tentative = false;
    r->stray_nodata = "";
    r->palette = r->quantity = r->level_axis = r->class_names = (blob){0};
    *out = &c->view;
    return K2R_OK;
}

k2r_status view_in_colour(task *t, view *source, view **out) {
    if (!view_is_coloured(source))
        return coloured_new(t, source, NO_WISH, out);
    *out = view_retain(source);
    return K2R_OK;
}

k2r_status view_in_ramp(task *t, view *source, const char *text, view **out) {
    size_t length = strcspn(text, "@");
    SCOPED_MEMORY char *name = strndup(text, length);
    if (!name)
        return FAIL_MEMORY(t);
    colour_wish wish = NO_WISH;
    TRY(ramp_named(t, name, &wish.ramp));
    long double ends[2] = {NAN, NAN};
    bool is_read = !text[length] || parse_fields(text + length + 1, 2, true, ends);
    wish.stretch = (stretch){(double)ends[0], (double)ends[1]};
    if (!is_read || wish.stretch.lo == wish.stretch.hi || isinf(wish.stretch.lo) || isinf(wish.stretch.hi))
        return FAIL(t, K2R_INVALID, "a ramp's ends are two different numbers, as in gray@0_4000, not '%s'", text);
    const raster *r = &source->raster;
    if (r->bands - (r->nodata_form == MARKED_ALPHA) > 1)
        return FAIL(t, K2R_INVALID, "a ramp colours one band, not %lld; choose one with band/", (long long)r->bands);
    return coloured_new(t, source, wish, out);
}
