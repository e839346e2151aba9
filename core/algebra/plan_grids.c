/* The functions that depend on a raster's grid. */
#include "algebra/call.h"
#include "neighbours/terrain.h"
#include "resample/resample.h"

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

static k2r_status make_aligned(const call *c, view *first, term *result) {
    SCOPED_VIEW view *model = NULL;
    TRY(term_view(c->table, c->arguments[1], false, &model));
    return view_align(c->table->task, first, model, (resampling){.is_wide = true}, &result->view);
}

static int plan_align(const call *c) {
    return plan_view(c, make_aligned);
}

const function GRID_FUNCTIONS[] = {
    {"slope", 1, 1, plan_terrain, TERRAIN_SLOPE},
    {"aspect", 1, 1, plan_terrain, TERRAIN_ASPECT},
    {"hillshade", 1, 3, plan_terrain, TERRAIN_HILLSHADE},
    {"align", 2, 2, plan_align, 0},
    {NULL},
};
