#include "import/cf/mapping.h"

#include <strings.h>

/* Where writers put a whole CRS. */
static const char CRS_ATTRIBUTES[] = "crs_wkt spatial_ref esri_pe_string crs proj4 proj4_params proj4text proj4string "
                                     "proj4_string epsg_code epsg srid pyproj_srs";

static const char CENTRE_LONGITUDES[] =
    "straight_vertical_longitude_from_pole longitude_of_central_meridian longitude_of_projection_origin";

static const struct {
    const char *names, *proj, *parallel; /* CF's; and PROJ's for it and for its standard_parallel */
} PROJECTIONS[] = {{"albers_conical_equal_area", "aea", "lat_1"},
                   {"azimuthal_equidistant", "aeqd"},
                   {"equirectangular equidistant_cylindrical", "eqc", "lat_ts"},
                   {"geostationary", "geos"},
                   {"lambert_azimuthal_equal_area", "laea"},
                   {"lambert_conformal_conic", "lcc", "lat_1"},
                   {"lambert_cylindrical_equal_area cylindrical_equal_area", "cea", "lat_ts"},
                   {"mercator", "merc", "lat_ts"},
                   {"mollweide", "moll"},
                   {"oblique_mercator", "omerc"},
                   {"orthographic", "ortho"},
                   {"polar_stereographic", "stere", "lat_ts"},
                   {"robinson", "robin"},
                   {"sinusoidal", "sinu"},
                   {"stereographic", "stere"},
                   {"transverse_mercator", "tmerc"},
                   {"universal_transverse_mercator", "utm"},
                   {"vertical_perspective", "nsper"}};

static bool is_mapping(const nd_array *a) {
    return a->rank <= 1 && (*text_of(a, "grid_mapping_name") || *text_of(a, "crs_wkt") || *text_of(a, "spatial_ref"));
}

/* The attribute is a name, or a list such as "osgb: x y wgs84: lat lon". */
static const nd_array *named_mapping(const cf_field *f) {
    const nd_array *first = NULL, *current = NULL;
    char word[MOST_WORD];
    for (const char *list = text_of(f->array, "grid_mapping"); next_word(&list, word);) {
        bool is_name = ends_with(word, ":");
        word[strlen(word) - is_name] = 0;
        if (is_name || !first)
            current = find_array(f->dataset, f->array, word);
        else if (same_text(word, f->array->dimensions[f->layout.x].name))
            return current;
        first = first ? first : current;
    }
    return first;
}

/* xarray often loses the attribute and keeps the variable, so a file's only one counts. */
const nd_array *find_mapping(const cf_field *f) {
    const nd_array *found = named_mapping(f);
    if (found)
        return found;
    for (int i = 0; i < dataset_count(f->dataset); i++)
        if (is_mapping(dataset_arrays(f->dataset) + i)) {
            if (found)
                return NULL;
            found = dataset_arrays(f->dataset) + i;
        }
    return found;
}

/* Never through OSRSetFromUserInput, which would open a file or an address that the attribute names. */
static bool import_text(OGRSpatialReferenceH crs, const char *text) {
    int64_t code;
    char *wkt = (char *)text;
    text += strspn(text, " ");
    text += strncasecmp(text, "+init=epsg:", 11) == 0 ? 6 : 0;
    const char *digits = strncasecmp(text, "urn:ogc:def:crs:EPSG:", 21) == 0 ? strrchr(text, ':') + 1
                         : strncasecmp(text, "EPSG:", 5) == 0                ? text + 5
                                                                             : text;
    if (parse_integer(digits, &code))
        return code > 0 && code < INT32_MAX && OSRImportFromEPSG(crs, (int)code) == OGRERR_NONE;
    if (strchr(text, '['))
        return OSRImportFromWkt(crs, &wkt) == OGRERR_NONE;
    return strstr(text, "proj=") && OSRImportFromProj4(crs, text) == OGRERR_NONE;
}

static bool import_attribute(OGRSpatialReferenceH crs, const nd_array *a, bool only_wkt, const char **failed) {
    char name[MOST_WORD];
    for (const char *list = only_wkt ? "crs_wkt spatial_ref" : CRS_ATTRIBUTES; a && next_word(&list, name);)
        if (*text_of(a, name)) {
            if (import_text(crs, text_of(a, name)))
                return true;
            *failed = text_of(a, name);
        }
    return false;
}

static double first_number(const nd_array *a, const char *names) {
    char name[MOST_WORD];
    while (next_word(&names, name))
        if (isfinite(number_of(a, name)))
            return number_of(a, name);
    return NAN;
}

static double or_zero(double value) {
    return isnan(value) ? 0 : value;
}

typedef struct {
    double radius, inverse_flattening; /* NaN if it is not given; and 0 for a sphere */
} figure;

