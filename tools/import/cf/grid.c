/* Places a variable's cells on the ground, or says why it cannot. */
#include <strings.h>

#include "import/cf/mapping.h"
#include "import/cf/regrid.h"

/* How far a regular grid may misplace a cell, in cells: without a word, and at all. */
static const double SLIGHT_ERROR = 0.1, MOST_ERROR = 0.5;

typedef struct {
    const nd_array *array; /* NULL if the dimension has no coordinate */
    double *centres;
    int64_t count;
    double step, error; /* of the regular axis through its ends; the step is NaN if it has one cell */
} axis;

typedef struct {
    cf_field *field;
    const nd_array *mapping, *longitudes, *latitudes; /* the last two have a value for each cell */
    axis x, y;
    OGRSpatialReferenceH crs; /* owned */
} placement;

static void placement_free(placement *p) {
    release_crs(&p->crs);
}

static bool is_radians(const nd_array *a) {
    return is_listed(text_of(a, "units"), "rad radian radians");
}

/* In one unit such as "km" or "100 km", or 0 if it is no length. */
static double metres_in(const nd_array *a) {
    const char *units = a ? text_of(a, "units") : "";
    long double multiple = 1;
    size_t length = scan_number(units, &multiple);
    units += length + strspn(units + length, " ");
    return (length ? (double)multiple : 1) * (is_listed(units, "m metre meter metres meters")                    ? 1
                                              : is_listed(units, "km kilometre kilometer kilometres kilometers") ? 1000
                                              : is_listed(units, "ft foot feet")                  ? 0.3048
                                              : is_listed(units, "US_survey_foot US_survey_feet") ? 1200.0 / 3937
                                                                                                  : 0);
}

static void multiply(double *values, int64_t count, double factor) {
    for (int64_t i = 0; i < count; i++)
        values[i] *= factor;
}

/* A coordinate's values over some of the field's cells, in row order; at the first place along any other dimension. */
static k2r_status read_over(task *t, const cf_field *f, const nd_array *c, area a, double **out) {
    int x = find_dimension(c, &f->array->dimensions[f->layout.x]),
        y = find_dimension(c, &f->array->dimensions[f->layout.y]);
    box part = {0};
    for (int i = 0; i < c->rank; i++) {
        part.start[i] = i == x ? a.x : i == y ? a.y : 0;
        part.count[i] = i == x ? a.w : i == y ? a.h : 1;
    }
    TRY(read_numbers(t, f->dataset, c, part, out));
    if (is_radians(c) && (meaning_of(f, c) == MEANS_LONGITUDE || meaning_of(f, c) == MEANS_LATITUDE))
        multiply(*out, a.w * a.h, 180 / M_PI);
    if (x < 0 || y < 0 || y <= x)
        return K2R_OK;
    const double *by_column = *out;
    if (!(*out = dataset_allocate(f->dataset, a.w * a.h, sizeof **out)))
        return FAIL_MEMORY(t);
    for (int64_t i = 0; i < a.w * a.h; i++)
        (*out)[i] = by_column[i % a.w * a.h + i / a.w];
    return K2R_OK;
}

/* Takes the jump out of 358, 359, 0, 1. A grid of a few wide cells has none. */
static void unwrap(axis *a) {
    int64_t jumps = 0, at = 0;
    for (int64_t i = 1; i < a->count; i++)
        if (fabs(a->centres[i] - a->centres[i - 1]) > 180)
            jumps++, at = i;
    if (jumps != 1 || (a->count == 2 && fabs(a->centres[1] - a->centres[0]) < 270))
        return;
    double jump = a->centres[at] - a->centres[at - 1],
           way = at > 1 ? a->centres[1] - a->centres[0] : a->centres[a->count - 1] - a->centres[1];
    /* 359, 0 becomes -1, 0; and 179, -180 becomes 179, 180. */
    bool moves_high_part = MAX(a->centres[at - 1], a->centres[at]) > 270;
    for (int64_t i = 0; jump * way <= 0 && i < a->count; i++)
        if (((i < at) == (jump < 0)) == moves_high_part)
            a->centres[i] += moves_high_part ? -360 : 360;
}

