/* The parameters are translated from the CRS's PROJ string, which names them alike in every projection. */
#include "climate/grid_mapping.h"

#include <stdio.h>

#include "geo/crs.h"

/* Most climate data is in it, and should not wait for PROJ to load. */
static const char WGS84_WKT[] =
    "GEOGCS[\"WGS 84\",DATUM[\"WGS_1984\",SPHEROID[\"WGS 84\",6378137,298.257223563,AUTHORITY[\"EPSG\",\"7030\"]],"
    "AUTHORITY[\"EPSG\",\"6326\"]],PRIMEM[\"Greenwich\",0,AUTHORITY[\"EPSG\",\"8901\"]],UNIT[\"degree\","
    "0.0174532925199433,AUTHORITY[\"EPSG\",\"9122\"]],AXIS[\"Latitude\",NORTH],AXIS[\"Longitude\",EAST],"
    "AUTHORITY[\"EPSG\",\"4326\"]]";

#define CENTRAL_MERIDIAN "longitude_of_central_meridian"
#define ORIGIN_LONGITUDE "longitude_of_projection_origin"
#define ORIGIN_SCALE "scale_factor_at_projection_origin"

/* PROJ's name and CF's, then CF's names for lon_0 and for k. Without the second, k must be 1. */
static const struct projection {
    const char *proj, *cf, *longitude, *scale;
} PROJECTIONS[] = {
    {"aea", "albers_conical_equal_area", CENTRAL_MERIDIAN},
    {"aeqd", "azimuthal_equidistant", ORIGIN_LONGITUDE},
    {"cea", "lambert_cylindrical_equal_area", CENTRAL_MERIDIAN, ORIGIN_SCALE},
    {"geos", "geostationary", ORIGIN_LONGITUDE},
    {"laea", "lambert_azimuthal_equal_area", ORIGIN_LONGITUDE},
    {"lcc", "lambert_conformal_conic", CENTRAL_MERIDIAN},
    {"merc", "mercator", ORIGIN_LONGITUDE, ORIGIN_SCALE},
    {"ortho", "orthographic", ORIGIN_LONGITUDE},
    {"sinu", "sinusoidal", ORIGIN_LONGITUDE},
    {"stere", "stereographic", ORIGIN_LONGITUDE, ORIGIN_SCALE},
    {"tmerc", "transverse_mercator", CENTRAL_MERIDIAN, "scale_factor_at_central_meridian"},
};
static const struct projection POLAR = {"stere", "polar_stereographic", "straight_vertical_longitude_from_pole",
                                        ORIGIN_SCALE};

/* What follows +name= or +name in a PROJ string, or NULL. */
static const char *find_parameter(const char *text, const char *name) {
    size_t length = strlen(name);
    for (const char *at = text; (at = strchr(at, '+')); at++)
        if (strncmp(at + 1, name, length) == 0 && strchr("= ", at[1 + length]))
            return at + 1 + length + (at[1 + length] == '=');
    return NULL;
}

static bool parameter_is(const char *text, const char *name, const char *word) {
    const char *value = find_parameter(text, name);
    return value && strcspn(value, " ") == strlen(word) && strncmp(value, word, strlen(word)) == 0;
}

static double parameter(const char *text, const char *name, double otherwise) {
    const char *value = find_parameter(text, name);
    long double number;
    return value && scan_number(value, &number) ? (double)number : otherwise;
}

static void put_projection(cf_attributes *out, const char *text, double metres) {
    const struct projection *p = NULL;
    for (size_t i = 0; i < COUNT_OF(PROJECTIONS); i++)
        if (parameter_is(text, "proj", PROJECTIONS[i].proj))
            p = &PROJECTIONS[i];
    double latitude = parameter(text, "lat_0", 0), scale = parameter(text, "k", parameter(text, "k_0", 1));
    if (!p || (!p->scale && scale != 1) || find_parameter(text, "axis"))
        return;
    if (same_text(p->proj, POLAR.proj) && fabs(latitude) == 90)
        p = &POLAR;
    cf_put_text(out, "grid_mapping_name", p->cf);
    cf_put_double(out, p->longitude, parameter(text, "lon_0", 0));
    cf_put_double(out, "latitude_of_projection_origin", latitude);
    double parallels[] = {parameter(text, "lat_1", parameter(text, "lat_ts", NAN)), parameter(text, "lat_2", NAN)};
    if (!isnan(parallels[0]))
        cf_put_numbers(out, "standard_parallel", K2R_FLOAT64, parallels, isnan(parallels[1]) ? 1 : 2);
    else if (p->scale)
        cf_put_double(out, p->scale, scale);
    if (same_text(p->proj, "geos")) {
        cf_put_double(out, "perspective_point_height", parameter(text, "h", 0));
        cf_put_text(out, "sweep_angle_axis", parameter_is(text, "sweep", "x") ? "x" : "y");
    }
    cf_put_double(out, "false_easting", parameter(text, "x_0", 0) / metres);
    cf_put_double(out, "false_northing", parameter(text, "y_0", 0) / metres);
}