static figure read_figure(const nd_array *mapping) {
    double major = first_number(mapping, "semi_major_axis earth_radius spherical_earth_radius_meters"),
           minor = number_of(mapping, "semi_minor_axis"), inverse = number_of(mapping, "inverse_flattening");
    if (!(inverse > 0))
        inverse = minor > 0 && minor < major ? major / (major - minor) : 0;
    bool is_in_km = major > 6300 && major < 6400;
    return (figure){!(major > 0) ? NAN : is_in_km ? major * 1000 : major, inverse};
}

static bool set_earth(OGRSpatialReferenceH crs, const nd_array *mapping) {
    figure earth = read_figure(mapping);
    double meridian = or_zero(number_of(mapping, "longitude_of_prime_meridian"));
    long double shift[7] = {0};
    if (isnan(earth.radius) && meridian == 0)
        return OSRSetWellKnownGeogCS(crs, "WGS84") == OGRERR_NONE;
    if (isnan(earth.radius))
        earth = (figure){SRS_WGS84_SEMIMAJOR, SRS_WGS84_INVFLATTENING};
    return OSRSetGeogCS(crs, "unknown", NULL, earth.inverse_flattening ? "Spheroid" : "Sphere", earth.radius,
                        earth.inverse_flattening, meridian ? "unknown" : NULL, meridian, NULL, 0) == OGRERR_NONE &&
           (numbers_of(mapping, "towgs84", shift, 7) < 3 ||
            OSRSetTOWGS84(crs, (double)shift[0], (double)shift[1], (double)shift[2], (double)shift[3], (double)shift[4],
                          (double)shift[5], (double)shift[6]) == OGRERR_NONE);
}

static bool import_geographic(OGRSpatialReferenceH crs, const nd_array *mapping) {
    figure earth = read_figure(mapping);
    bool is_wgs84 = isnan(earth.radius) || (earth.radius == SRS_WGS84_SEMIMAJOR &&
                                            fabs(earth.inverse_flattening - SRS_WGS84_INVFLATTENING) < 2e-5);
    if (is_wgs84 && or_zero(number_of(mapping, "longitude_of_prime_meridian")) == 0)
        return OSRImportFromEPSG(crs, 4326) == OGRERR_NONE;
    return set_earth(crs, mapping);
}

/* Places do not depend on the radius, so the usual one of weather models serves where there is none. */
static bool import_rotated_pole(OGRSpatialReferenceH crs, const nd_array *mapping) {
#define DEGREES "ANGLEUNIT[\"degree\",0.0174532925199433]"
    figure earth = read_figure(mapping);
    double latitude = number_of(mapping, "grid_north_pole_latitude"),
           longitude = number_of(mapping, "grid_north_pole_longitude");
    SCOPED_BUFFER buffer wkt = {0};
    put_format(
        &wkt,
        "GEOGCRS[\"Rotated_pole\",BASEGEOGCRS[\"unknown\",DATUM[\"unnamed\",ELLIPSOID[\"Spheroid\",%s,%s]]],"
        "DERIVINGCONVERSION[\"Pole rotation (netCDF CF convention)\",METHOD[\"Pole rotation (netCDF CF convention)\"],"
        "PARAMETER[\"Grid north pole latitude (netCDF CF convention)\",%s," DEGREES "],"
        "PARAMETER[\"Grid north pole longitude (netCDF CF convention)\",%s," DEGREES "],"
        "PARAMETER[\"North pole grid longitude (netCDF CF convention)\",%s," DEGREES "]],"
        "CS[ellipsoidal,2],AXIS[\"latitude\",north],AXIS[\"longitude\",east]," DEGREES "]",
        format_double(isnan(earth.radius) ? 6371229 : earth.radius).text, format_double(earth.inverse_flattening).text,
        format_double(latitude).text, format_double(longitude).text,
        format_double(or_zero(number_of(mapping, "north_pole_grid_longitude"))).text);
    return isfinite(latitude) && isfinite(longitude) && import_text(crs, buffer_text(&wkt));
#undef DEGREES
}

static void put_parameter(buffer *out, const char *name, double value) {
    if (isfinite(value))
        put_format(out, " +%s=%s", name, format_double(value).text);
}