static void fit(axis *a) {
    a->step = (a->centres[a->count - 1] - a->centres[0]) / (double)(a->count - 1);
    a->error = 0;
    for (int64_t i = 0; i < a->count && a->count > 1; i++) {
        double error = fabs((a->centres[i] - a->centres[0]) / a->step - (double)i);
        a->error = isnan(error) ? INFINITY : MAX(a->error, error);
    }
}

/* Leaves the axis without a coordinate if that has holes. */
static k2r_status read_axis(task *t, const cf_field *f, const nd_array *c, area line, axis *out) {
    *out = (axis){.count = line.w * line.h};
    if (!c || c->holds != HOLDS_NUMBERS)
        return K2R_OK;
    TRY(read_over(t, f, c, line, &out->centres));
    for (int64_t i = 0; i < out->count; i++)
        if (!isfinite(out->centres[i]))
            return K2R_OK;
    out->array = c;
    if (meaning_of(f, c) == MEANS_LONGITUDE || is_listed(text_of(c, "standard_name"), "grid_longitude"))
        unwrap(out);
    fit(out);
    return K2R_OK;
}

static bool has_axes(const placement *p) {
    return p->x.array && p->y.array;
}

static bool is_in_degrees(const placement *p) {
    return has_axes(p) && meaning_of(p->field, p->x.array) == MEANS_LONGITUDE &&
           meaning_of(p->field, p->y.array) == MEANS_LATITUDE;
}

/* 0, 1, 2 or 1, 2, 3, with nothing to say that they measure anything. */
static bool only_counts(const axis *a) {
    return a->step == 1 && (a->centres[0] == 0 || a->centres[0] == 1) && !*text_of(a->array, "standard_name") &&
           !*text_of(a->array, "axis") && (!*text_of(a->array, "units") || is_listed(text_of(a->array, "units"), "1"));
}

static bool has_indices(const placement *p) {
    return has_axes(p) && !is_in_degrees(p) && only_counts(&p->x) && only_counts(&p->y);
}

/* Sets `*is_same` to whether a coordinate of cells is the same on its first, middle and last line. */
static k2r_status read_as_axis(task *t, const cf_field *f, const nd_array *c, bool is_across, axis *out,
                               bool *is_same) {
    int64_t w = f->raster.width, h = f->raster.height;
    for (int i = 0; i < 3 && *is_same; i++) {
        axis line;
        TRY(read_axis(t, f, c, is_across ? (area){0, (h - 1) * i / 2, w, 1, 0} : (area){(w - 1) * i / 2, 0, 1, h, 0},
                      &line));
        *out = i ? *out : line;
        *is_same = line.array;
        for (int64_t j = 0; j < line.count && *is_same; j++)
            *is_same = fabs(line.centres[j] - out->centres[j]) <= (line.count > 1 ? 0.01 * fabs(out->step) : 0);
    }
    return K2R_OK;
}

/* A longitude and latitude for each cell may be a plain grid after all. */
static k2r_status separate_axes(task *t, placement *p) {
    axis x = {0}, y = {0};
    bool is_plain = true;
    TRY(read_as_axis(t, p->field, p->longitudes, true, &x, &is_plain));
    TRY(read_as_axis(t, p->field, p->latitudes, false, &y, &is_plain));
    if (is_plain && !is_in_degrees(p))
        p->x = x, p->y = y;
    if (is_plain)
        p->longitudes = p->latitudes = NULL;
    return K2R_OK;
}

static k2r_status use_wgs84(task *t, placement *p) {
    release_crs(&p->crs);
    p->crs = OSRNewSpatialReference(NULL);
    return OSRImportFromEPSG(p->crs, 4326) == OGRERR_NONE ? K2R_OK
                                                          : FAIL_IN_GDAL(t, "PROJ cannot give its CRS, EPSG:4326");
}