static void put_utm(cf_attributes *out, const char *text, double metres) {
    char spelt_out[128];
    snprintf(spelt_out, sizeof spelt_out, "+proj=tmerc +lon_0=%s +k=0.9996 +x_0=500000 +y_0=%d",
             format_double(6 * parameter(text, "zone", 0) - 183).text, find_parameter(text, "south") ? 10000000 : 0);
    put_projection(out, spelt_out, metres);
}

static void put_rotated_pole(cf_attributes *out, const char *text) {
    cf_put_text(out, "grid_mapping_name", "rotated_latitude_longitude");
    cf_put_double(out, "grid_north_pole_latitude", parameter(text, "o_lat_p", 90));
    cf_put_double(out, "grid_north_pole_longitude", remainder(parameter(text, "lon_0", 0) - 180, 360));
    cf_put_double(out, "north_pole_grid_longitude", parameter(text, "o_lon_p", 0));
}

/* cdo projects with the string, which it cannot if that says that it is a CRS. */
static void put_for_cdo(cf_attributes *out, const char *text) {
    const char *type = strstr(text, " +type=crs");
    SCOPED_MEMORY char *projection = strndup(text, type ? (size_t)(type - text) : strlen(text));
    out->failed |= !projection;
    cf_put_text(out, "proj_params", projection ? projection : "");
}

/* The string's own comes first: Web Mercator projects a sphere, whatever its datum. */
static void put_ellipsoid(cf_attributes *out, const char *text, crs_measures m) {
    double major = parameter(text, "R", parameter(text, "a", m.radius));
    if (!m.eccentricity_2 || parameter(text, "R", parameter(text, "b", 0)) == major) {
        cf_put_double(out, "earth_radius", major);
        return;
    }
    cf_put_double(out, "semi_major_axis", major);
    cf_put_double(out, "inverse_flattening", round(1e9 / (1 - sqrt(1 - m.eccentricity_2))) / 1e9);
}

/* `text` is the PROJ string, or "" if the CRS has none. */
static grid_axes put_parameters(cf_attributes *out, const char *text, crs_measures m) {
    grid_axes axes = {AXES_PLAIN};
    bool in_degrees = m.full_turn == 360;
    if (!*text || (m.kind != CRS_PROJECTED && !in_degrees))
        return axes;
    if (in_degrees && find_parameter(text, "o_proj")) {
        axes.kind = AXES_ROTATED;
        put_rotated_pole(out, text);
    } else if (in_degrees) {
        axes.kind = AXES_GEOGRAPHIC;
        cf_put_text(out, "grid_mapping_name", "latitude_longitude");
    } else {
        axes.kind = AXES_PROJECTED;
        snprintf(axes.units, sizeof axes.units, "%s%s", m.unit == 1 || m.unit == 1000 ? "" : format_double(m.unit).text,
                 m.unit == 1      ? "m"
                 : m.unit == 1000 ? "km"
                                  : " m");
        /* CF's parameters count longitudes from the prime meridian, which the string gives only by name. */
        if (!find_parameter(text, "pm"))
            (parameter_is(text, "proj", "utm") ? put_utm : put_projection)(out, text, m.unit);
        put_for_cdo(out, text);
    }
    put_ellipsoid(out, text, m);
    return axes;
}

static k2r_status describe_through_proj(task *t, const crs_info *crs, cf_attributes *out, grid_axes *axes) {
    SCOPED_BUFFER buffer wkt = {0};
    SCOPED_BUFFER buffer proj_string = {0};
    crs_measures measures;
    TRY(crs_spell_out(t, crs, &wkt, &proj_string));
    TRY(crs_measure(t, crs, &measures));
    *axes = put_parameters(out, buffer_text(&proj_string), measures);
    cf_put_text(out, "crs_wkt", buffer_text(&wkt));
    return buffer_status(t, out);
}

typedef struct {
    cache_item item;
    grid_axes axes;
    size_t size;
    uint8_t attributes[];
} known_mapping;

/* Each step of a series has its own .nc, so listing one asks thousands of times. */
k2r_status describe_grid_mapping(task *t, const crs_info *crs, cf_attributes *out, grid_axes *axes) {
    if (same_text(crs->text, WGS84.text)) {
        *axes = put_parameters(out, "+proj=longlat", WGS84_MEASURES);
        cf_put_text(out, "crs_wkt", WGS84_WKT);
        return buffer_status(t, out);
    }
    cache_key key = {hash_text(0, "grid mapping"), hash_text(0, crs->text)};
    known_mapping *known = (known_mapping *)task_find(t, key);
    if (!known) {
        SCOPED_BUFFER cf_attributes made = {0};
        TRY(describe_through_proj(t, crs, &made, axes));
        if (!(known = malloc(sizeof *known + made.size)))
            return FAIL_MEMORY(t);
        *known = (known_mapping){{.key = key, .bytes = sizeof *known + made.size, .references = 1}, *axes, made.size};
        memcpy(known->attributes, buffer_text(&made), made.size);
        known = (known_mapping *)task_keep(t, &known->item);
    }
    *axes = known->axes;
    put_bytes(out, known->attributes, known->size);
    return buffer_status(t, out);
}
