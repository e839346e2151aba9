#include "kinds/bands.h"

#include "base/text.h"
#include "kinds/convert.h"
#include "kinds/overlap.h"
#include "kinds/slice.h"
#include "view/interval.h"

/* Each input is one band. */
typedef struct {
    view view;
    bool is_physical; /* its inputs may be of any type, and it is Float64 */
    band_info *bands;
    buffer names;
} band_stack;

/* The input that holds a plane, which becomes its own. */
static view *input_for(const view *v, plane *p) {
    view *input = v->inputs[p->band];
    *p = view_plane_for(input, *p);
    return input;
}

static k2r_status read_band(task *t, view *v, plane p, area a, cells out) {
    view *input = input_for(v, &p);
    if (!((band_stack *)v)->is_physical)
        return view_read(t, input, p, a, out);
    SCOPED_MEMORY double *values = malloc(a.w * a.h * sizeof *values);
    if (!values)
        return FAIL_MEMORY(t);
    TRY(view_read_physical(t, input, p, a, values));
    view_store_doubles(v, values, a, out);
    return K2R_OK;
}

static k2r_status read_band_steps(task *t, view *v, plane first, int64_t count, area a, cells out) {
    view *input = input_for(v, &first);
    return view_read_steps(t, input, first, count, a, out);
}

static bounds band_bounds(task *t, view *v, plane p, area a) {
    view *input = input_for(v, &p);
    bounds found = view_bounds(t, input, p, a);
    return ((band_stack *)v)->is_physical
               ? interval_to_bounds(K2R_FLOAT64, interval_of_bounds(band_kind(&input->raster, 0), found))
               : found;
}

static bool band_summary(task *t, view *v, plane p, area a, summary *out) {
    view *input = input_for(v, &p);
    return view_summary(t, input, p, a, out);
}

static bool bands_have_overview(const view *v, area a) {
    for (int i = 0; i < v->input_count; i++)
        if (!view_has_overview(v->inputs[i], a))
            return false;
    return true;
}

static void explain_bands(const view *v, buffer *out) {
    put_format(out, "stack %d bands", v->input_count);
}

static void destroy(view *v) {
    free(((band_stack *)v)->bands);
    buffer_free(&((band_stack *)v)->names);
}

static const view_class LISTED_BANDS = {read_band,
                                        band_bounds,
                                        explain_bands,
                                        .read_steps = read_band_steps,
                                        .summary = band_summary,
                                        .has_overview = bands_have_overview,
                                        .destroy = destroy};
static const view_class STACKED_BANDS = {read_band, band_bounds, explain_bands, .has_overview = bands_have_overview,
                                         .destroy = destroy};

static k2r_status add_band(task *t, view *v, const char *text, view_list *list) {
    if (list->count == MOST_LISTED_BANDS)
        return FAIL(t, K2R_TOO_BIG, "at most %d bands can be put together", MOST_LISTED_BANDS);
    view *band;
    TRY(view_band(t, v, text, &band));
    return view_list_add(t, list, band);
}

/* With a copy of each band's description. */
static k2r_status band_stack_new(task *t, const view_class *class, const view_list *list, const raster *shape,
                                 view **out) {
    SCOPED_VIEW view *v = view_new(class, sizeof(band_stack), list->views, list->count);
    band_stack *s = (band_stack *)v;
    if (!v || !(s->bands = malloc(list->count * sizeof *s->bands)))
        return FAIL_MEMORY(t);
    for (int i = 0; i < list->count; i++)
        s->bands[i] = list->views[i]->raster.band[0];
    v->raster = *shape;
    v->raster.bands = list->count;
    v->raster.band = s->bands;
    v->raster.palette = (blob){0};
    TRY(raster_check_limits(t, &v->raster));
    *out = take(&v);
    return K2R_OK;
}

static void choose_colours(band_info *bands, int count) {
    bool is_picture = count == 3 || (count == 4 && bands[3].colour == SHOWN_ALPHA);
    for (int i = 0; i < count; i++)
        bands[i].colour = is_picture ? SHOWN_RED + i : SHOWN_PLAIN;
}

