/* Slope, aspect and hillshade from Horn's gradient, as gdaldem defines them: in degrees, and nodata wherever one of the
 * nine cells is, or for the aspect of flat ground. */
#include "neighbours/terrain.h"

#include "geo/crs.h"
#include "kinds/computed.h"
#include "neighbours/samples.h"

typedef struct {
    computed_view computed;
    terrain_measure what;
    crs_measures crs;
    double sun[3]; /* east, north, up */
} terrain;

static const double DEGREE = M_PI / 180;

/* One cell's step to the right and one down, on the ground. */
typedef struct {
    double right_east, right_north, down_east, down_north;
} cell_steps;

/* A hillshade is a picture, so its overview is lit at its own cell size. */
static bool is_picture(const terrain *r) {
    return r->what == TERRAIN_HILLSHADE;
}

static cell_steps steps_at(const terrain *r, area a, int64_t y) {
    const raster *grid = &r->computed.view.raster;
    const double *g = grid->transform;
    double spacing = is_picture(r) ? ldexp(1, a.level) : 1, east = spacing, north = spacing;
    if (!grid->has_transform)
        return (cell_steps){spacing, 0, 0, -spacing};
    if (r->crs.is_geographic) {
        double unused, latitude;
        raster_to_ground(grid, (double)grid->width / 2, (double)(a.y + (y << a.level)) + 0.5, &unused, &latitude);
        latitude *= r->crs.unit;
        double w = 1 - r->crs.eccentricity_2 * sin(latitude) * sin(latitude);
        east *= r->crs.unit * r->crs.radius * cos(latitude) / sqrt(w);
        north *= r->crs.unit * r->crs.radius * (1 - r->crs.eccentricity_2) / (w * sqrt(w));
    }
    cell_steps s = {g[1] * east, g[4] * north, g[2] * east, g[5] * north};
    if (r->what != TERRAIN_ASPECT || r->crs.is_geographic)
        return s;
    /* gdaldem's aspect takes cells to be square. */
    double right = hypot(s.right_east, s.right_north), down = hypot(s.down_east, s.down_north);
    return (cell_steps){s.right_east / right, s.right_north / right, s.down_east / down, s.down_north / down};
}

static double measure(const terrain *r, double east, double north) {
    if (r->what == TERRAIN_SLOPE)
        return atan(sqrt(east * east + north * north)) / DEGREE;
    if (r->what == TERRAIN_ASPECT) {
        double bearing = atan2(-east, -north) / DEGREE;
        bearing += bearing < 0 ? 360 : 0;
        return east == 0 && north == 0 ? NAN : (float)bearing == 360 ? 0 : bearing;
    }
    double light = (r->sun[2] - east * r->sun[0] - north * r->sun[1]) / sqrt(1 + east * east + north * north);
    return isnan(light) ? NAN : floor(1.5 + 254 * CLAMP(light, 0, 1));
}

static k2r_status measure_part(task *t, view *v, plane p, area a, cells out) {
    const terrain *r = (terrain *)v;
    SCOPED_MEMORY double *padded = NULL;
    SCOPED_MEMORY double *results = malloc(a.w * a.h * sizeof *results);
    if (!results)
        return FAIL_MEMORY(t);
    area around = area_grown(is_picture(r) ? a : area_extent(a), 1);
    int64_t pitch = INT64_C(1) << (a.level - around.level); /* from one result to the next, in cells of `around` */
    TRY(view_read_padded(t, v->inputs[0], p, around, &padded));
    for (int64_t y = 0; y < a.h; y++) {
        cell_steps s = steps_at(r, a, y);
        double scale = 1 / (8 * (s.right_east * s.down_north - s.right_north * s.down_east));
        const double *above = padded + y * pitch * around.w, *middle = above + around.w, *below = middle + around.w;
        for (int64_t i = 0, x = 0; i < a.w; i++, x += pitch) {
            double right = (above[x + 2] + 2 * middle[x + 2] + below[x + 2]) - (above[x] + 2 * middle[x] + below[x]);
            double down = (below[x] + 2 * below[x + 1] + below[x + 2]) - (above[x] + 2 * above[x + 1] + above[x + 2]);
            double east = (right * s.down_north - down * s.right_north) * scale,
                   north = (down * s.right_east - right * s.down_east) * scale;
            results[y * a.w + i] = isnan(middle[x + 1]) ? NAN : measure(r, east, north);
        }
    }
    view_store_doubles(v, results, a, out);
    return K2R_OK;
}

static k2r_status read_terrain(task *t, view *v, plane p, area a, cells out) {
    return is_picture((terrain *)v) ? measure_part(t, v, p, a, out) : read_round_samples(t, v, p, a, out, measure_part);
}

static bounds terrain_bounds(task *t, view *v, plane p, area a) {
    static const interval ranges[] = {{0, 90, SOME_VALID}, {0, 360, SOME_VALID}, {1, 255, SOME_VALID}};
    return view_bounds(t, v->inputs[0], p, a).valid == NONE_VALID
               ? NODATA_BOUNDS
               : interval_to_bounds(K2R_FLOAT64, ranges[((terrain *)v)->what]);
}

static void explain_terrain(const view *v, buffer *out) {
    static const char *const names[] = {"slope", "aspect", "hillshade"};
    put_text(out, names[((const terrain *)v)->what]);
}

static const view_class TERRAIN = {read_terrain, terrain_bounds, explain_terrain, .destroy = computed_view_destroy};

k2r_status view_terrain(task *t, view *source, terrain_measure what, double azimuth, double altitude, view **out) {
    TRY(computed_view_new(t, &TERRAIN, sizeof(terrain), &source, 1, &source->raster, out));
    terrain *r = (terrain *)*out;
    r->what = what;
    r->crs = crs_measure(&source->raster.crs);
    r->sun[0] = sin(azimuth * DEGREE) * cos(altitude * DEGREE);
    r->sun[1] = cos(azimuth * DEGREE) * cos(altitude * DEGREE);
    r->sun[2] = sin(altitude * DEGREE);
    (*out)->reach++;
    return K2R_OK;
}
