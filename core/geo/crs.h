/* Coordinate reference systems, through PROJ, with its network access off. x is always east or longitude. */
#pragma once

#include "store/raster.h"

static const crs_info WGS84 = {.text = "EPSG:4326"};

static inline bool crs_is_known(const crs_info *crs) {
    return *crs->text;
}
bool crs_same(const crs_info *a, const crs_info *b);
/* Short enough for a message. */
number_text crs_label(const crs_info *crs);
k2r_status crs_esri_wkt(task *t, const crs_info *crs, buffer *out);

typedef struct {
    bool is_geographic;
    double unit;                   /* radians or metres in one unit of the coordinates */
    double radius, eccentricity_2; /* of the ellipsoid */
} crs_measures;

/* With no CRS, or one that PROJ cannot read: projected, in metres. */
crs_measures crs_measure(const crs_info *crs);

/* How much x grows once round the globe, or 0 if the grid is not longitude and latitude. A grid with no CRS counts if
 * its extent fits, as that is how NetCDF files usually come. */
double raster_full_turn(const raster *r);

/* The cell at a point, with longitude wrapped by `full_turn`. False if it is outside. */
bool raster_cell_at(const raster *r, double full_turn, double x, double y, int64_t *column, int64_t *row);

/* May be used by many threads at once. */
typedef struct transformer transformer;

/* Gives NULL, which transforms nothing, if the two are the same or either is unknown. */
k2r_status transformer_new(task *t, const crs_info *from, const crs_info *to, transformer **out);
void transformer_free(transformer **tr);
#define SCOPED_TRANSFORMER SCOPED(transformer_free)

/* `xy` holds pairs. A point that has no image becomes infinite. */
k2r_status transform_points(task *t, transformer *tr, double *xy, size_t count);