static k2r_status settle_degrees(task *t, placement *p) {
    const double *latitudes = p->y.centres;
    /* Tools that regrid often leave the old mapping behind. */
    bool is_stale =
        p->crs && (OSRIsDerivedGeographic(p->crs) ? is_listed(text_of(p->x.array, "standard_name"), "longitude")
                                                  : !OSRIsGeographic(p->crs));
    if (p->field->request->crs || (p->crs && !is_stale))
        return K2R_OK;
    if (MAX(fabs(latitudes[0]), fabs(latitudes[p->y.count - 1])) > 91 ||
        MAX(fabs(p->x.centres[0]), fabs(p->x.centres[p->x.count - 1])) > 720) {
        if (!p->crs)
            field_warn(p->field, "its %s and %s cannot be degrees, so it has no CRS; --crs gives one", p->x.array->name,
                       p->y.array->name);
        return K2R_OK;
    }
    if (is_stale)
        field_warn(
            p->field,
            "its axes are true longitude and latitude, so its grid mapping is left out; --crs gives another CRS");
    else if (!*text_of(p->x.array, "units") && !*text_of(p->x.array, "standard_name"))
        field_warn(p->field,
                   "its %s and %s have no units, so they are taken for degrees of EPSG:4326; --crs gives another CRS",
                   p->x.array->name, p->y.array->name);
    return use_wgs84(t, p);
}

/* Kilometres beside a CRS in metres, and a satellite's angles, which PROJ takes times the satellite's height. */
static void convert_units(placement *p, axis *a) {
    double height = p->mapping ? number_of(p->mapping, "perspective_point_height") : NAN, factor = 1;
    if (!p->crs || !OSRIsProjected(p->crs))
        return;
    if (height > 0 && (is_radians(a->array) || is_listed(text_of(a->array, "units"), "microradian microradians")))
        factor = is_radians(a->array) ? height : height * 1e-6;
    else if (metres_in(a->array) >= 1000)
        factor = metres_in(a->array) / OSRGetLinearUnits(p->crs, NULL);
    multiply(a->centres, a->count, factor);
    fit(a);
}

/* GDAL's, which is exact, and is all that some files have. */
static bool read_geotransform(const placement *p, double g[6]) {
    long double numbers[6];
    if (!p->mapping || numbers_of(p->mapping, "GeoTransform", numbers, 6) < 6)
        return false;
    for (int i = 0; i < 6; i++)
        if (!isfinite(g[i] = (double)numbers[i]))
            return false;
    return g[1] * g[5] != g[2] * g[4];
}

static bool agrees(const axis *a, bool is_reversed, double edge, double step) {
    double first = a->centres[is_reversed ? a->count - 1 : 0], last = a->centres[is_reversed ? 0 : a->count - 1];
    return a->error <= SLIGHT_ERROR && fabs((first - edge) / step - 0.5) < 1e-6 &&
           fabs((last - edge) / step + 0.5 - (double)a->count) < 1e-6;
}

/* Of an axis of one cell: from its bounds, or else as along the other axis. */
static k2r_status find_lone_step(task *t, const cf_field *f, axis *a, const axis *other) {
    const nd_array *ends = find_array(f->dataset, a->array, text_of(a->array, "bounds"));
    double *pair = NULL;
    if (a->count > 1)
        return K2R_OK;
    if (ends && ends->holds == HOLDS_NUMBERS && array_size(ends) == 2)
        TRY(read_numbers(t, f->dataset, ends, whole_box(ends), &pair));
    if (pair && fabs(pair[1] - pair[0]) > 0) {
        a->step = fabs(pair[1] - pair[0]);
    } else if (other->count > 1) {
        a->step = fabs(other->step);
        field_warn(f, "it has a single %s, so its cells are taken to be square", a->array->name);
    }
    return K2R_OK;
}

static grid_axis for_regridding(const axis *a) {
    return (grid_axis){a->centres, a->count, a->error <= SLIGHT_ERROR, a->step};
}

