#include "geo/ground.h"

#include <stdio.h>
#include <strings.h>

void ground_close(ground *g) {
    transformer_free(&g->to_globe);
}

static k2r_status measure_grid(task *t, const raster *r, ground *g) {
    *g = (ground){r, .height_unit = 1};
    TRY(crs_measure(t, &r->crs, &g->crs));
    g->globe = g->crs;
    return K2R_OK;
}

static k2r_status find_globe(task *t, ground *g) {
    TRY(transformer_to_globe(t, &g->raster->crs, &g->globe, &g->to_globe));
    /* A projection of the Earth as a sphere, such as MODIS's, is fed latitudes from the ellipsoid. */
    if (g->globe.eccentricity_2 == 0 && fabs(g->globe.radius / WGS84_MEASURES.radius - 1) < 0.01)
        g->globe.radius = WGS84_MEASURES.radius, g->globe.eccentricity_2 = WGS84_MEASURES.eccentricity_2;
    return K2R_OK;
}

/* Areas */

k2r_status ground_open_for_areas(task *t, const raster *r, ground *g) {
    TRY(measure_grid(t, r, g));
    if (g->crs.kind == CRS_NONE || !r->has_transform)
        return FAIL(t, K2R_INVALID, "the raster has no %s, so its cells have no true area",
                    r->has_transform ? "CRS" : "geotransform");
    g->is_even_along_rows = g->crs.kind == CRS_LOCAL || (ground_steps_vary(g) && r->transform[4] == 0);
    return g->crs.kind == CRS_PROJECTED ? find_globe(t, g) : K2R_OK;
}

static double nominal_area(const ground *g) {
    const double *m = g->raster->transform, metres = g->crs.unit * (g->crs.kind == CRS_LONLAT ? g->crs.radius : 1);
    return fabs(m[1] * m[5] - m[2] * m[4]) * metres * metres;
}

/* Between the equator and a latitude, for each radian of longitude. */
static double zone_area(const crs_measures *m, double latitude) {
    double s = sin(CLAMP(latitude * m->unit, -M_PI_2, M_PI_2)), e = sqrt(m->eccentricity_2);
    return m->radius * m->radius * (1 - e * e) / 2 * (s / (1 - e * e * s * s) + (e > 0 ? atanh(e * s) / e : s));
}

/* Of any cell of a row that lies between two parallels. */
static k2r_status row_area(task *t, const ground *g, int64_t row, double *out) {
    double xy[3][2], width = g->raster->transform[1];
    for (int i = 0; i < 2; i++)
        raster_to_ground(g->raster, 0, (double)(row + i), &xy[i][0], &xy[i][1]);
    if (g->to_globe) {
        double run = g->crs.radius / g->crs.unit / 16; /* some degrees of longitude */
        xy[0][0] = xy[1][0] = 0, xy[2][0] = run, xy[2][1] = xy[0][1];
        TRY(transform_points(t, g->to_globe, xy[0], 3));
        width *= remainder(xy[2][0] - xy[0][0], g->globe.full_turn) / run;
    }
    double found = fabs(width * g->globe.unit * (zone_area(&g->globe, xy[0][1]) - zone_area(&g->globe, xy[1][1])));
    *out = isfinite(found) ? found : 0;
    return K2R_OK;
}

static void place_in_space(const crs_measures *m, const double *lonlat, double *xyz) {
    double longitude = lonlat[0] * m->unit, latitude = lonlat[1] * m->unit;
    double normal = m->radius / sqrt(1 - m->eccentricity_2 * sin(latitude) * sin(latitude));
    xyz[0] = normal * cos(latitude) * cos(longitude);
    xyz[1] = normal * cos(latitude) * sin(longitude);
    xyz[2] = normal * (1 - m->eccentricity_2) * sin(latitude);
}

/* Half the cross product of the diagonals, from `a` to `c` and from `b` to `d`. */
static double quadrilateral_area(const double *a, const double *b, const double *c, const double *d) {
    double u[3], v[3];
    for (int k = 0; k < 3; k++)
        u[k] = c[k] - a[k], v[k] = d[k] - b[k];
    double x = u[1] * v[2] - u[2] * v[1], y = u[2] * v[0] - u[0] * v[2], z = u[0] * v[1] - u[1] * v[0];
    double found = sqrt(x * x + y * y + z * z) / 2;
    return isfinite(found) ? found : 0;
}

