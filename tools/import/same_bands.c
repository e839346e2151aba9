#include "import/same_bands.h"

#include "cli/command.h"

typedef struct {
    view view;
    band_info *bands;
    int64_t sources[];
} reordered;

static plane source_plane(const view *v, plane p) {
    return (plane){p.step, ((const reordered *)v)->sources[p.band]};
}
static k2r_status read_reordered(task *t, view *v, plane p, area a, cells out) {
    return view_read(t, v->inputs[0], source_plane(v, p), a, out);
}
static bounds reordered_bounds(task *t, view *v, plane p, area a) {
    return view_bounds(t, v->inputs[0], source_plane(v, p), a);
}
static k2r_status stage_reordered(task *t, view *v, int64_t step, area a) {
    return view_stage(t, v->inputs[0], step, a);
}
static void explain_reordered(const view *v, buffer *out) {
    (void)v;
    put_text(out, "reorder bands");
}
static void destroy(view *v) {
    free(((reordered *)v)->bands);
}

static const view_class REORDERED = {read_reordered, reordered_bounds, explain_reordered, .stage = stage_reordered,
                                     .destroy = destroy};

static int by_name(const void *a, const void *b) {
    return strcmp((*(const band_info *const *)a)->name, (*(const band_info *const *)b)->name);
}

/* Finds each of the first's bands among those of `r`. Gives one that it lacks, or NULL. */
static k2r_status find_sources(task *t, const raster *first, const raster *r, int64_t *sources,
                               const band_info **lacking) {
    SCOPED_MEMORY const band_info **sorted = malloc(r->bands * sizeof(band_info *));
    SCOPED_MEMORY bool *is_taken = calloc(r->bands, sizeof *is_taken);
    if (!sorted || !is_taken)
        return FAIL_MEMORY(t);
    for (int64_t i = 0; i < r->bands; i++)
        sorted[i] = &r->band[i];
    qsort(sorted, r->bands, sizeof(band_info *), by_name);
    for (int64_t i = 0; i < r->bands; i++) {
        *lacking = &first->band[i];
        const band_info **found = bsearch(lacking, sorted, r->bands, sizeof(band_info *), by_name);
        if (!found || is_taken[sources[i] = *found - r->band])
            return K2R_OK;
        is_taken[sources[i]] = true;
    }
    *lacking = NULL;
    return K2R_OK;
}

/* What follows the sign in level=500. Producers rename their axes, and 1.0 printed numbers with other digits. */
static bool same_level(const char *a, const char *b) {
    long double first, second;
    a = strrchr(a, '='), b = strrchr(b, '=');
    return same_text(a, b) || (parse_number(a + 1, &first) && parse_number(b + 1, &second) &&
                               fabsl(first - second) <= 1e-6 * fabsl(first));
}

static bool has_levels(const raster *r) {
    for (int64_t i = 0; i < r->bands; i++)
        if (!strchr(r->band[i].name, '='))
            return false;
    return true;
}

/* As find_sources, by the numbers alone, for bands along one axis. */
static bool find_levels(const raster *first, const raster *r, int64_t *sources) {
    enum { MOST_COMPARED = 1024 };
    for (int64_t i = 0; i < r->bands; i++) {
        int matches = 0;
        for (int64_t j = 0; j < r->bands && r->bands <= MOST_COMPARED; j++)
            if (same_level(first->band[i].name, r->band[j].name))
                sources[i] = j, matches++;
        if (matches != 1)
            return false;
    }
    return true;
}

static bool same_names(const raster *a, const raster *b) {
    for (int64_t i = 0; i < a->bands; i++)
        if (!same_text(a->band[i].name, b->band[i].name))
            return false;
    return true;
}

/* Other names than levels often differ from file to file, as when they hold its date, and then go by position. */
static k2r_status match_order(task *t, const raster *first, const char *first_name, const char *name, view **v) {
    const raster *r = &(*v)->raster;
    if (r->bands != first->bands || r->bands == 1 || same_names(first, r))
        return K2R_OK;
    SCOPED_VIEW view *made = view_new(&REORDERED, sizeof(reordered) + r->bands * sizeof(int64_t), v, 1);
    reordered *order = (reordered *)made;
    if (!made || !(order->bands = malloc(r->bands * sizeof *order->bands)))
        return FAIL_MEMORY(t);
    const band_info *lacking = NULL;
    TRY(find_sources(t, first, r, order->sources, &lacking));
    if (lacking && !(has_levels(first) && has_levels(r)))
        return K2R_OK;
    if (lacking && !find_levels(first, r, order->sources))
        return FAIL(t, K2R_INVALID, "%s has no band %s, which %s has", name, lacking->name, first_name);
    for (int64_t i = 0; i < r->bands; i++)
        order->bands[i] = r->band[order->sources[i]];
    made->raster.band = order->bands;
    view_release(v);
    *v = take(&made);
    return K2R_OK;
}

/* The variable's name, if it is one. Another band name may be anything. */
static const char *variable_name(const raster *r) {
    return r->bands == 1 && (r->quantity.size || *r->calendar) ? r->band->name : "";
}

static bool differ(const char *a, const char *b) {
    return *a && *b && !same_text(a, b) && !same_text(a, "unknown") && !same_text(b, "unknown");
}

/* Returns whether it did. */
static bool warn_of_other_quantity(const raster *first, const char *first_name, const raster *r, const char *name) {
    const char *ours = attribute_text(r->quantity, "standard_name"),
               *theirs = attribute_text(first->quantity, "standard_name");
    if (!differ(ours, theirs))
        ours = variable_name(r), theirs = variable_name(first);
    if (!differ(ours, theirs) && (r->bands > 1 || !*ours || !*theirs))
        ours = attribute_text(r->quantity, "long_name"), theirs = attribute_text(first->quantity, "long_name");
    if (differ(ours, theirs)) {
        warn("%s holds %s but %s holds %s, which may be a different quantity", name, ours, first_name, theirs);
        return true;
    }
    if (r->bands > 1 || !r->level_axis.size || !first->level_axis.size || r->band->level == first->band->level)
        return false;
    warn("%s is at %s %s but %s is at %s %s, which is a different quantity", name,
         attribute_text(r->level_axis, "name"), format_double(r->band->level).text, first_name,
         attribute_text(first->level_axis, "name"), format_double(first->band->level).text);
    return true;
}

k2r_status inputs_match_bands(task *t, input_list *inputs, const raster *model) {
    const raster *first = model ? model : &inputs->views.views[0]->raster;
    const char *first_name = model ? "the store" : inputs->paths[0];
    bool has_warned = false;
    for (int i = !model; i < inputs->views.count; i++) {
        view **v = &inputs->views.views[i];
        has_warned = has_warned || warn_of_other_quantity(first, first_name, &(*v)->raster, inputs->paths[i]);
        TRY(match_order(t, first, first_name, inputs->paths[i], v));
    }
    return K2R_OK;
}