/* False if it does not say where its centre is. */
static bool put_projection(buffer *out, const nd_array *m, const char *proj, const char *parallel_name, double metres) {
    long double parallels[2] = {NAN, NAN};
    int parallel_count = parallel_name ? numbers_of(m, "standard_parallel", parallels, 2) : 0;
    double latitude = number_of(m, "latitude_of_projection_origin"), zone = number_of(m, "utm_zone_number"),
           longitude = first_number(m, CENTRE_LONGITUDES);
    bool is_cone = parallel_name && same_text(parallel_name, "lat_1"),
         is_polar = parallel_name && same_text(proj, "stere");
    if (parallel_name && !parallel_count) {
        parallels[0] = first_number(m, "standard_parallel_1 latitude_of_true_scale");
        parallels[1] = number_of(m, "standard_parallel_2");
    }
    if (is_cone && isnan(parallels[0]))
        parallels[0] = latitude;
    if (is_cone && isnan(parallels[1]) && (same_text(proj, "aea") || parallels[0] != latitude))
        parallels[1] = parallels[0];
    if (is_polar && fabs(latitude) != 90)
        latitude = copysign(90, isnan(parallels[0]) ? latitude : (double)parallels[0]);
    put_format(out, "+proj=%s +datum=WGS84", proj);
    if (same_text(proj, "utm")) {
        put_parameter(out, "zone", fabs(zone));
        put_text(out, zone < 0 ? " +south" : "");
        return isfinite(zone);
    }
    put_parameter(out, same_text(proj, "omerc") ? "lonc" : "lon_0", longitude);
    put_parameter(out, "lat_0", latitude);
    if (parallel_name)
        put_parameter(out, parallel_name, (double)parallels[0]);
    if (is_cone)
        put_parameter(out, "lat_2", (double)parallels[1]);
    if (is_cone ? isnan(parallels[1]) : isnan(parallels[0]))
        put_parameter(out, "k_0",
                      first_number(m, "scale_factor_at_central_meridian scale_factor_at_projection_origin"));
    put_parameter(out, "alpha", number_of(m, "azimuth_of_central_line"));
    put_parameter(out, "h", number_of(m, "perspective_point_height"));
    put_parameter(out, "x_0", number_of(m, "false_easting") * metres);
    put_parameter(out, "y_0", number_of(m, "false_northing") * metres);
    if (is_listed(text_of(m, "sweep_angle_axis"), "x") || is_listed(text_of(m, "fixed_angle_axis"), "y"))
        put_text(out, " +sweep=x");
    return isfinite(longitude);
}

/* From a PROJ string, one at a pole becomes another method, which does not count as the same CRS as GDAL's reading. */
static bool import_stereographic(OGRSpatialReferenceH crs, const nd_array *m) {
    double scale = number_of(m, "scale_factor_at_projection_origin");
    return OSRSetStereographic(crs, or_zero(number_of(m, "latitude_of_projection_origin")),
                               or_zero(first_number(m, CENTRE_LONGITUDES)), isnan(scale) ? 1 : scale,
                               or_zero(number_of(m, "false_easting")),
                               or_zero(number_of(m, "false_northing"))) == OGRERR_NONE;
}

static bool import_projected(const cf_field *f, OGRSpatialReferenceH crs, const nd_array *mapping, double metres) {
    size_t i = 0;
    while (i < COUNT_OF(PROJECTIONS) && !is_listed(text_of(mapping, "grid_mapping_name"), PROJECTIONS[i].names))
        i++;
    if (i == COUNT_OF(PROJECTIONS))
        return false;
    SCOPED_BUFFER buffer text = {0};
    bool has_centre = put_projection(&text, mapping, PROJECTIONS[i].proj, PROJECTIONS[i].parallel, metres);
    put_parameter(&text, "to_meter", metres);
    bool is_made = metres == 1 && same_text(PROJECTIONS[i].names, "stereographic")
                       ? import_stereographic(crs, mapping)
                       : !text.failed && OSRImportFromProj4(crs, buffer_text(&text)) == OGRERR_NONE;
    if (!is_made || !set_earth(crs, mapping))
        return false;
    if (!has_centre)
        field_warn(f, "its grid mapping gives no central longitude, so that is taken to be 0; --crs gives another CRS");
    if (isnan(read_figure(mapping).radius))
        field_warn(
            f, "its grid mapping gives no earth radius, so the earth is taken to be WGS 84's; --crs gives another CRS");
    return true;
}

static bool import_parameters(const cf_field *f, OGRSpatialReferenceH crs, const nd_array *mapping, double metres) {
    const char *name = mapping ? text_of(mapping, "grid_mapping_name") : "";
    return is_listed(name, "latitude_longitude")           ? import_geographic(crs, mapping)
           : is_listed(name, "rotated_latitude_longitude") ? import_rotated_pole(crs, mapping)
                                                           : *name && import_projected(f, crs, mapping, metres);
}

k2r_status read_crs(task *t, const cf_field *f, const nd_array *mapping, double metres, OGRSpatialReferenceH *out) {
    const char *failed = mapping ? text_of(mapping, "grid_mapping_name") : text_of(f->array, "grid_mapping");
    if (!(*out = OSRNewSpatialReference(NULL)))
        return FAIL_MEMORY(t);
    CPLPushErrorHandler(CPLQuietErrorHandler);
    bool found = import_attribute(*out, mapping, true, &failed) || import_parameters(f, *out, mapping, metres) ||
                 import_attribute(*out, mapping, false, &failed) || import_attribute(*out, f->array, false, &failed) ||
                 import_attribute(*out, &f->dataset->root, false, &failed);
    CPLPopErrorHandler();
    if (found)
        return K2R_OK;
    if (*failed && OSRImportFromEPSG(*out, 4326) != OGRERR_NONE)
        return FAIL_IN_GDAL(t, "PROJ cannot read its CRS");
    release_crs(out);
    if (*failed)
        field_warn(f,
                   "its grid mapping '%.80s' is missing, incomplete or unknown, so it is left out; --crs gives a CRS",
                   failed);
    return K2R_OK;
}
