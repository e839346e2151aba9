/* Slope, aspect and hillshade. */
#pragma once

#include "view/view.h"

typedef enum { TERRAIN_SLOPE, TERRAIN_ASPECT, TERRAIN_HILLSHADE } terrain_measure;
/* The sun's place, in degrees, matters to the hillshade only. */
k2r_status view_terrain(task *t, view *source, terrain_measure what, double azimuth, double altitude, view **out);
bool view_is_hillshade(const view *v);