/* Squares of `side` cells, each centred on a cell whose column and row are multiples of that, and made of `facets` x
 * `facets` pieces that are small enough to be flat. */
typedef struct {
    int64_t side, facets;
} patches;

/* The places in space of `count` corners of facets along a line. */
static k2r_status place_corners(task *t, const ground *g, patches p, int64_t x, int64_t y, int64_t count,
                                double (*xyz)[3]) {
    double *xy = xyz[0], start = 0.5 - (double)p.side / 2, step = (double)p.side / (double)p.facets;
    for (int64_t i = 0; i < count; i++)
        raster_to_ground(g->raster, start + (double)(x + i) * step, start + (double)y * step, &xy[2 * i],
                         &xy[2 * i + 1]);
    TRY(transform_points(t, g->to_globe, xy, count));
    for (int64_t i = count; i--;) /* backwards, as pairs become triples in place */
        place_in_space(&g->globe, (double[]){xy[2 * i], xy[2 * i + 1]}, xyz[i]);
    return K2R_OK;
}

/* The mean area of a cell in each of some patches. `a` counts patches, and `stride` is that of `out`. */
static k2r_status patch_areas(task *t, const ground *g, patches p, area a, double *out, int64_t stride) {
    int64_t count = a.w * p.facets + 1;
    SCOPED_MEMORY double(*lines)[3] = malloc(2 * count * sizeof *lines);
    if (!lines)
        return FAIL_MEMORY(t);
    TRY(place_corners(t, g, p, a.x * p.facets, a.y * p.facets, count, lines));
    for (int64_t j = 0; j < a.h * p.facets; j++) {
        double(*above)[3] = lines + j % 2 * count, (*below)[3] = lines + (j + 1) % 2 * count,
        *sums = out + j / p.facets * stride;
        TRY(place_corners(t, g, p, a.x * p.facets, a.y * p.facets + j + 1, count, below));
        if (j % p.facets == 0)
            memset(sums, 0, a.w * sizeof *sums);
        for (int64_t i = 0; i + 1 < count; i++)
            sums[i / p.facets] +=
                quadrilateral_area(above[i], above[i + 1], below[i + 1], below[i]) / (double)(p.side * p.side);
    }
    return K2R_OK;
}

/* A projection's scale is so nearly linear over a few kilometres that one cell in a square of this side is measured,
 * and those between are interpolated to within 1e-7. */
static patches choose_patches(const ground *g) {
    const double least_metres = 2000, facet_metres = 30000, cell_metres = sqrt(nominal_area(g));
    int64_t side = 1;
    while (side < 4096 && (double)side * cell_metres < least_metres)
        side *= 2;
    return (patches){side, (int64_t)CLAMP(ceil((double)side * cell_metres / facet_metres), 1, 16)};
}

/* `part` of `a` lies between the centres of four patches. */
static k2r_status interpolate_areas(task *t, const ground *g, patches p, area a, area part, double *out) {
    int64_t side = p.side, left = floor_div(part.x, side) * side, top = floor_div(part.y, side) * side;
    double corner[4] = {0};
    TRY(patch_areas(t, g, p, (area){left / side, top / side, 1 + (side > 1), 1 + (side > 1), 0}, corner, 2));
    out += ((part.y - a.y) >> a.level) * a.w + ((part.x - a.x) >> a.level);
    for (int64_t y = 0; y < part.h; y++, out += a.w) {
        double down = (double)(part.y + (y << a.level) - top) / (double)side;
        double first = corner[0] + (corner[2] - corner[0]) * down, last = corner[1] + (corner[3] - corner[1]) * down;
        for (int64_t x = 0; x < part.w; x++)
            out[x] = first + (last - first) * ((double)(part.x + (x << a.level) - left) / (double)side);
    }
    return K2R_OK;
}

k2r_status ground_areas(task *t, const ground *g, area a, double *out) {
    if (g->is_even_along_rows) {
        for (int64_t y = 0; y < a.h; y++) {
            double each = nominal_area(g);
            if (g->crs.kind != CRS_LOCAL)
                TRY(row_area(t, g, a.y + (y << a.level), &each));
            kernels()->repeat(each, out + y * a.w, a.w);
        }
        return K2R_OK;
    }
    patches p = choose_patches(g);
    if (p.side == 1 && !a.level)
        return patch_areas(t, g, p, a, out, a.w);
    for (squares s = squares_over(a, p.side); squares_next(&s);)
        TRY(interpolate_areas(t, g, p, a, s.part, out));
    return K2R_OK;
}

