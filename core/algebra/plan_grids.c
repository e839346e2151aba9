/* The functions that depend on a raster's grid. */
#include "algebra/advice.h"
#include "algebra/call.h"
#include "algebra/plan.h"
#include "kinds/bands.h"
#include "kinds/coordinates.h"
#include "neighbours/terrain.h"
#include "resample/resample.h"
#include "vector/rasterize.h"

static k2r_status make_terrain(const call *c, view *first, term *result) {
    double azimuth = 315, altitude = 45;
    TRY(number_argument(c, 1, &azimuth));
    TRY(number_argument(c, 2, &altitude));
    bool shade = c->function->detail == TERRAIN_HILLSHADE;
    result->traits =
        (traits){.is_integer = shade, .is_wide = !shade && result->traits.is_wide, .is_cast = shade, .cast = K2R_UINT8};
    return view_terrain(c->table->task, first, c->function->detail, azimuth, altitude, &result->view);
}

static int plan_terrain(const call *c) {
    return plan_view(c, make_terrain);
}

static traits resampled_traits(resampling how, traits of) {
    if (how.method != RESAMPLE_STATISTIC)
        return how.method == RESAMPLE_NEAREST ? of : (traits){.is_wide = of.is_wide};
    traits found = statistic_traits(how.statistic, of);
    found.is_integer &= how.statistic.id != STAT_SUM && how.statistic.id != STAT_COUNT; /* of parts of cells */
    return found;
}

static k2r_status make_aligned(const call *c, view *first, term *result) {
    task *t = c->table->task;
    const char *method = "nearest";
    resampling how = {.is_wide = true};
    TRY(word_argument(c, 2, &method, NULL));
    if (resampling_parse(t, method, &how) != K2R_OK)
        return t->error.status = K2R_INVALID;
    SCOPED_VIEW view *model = NULL;
    TRY(term_view(c->table, c->arguments[1], false, &model));
    result->traits = resampled_traits(how, result->traits);
    return view_align(t, first, model, how, &result->view);
}

static int plan_align(const call *c) {
    return plan_view(c, make_aligned);
}

static k2r_status make_measure(const call *c, view *first, term *result) {
    result->traits = (traits){.is_wide = true};
    return view_cell_measure(c->table->task, first, c->function->detail, &result->view);
}

static int plan_measure(const call *c) {
    return plan_view(c, make_measure);
}

/* The arguments are those of rasterize, with the grid first. */
static k2r_status make_rasterized(const call *c, view *first, term *result) {
    task *t = c->table->task;
    const name_space *names = c->table->names;
    const char *name = "", *field_name = NULL;
    SCOPED_LAYER layer *l = NULL;
    if (word_argument(c, 1, &name, &field_name) != K2R_OK || !names->layer)
        return FAIL(t, K2R_INVALID, "rasterize takes a layer's plain name, or LAYER@FIELD, and then a raster");
    TRY(names->layer(t, names->context, name, &l));
    bool is_integer;
    TRY(view_rasterize(t, l, field_name, first, &is_integer, &result->view));
    interval all = interval_of_bounds((value_kind){K2R_FLOAT64, UNSCALED}, view_band_bounds(t, result->view, 0));
    result->traits = (traits){.is_integer = is_integer, .is_wide = !is_integer || MAX(-all.lo, all.hi) > 0x1p24};
    return K2R_OK;
}

static int plan_rasterize(const call *c) {
    call swapped = *c;
    swapped.arguments = (int[]){c->arguments[1], c->arguments[0]};
    return plan_view(&swapped, make_rasterized);
}

static traits stacked_traits(traits a, traits b) {
    return (traits){a.is_truth && b.is_truth,
                    a.is_integer && b.is_integer,
                    a.is_single && b.is_single,
                    a.is_wide || b.is_wide,
                    a.is_cast && b.is_cast && a.cast == b.cast,
                    a.cast};
}

static k2r_status make_stack(const call *c, term *result) {
    task *t = c->table->task;
    SCOPED_VIEW_LIST view_list views = {0};
    SCOPED_MEMORY const char **names = calloc(c->count, sizeof *names);
    if (!names)
        return FAIL_MEMORY(t);
    for (int i = 0; i < c->count; i++) {
        const term *next = term_at(c->table, c->arguments[i]);
        view *v;
        TRY(term_view(c->table, c->arguments[i], false, &v));
        TRY(view_list_add(t, &views, v));
        names[i] = next->source == TERM_FROM_NAME ? next->text : NULL;
        result->traits = i ? stacked_traits(result->traits, next->traits) : next->traits;
    }
    k2r_status status = view_band_stack(t, views.views, names, c->count, &result->view);
    for (int i = 1; status && i < c->count && !advise_alignment(c->table, c->arguments[0], c->arguments[i], true);)
        i++;
    return status;
}

/* A term names three arguments at most, so each stack gets a number that no other has. */
static int plan_stack(const call *c) {
    term result = {.does = {TERM_OPERAND, .constant = c->table->count},
                   .text = c->name,
                   .source = TERM_FROM_FUNCTION,
                   .is_raw = true};
    return (c->table->status = make_stack(c, &result)) ? 0 : term_operand(c->table, result);
}

const function GRID_FUNCTIONS[] = {
    {"slope", 1, 1, plan_terrain, TERRAIN_SLOPE},
    {"aspect", 1, 1, plan_terrain, TERRAIN_ASPECT},
    {"hillshade", 1, 3, plan_terrain, TERRAIN_HILLSHADE},
    {"align", 2, 3, plan_align, .words = 1 << 2},
    {"rasterize", 2, 2, plan_rasterize, .words = 1 << 0},
    {"stack", 1, MANY, plan_stack, 0},
    {"xcoord", 1, 1, plan_measure, MEASURE_X},
    {"ycoord", 1, 1, plan_measure, MEASURE_Y},
    {"cellarea", 1, 1, plan_measure, MEASURE_AREA},
    {NULL},
};