static k2r_status place_by_axes(task *t, placement *p, regrid_plan **plan) {
    cf_field *f = p->field;
    axis *x = &p->x, *y = &p->y, *worst = x->error > y->error ? x : y;
    double *g = f->raster.transform, own[6];
    if (read_geotransform(p, own) && own[2] == 0 && own[4] == 0 && agrees(x, false, own[0], own[1]) &&
        agrees(y, f->layout.flips_rows, own[3], own[5])) {
        memcpy(g, own, sizeof own);
        f->raster.has_transform = true;
        return K2R_OK;
    }
    if (is_in_degrees(p) && MIN(x->centres[0], x->centres[x->count - 1]) > 180 &&
        MAX(x->centres[0], x->centres[x->count - 1]) <= 540) {
        for (int64_t i = 0; i < x->count; i++)
            x->centres[i] -= 360;
        fit(x);
    }
    TRY(find_lone_step(t, f, x, y));
    TRY(find_lone_step(t, f, y, x));
    if (isnan(x->step) || isnan(y->step)) {
        field_warn(f, "it has a single cell and does not say how large, so the store has no georeferencing");
    } else if (worst->error > SLIGHT_ERROR && f->request->regrids) {
        return plan_uneven(t, for_regridding(x), for_regridding(y), plan);
    } else if (worst->error > MOST_ERROR) {
        field_warn(f,
                   "its %s is unevenly spaced, so the store has no georeferencing; --regrid puts it on a regular grid",
                   worst->array->name);
    } else {
        if (worst->error > SLIGHT_ERROR)
            field_warn(f,
                       "its %s is unevenly spaced, so cells are up to %.2f of a cell from their places; --regrid puts "
                       "it on a finer grid",
                       worst->array->name, worst->error);
        double top = y->centres[f->layout.flips_rows ? y->count - 1 : 0],
               down = f->layout.flips_rows || y->count == 1 ? -y->step : y->step;
        memcpy(g, (double[]){x->centres[0] - x->step / 2, x->step, 0, top - down / 2, 0, down}, sizeof own);
        f->raster.has_transform = true;
    }
    return K2R_OK;
}

static k2r_status place_curvilinear(task *t, placement *p, regrid_plan **plan) {
    cf_field *f = p->field;
    double *longitudes, *latitudes;
    if (f->request->regrids && f->request->crs && !OSRIsGeographic(p->crs))
        return FAIL(t, K2R_INVALID, "--regrid puts it on longitude and latitude, but --crs is not in those");
    if (f->request->regrids) {
        TRY(read_over(t, f, p->longitudes, raster_area(&f->raster), &longitudes));
        TRY(read_over(t, f, p->latitudes, raster_area(&f->raster), &latitudes));
        TRY(plan_curvilinear(t, longitudes, latitudes, f->raster.width, f->raster.height, plan));
        return use_wgs84(t, p);
    }
    release_crs(&p->crs);
    bool has_lengths = has_axes(p) && metres_in(p->x.array) > 0 && MAX(p->x.error, p->y.error) <= SLIGHT_ERROR;
    field_warn(f, "it has a longitude and latitude for each cell in place of a %s; --regrid puts it on a regular grid",
               has_lengths ? "CRS, so the store has none" : "grid, so the store has no georeferencing");
    return has_lengths ? place_by_axes(t, p, plan) : K2R_OK;
}

/* Why coordinates that the file has cannot place it, or NULL. */
static const char *doubt_about_axes(const placement *p) {
    const cf_field *f = p->field;
    for (int i = 0; i < 2 && !f->is_map; i++) {
        meaning m = meaning_of_dimension(f, i ? f->layout.y : f->layout.x);
        if (m == MEANS_TIME || m == MEANS_HEIGHT)
            return "do not make a map";
    }
    if (!has_axes(p))
        return coordinate_along(f, f->layout.x) || coordinate_along(f, f->layout.y) || p->crs ? "lack coordinates"
                                                                                              : NULL;
    if (has_indices(p) && !f->request->crs && !p->mapping)
        return "only count the cells";
    if (!p->crs && !f->is_map)
        return "are not known to be horizontal (--crs would say so)";
    bool is_rotated =
        is_listed(text_of(p->x.array, "standard_name"), "grid_longitude") || is_listed(p->x.array->name, "rlon");
    return !p->crs && is_rotated ? "are about a rotated pole that it does not give (--crs would)" : NULL;
}