/* Distances */

/* 0 unless the text names a length. */
static double metres_in(const char *units) {
    static const struct {
        const char *names;
        double metres;
    } lengths[] = {
        {"|m|metre|metres|meter|meters|gpm|masl|m asl|m a.s.l.|", 1},
        {"|km|kilometre|kilometres|kilometer|kilometers|", 1000},
        {"|dm|decimetre|decimetres|decimeter|decimeters|", 0.1},
        {"|cm|centimetre|centimetres|centimeter|centimeters|", 0.01},
        {"|mm|millimetre|millimetres|millimeter|millimeters|", 0.001},
        {"|ft|foot|feet|international foot|international_foot|", 0.3048},
        {"|us survey foot|us survey feet|us_survey_foot|us_survey_feet|foot_us|ftus|us-ft|", 1200.0 / 3937},
        {"|fathom|fathoms|", 1.8288},
    };
    char wanted[32];
    snprintf(wanted, sizeof wanted, "|%s|", units);
    for (size_t i = 0; i < COUNT_OF(lengths); i++)
        if (strcasestr(lengths[i].names, wanted))
            return lengths[i].metres;
    return 0;
}

static k2r_status find_height_unit(task *t, ground *g) {
    const raster *r = g->raster;
    g->height_unit = metres_in(r->band->units);
    for (int64_t band = 1; band < r->bands; band++)
        if (metres_in(r->band[band].units) != g->height_unit)
            return FAIL(t, K2R_INVALID, "the bands' heights are in different units; pick one band with @");
    if (g->height_unit)
        return K2R_OK;
    /* Surveys in feet have their heights in feet. No one measures heights in kilometres. */
    bool in_feet = g->crs.kind != CRS_LONLAT && fabs(g->crs.unit / 0.3048 - 1) < 0.001;
    g->height_unit = in_feet ? g->crs.unit : 1;
    if (g->crs.kind != CRS_LONLAT && g->crs.unit != 1 && !*t->warning)
        snprintf(t->warning, sizeof t->warning,
                 "the grid is not in metres and its heights have no units, so they were taken for %s; import it with "
                 "--units to say what they are",
                 in_feet ? "feet" : "metres");
    return K2R_OK;
}

k2r_status ground_open_for_slopes(task *t, const raster *r, ground *g) {
    TRY(measure_grid(t, r, g));
    if (!r->has_transform)
        g->crs = (crs_measures){CRS_NONE, .unit = 1};
    g->is_even_along_rows = !ground_steps_vary(g) || r->transform[4] == 0;
    if (g->crs.is_cylindrical)
        TRY(find_globe(t, g));
    return g->crs.kind == CRS_NONE ? K2R_OK : find_height_unit(t, g);
}

/* Metres on the ground for each unit of x and of y. */
static k2r_status scale_at(task *t, const ground *g, double y, double *east, double *north) {
    const crs_measures *m = &g->globe;
    double reach = g->to_globe ? 500 / g->crs.unit : 1;
    double xy[3][2] = {{0, y}, {-reach, y - reach}, {reach, y + reach}};
    TRY(transform_points(t, g->to_globe, xy[0], 3));
    double latitude = xy[0][1] * m->unit, w = 1 - m->eccentricity_2 * sin(latitude) * sin(latitude);
    *east = m->unit * m->radius * cos(latitude) / sqrt(w);
    *north = m->unit * m->radius * (1 - m->eccentricity_2) / (w * sqrt(w));
    if (g->to_globe) {
        *east *= remainder(xy[2][0] - xy[1][0], m->full_turn) / (2 * reach);
        *north *= (xy[2][1] - xy[1][1]) / (2 * reach);
    }
    return K2R_OK;
}

k2r_status ground_steps(task *t, const ground *g, int64_t column, int64_t row, cell_steps *out) {
    static const double north_up[6] = {0, 1, 0, 0, 0, -1};
    const double *m = g->raster->has_transform ? g->raster->transform : north_up;
    double east = g->crs.unit, north = g->crs.unit, x, y;
    if (ground_steps_vary(g)) {
        raster_to_ground(g->raster, (double)column + 0.5, (double)row + 0.5, &x, &y);
        TRY(scale_at(t, g, y, &east, &north));
    }
    east /= g->height_unit, north /= g->height_unit;
    *out = (cell_steps){m[1] * east, m[4] * north, m[2] * east, m[5] * north};
    return K2R_OK;
}