/* An alpha band has no gaps of its own, so away from the last place it needs the others' to be marked by a value. */
static k2r_status mark_gaps_by_value(task *t, view *v, view **out) {
    raster marked = v->raster;
    if (!raster_mark_gaps(&marked, view_band_bounds(t, v, -1), false))
        return FAIL(t, K2R_INVALID, "the cells use both ends of %s, which leaves no way to mark nodata",
                    type_name(marked.type));
    return view_convert(t, v, &marked, (conversion){0}, "the raster", out);
}

static k2r_status pick_bands(task *t, view *v, const char *text, view_list *list) {
    SCOPED_MEMORY char *copy = strdup(text);
    if (!copy)
        return FAIL_MEMORY(t);
    for (char *rest = copy; rest;)
        TRY(add_band(t, v, strsep(&rest, ","), list));
    return K2R_OK;
}

static int count_alpha_bands(const view_list *list) {
    int count = 0;
    for (int i = 0; i < list->count; i++)
        count += list->views[i]->raster.nodata_form == MARKED_NEVER;
    return count;
}

k2r_status view_bands(task *t, view *v, const char *text, view **out) {
    k2r_status status = view_band(t, v, text, out); /* a name may hold a comma */
    if (status != K2R_NOT_FOUND || !strchr(text, ','))
        return status;
    SCOPED_VIEW_LIST view_list list = {0};
    TRY(pick_bands(t, v, text, &list));
    raster shape = list.views[0]->raster;
    int alphas = v->raster.nodata_form == MARKED_ALPHA ? count_alpha_bands(&list) : 0;
    if (alphas == 1 && list.views[list.count - 1]->raster.nodata_form == MARKED_NEVER) {
        shape.nodata_form = MARKED_ALPHA;
    } else if (alphas) {
        SCOPED_VIEW view *marked = NULL;
        TRY(mark_gaps_by_value(t, v, &marked));
        return view_bands(t, marked, text, out);
    }
    TRY(band_stack_new(t, &LISTED_BANDS, &list, &shape, out));
    band_info *bands = ((band_stack *)*out)->bands;
    choose_colours(bands, list.count);
    if (shape.nodata_form == MARKED_ALPHA)
        bands[list.count - 1].colour = SHOWN_ALPHA;
    view_inherit_origin(*out, v);
    return K2R_OK;
}

static k2r_status name_bands(task *t, band_stack *s, view *const *views, const char *const *names, int count) {
    for (int i = 0; i < count; i++)
        for (int64_t band = 0; band < views[i]->raster.bands; band++) {
            const char *name = views[i]->raster.band[band].name;
            put_text(&s->names, !*name && views[i]->raster.bands == 1 && names[i] ? names[i] : name);
            put_char(&s->names, 0);
        }
    TRY(buffer_status(t, &s->names));
    band_info *band = s->bands;
    FOR_EACH_NAME (name, &s->names) {
        *band = (band_info){name, band->units, 1, 0, SHOWN_PLAIN};
        band++;
    }
    return K2R_OK;
}

k2r_status view_band_stack(task *t, view *const *views, const char *const *names, int count, view **out) {
    SCOPED_VIEW_LIST view_list single = {0};
    SCOPED_VIEW_LIST view_list cut = {0};
    for (int i = 0; i < count; i++)
        for (int64_t band = 1; band <= views[i]->raster.bands; band++)
            TRY(add_band(t, views[i], format_integer(band).text, &single));
    raster shape;
    int culprit;
    TRY(views_overlap(t, single.views, single.count, &cut, &shape, &culprit));
    shape.type = K2R_FLOAT64;
    shape.level_axis = shape.quantity = shape.class_names = (blob){0};
    raster_mark_gaps(&shape, NO_BOUNDS, false);
    SCOPED_VIEW view *v = NULL;
    TRY(band_stack_new(t, &STACKED_BANDS, &cut, &shape, &v));
    ((band_stack *)v)->is_physical = true;
    TRY(name_bands(t, (band_stack *)v, views, names, count));
    *out = take(&v);
    return K2R_OK;
}