static bool is_top_down(const cf_field *f) {
    return is_listed(text_of(f->array, "row_order"), "top_down");
}

static k2r_status place(task *t, placement *p, regrid_plan **plan) {
    cf_field *f = p->field;
    double own[6];
    if (!has_axes(p) && read_geotransform(p, own)) {
        memcpy(f->raster.transform, own, sizeof own);
        f->raster.has_transform = true;
        return K2R_OK;
    }
    /* A CRS of plain degrees beside other axes is that of the cells' own coordinates. */
    bool is_projected =
        has_axes(p) && !has_indices(p) && p->crs && (!OSRIsGeographic(p->crs) || OSRIsDerivedGeographic(p->crs));
    bool has_cell_coordinates = p->longitudes && p->latitudes && !is_projected;
    if (has_cell_coordinates)
        TRY(separate_axes(t, p));
    f->layout.flips_rows = !is_top_down(f) && p->y.array && p->y.step > 0;
    if (has_cell_coordinates && p->longitudes)
        return place_curvilinear(t, p, plan);
    const char *doubt = doubt_about_axes(p);
    if (doubt && !(is_top_down(f) && !has_axes(p)))
        field_warn(f, "its dimensions %s and %s %s, so the store has no georeferencing",
                   f->array->dimensions[f->layout.y].name, f->array->dimensions[f->layout.x].name, doubt);
    if (doubt || !has_axes(p))
        return K2R_OK;
    if (is_in_degrees(p))
        TRY(settle_degrees(t, p));
    else if (p->mapping && p->crs && !f->request->crs && !*text_of(f->array, "grid_mapping"))
        field_warn(f, "%s names no grid mapping, so it gets the file's only one, %s", f->array->name, p->mapping->name);
    convert_units(p, &p->x);
    convert_units(p, &p->y);
    TRY(place_by_axes(t, p, plan));
    if (!f->raster.has_transform && !*plan)
        release_crs(&p->crs);
    return K2R_OK;
}

k2r_status describe_grid(task *t, cf_field *f, owned_crs *crs, regrid_plan **plan) {
    raster *r = &f->raster;
    SCOPED(placement_free)
    placement p = {f, find_mapping(f), coordinate_of_cells(f, MEANS_LONGITUDE), coordinate_of_cells(f, MEANS_LATITUDE)};
    TRY(read_axis(t, f, coordinate_along(f, f->layout.x), (area){0, 0, r->width, 1, 0}, &p.x));
    TRY(read_axis(t, f, coordinate_along(f, f->layout.y), (area){0, 0, 1, r->height, 0}, &p.y));
    if (f->request->crs)
        OSRSetFromUserInput(p.crs = OSRNewSpatialReference(NULL), f->request->crs->text);
    else
        TRY(read_crs(t, f, p.mapping, metres_in(p.x.array) > 0 ? metres_in(p.x.array) : 1, &p.crs));
    if (!f->request->omits_places)
        TRY(place(t, &p, plan));
    /* Rows that have no place go as GDAL has them, whatever their coordinate, or an append could mix both ways. */
    if (!r->has_transform)
        f->layout.flips_rows = !*plan && !is_top_down(f) && f->dataset->format->is_bottom_up &&
                               !is_made_up(&f->array->dimensions[f->layout.y]);
    bool is_kept = true;
    TRY(convert_crs(t, f->request->crs ? NULL : p.crs, crs, &is_kept));
    if (!is_kept)
        field_warn(f, "GeoTIFF cannot express its CRS exactly, so .tif files lack some or all of it; info.json and "
                      "queries have it");
    r->crs = f->request->crs ? *f->request->crs : crs->crs;
    return K2R_OK;
}
