/* Coordinate reference systems, through PROJ, with its network access off. x is always east or longitude. */
#pragma once

#include "store/raster.h"

static const crs_info WGS84 = {.text = "EPSG:4326"};

static inline bool crs_is_known(const crs_info *crs) {
    return *crs->text;
}
/* WGS 84 for a store that has no CRS but is in degrees, with a warning in the task; or else `crs`. Every function
 * below but crs_label and the two that write WKT applies this itself. */
const crs_info *crs_in_effect(task *t, const crs_info *crs);

k2r_status crs_compare(task *t, const crs_info *a, const crs_info *b, bool *same);
/* Short enough for a message. */
number_text crs_label(const crs_info *crs);
k2r_status crs_esri_wkt(task *t, const crs_info *crs, buffer *out);
/* As WKT, and as a PROJ string if it has one. Text that is WKT already stays as it is. */
k2r_status crs_spell_out(task *t, const crs_info *crs, buffer *wkt, buffer *proj_string);
/* West, south, east and north in degrees; the whole globe if it states none. */
k2r_status crs_area_of_use(task *t, const crs_info *crs, double box[4]);

typedef enum {
    CRS_NONE,
    CRS_LOCAL, /* lengths, at no known place */
    CRS_PROJECTED,
    CRS_LONLAT
} crs_kind;

typedef struct {
    crs_kind kind;
    double unit;                   /* radians or metres in one unit of the coordinates */
    double full_turn;              /* how much a longitude grows once round the globe; 0 for the other kinds */
    double radius, eccentricity_2; /* of the ellipsoid */
    bool is_cylindrical;           /* a projection such as Mercator, whose scale depends on y alone */
} crs_measures;

static const crs_measures WGS84_MEASURES = {CRS_LONLAT, M_PI / 180, 360, 6378137, 0.0066943799901413165, false};

/* Metres in the unit of a CRS that is nothing but geokeys with a unit, as a site's own grid is; or 0. */
double crs_site_unit(const crs_info *crs);

/* Fails if it takes PROJ or its database, and they are missing. */
k2r_status crs_measure(task *t, const crs_info *crs, crs_measures *m);
/* That measure alone, which is often quicker. */
k2r_status crs_full_turn(task *t, const crs_info *crs, double *full_turn);

/* How far along x the map repeats, as longitudes and cylindrical projections do; or 0. */
k2r_status crs_period(task *t, const crs_info *crs, const crs_measures *m, double *period);

/* Whether a whole store's coordinates are plainly longitudes and latitudes. It decides crs_info.is_in_degrees. */
bool raster_is_plainly_in_degrees(const raster *r);

/* The cell at a point, with longitude wrapped by `full_turn`. False if it is outside. */
bool raster_cell_at(const raster *r, double full_turn, double x, double y, int64_t *column, int64_t *row);

/* May be used by many threads at once. */
typedef struct transformer transformer;

/* Gives NULL, which transforms nothing, if the two are the same or either has no CRS, which leaves a warning. */
k2r_status transformer_new(task *t, const crs_info *from, const crs_info *to, transformer **out);
/* From a projection to the longitudes and latitudes that it projects, with no change of datum. */
k2r_status transformer_to_globe(task *t, const crs_info *projected, crs_measures *globe, transformer **out);
void transformer_free(transformer **tr);
#define SCOPED_TRANSFORMER SCOPED(transformer_free)

/* `xy` holds pairs. A point that has no image becomes infinite. */
k2r_status transform_points(task *t, transformer *tr, double *xy, size_t count);
k2r_status transform_points_back(task *t, transformer *tr, double *xy, size_t count);
