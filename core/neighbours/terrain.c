/* Slope, aspect and hillshade from Horn's gradient, as gdaldem defines them: in degrees, and nodata wherever one of the
 * nine cells is, or for the aspect of flat ground. */
#include "neighbours/terrain.h"

#include "geo/ground.h"
#include "kinds/computed.h"
#include "neighbours/samples.h"

typedef struct {
    computed_view computed;
    terrain_measure what;
    ground ground;
    double sun[3]; /* east, north, up */
} terrain;

static const double DEGREE = M_PI / 180;

/* A hillshade is a picture, so its overview is lit at its own cell size. */
static bool is_picture(const terrain *r) {
    return r->what == TERRAIN_HILLSHADE;
}

static k2r_status steps_at(task *t, const terrain *r, area a, int64_t x, int64_t y, cell_steps *out) {
    cell_steps s;
    TRY(ground_steps(t, &r->ground, a.x + (x << a.level), a.y + (y << a.level), &s));
    double right = is_picture(r) ? ldexp(1, a.level) : 1, down = right;
    if (r->what == TERRAIN_ASPECT && !ground_steps_vary(&r->ground)) /* gdaldem's aspect takes cells to be square */
        right = 1 / hypot(s.right_east, s.right_north), down = 1 / hypot(s.down_east, s.down_north);
    *out = (cell_steps){s.right_east * right, s.right_north * right, s.down_east * down, s.down_north * down};
    return K2R_OK;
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
        cell_steps s = {0};
        double scale = 0;
        const double *above = padded + y * pitch * around.w, *middle = above + around.w, *below = middle + around.w;
        for (int64_t i = 0, x = 0; i < a.w; i++, x += pitch) {
            if (!x || !r->ground.is_even_along_rows) {
                TRY(steps_at(t, r, a, i, y, &s));
                scale = 1 / (8 * (s.right_east * s.down_north - s.right_north * s.down_east));
            }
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

static void destroy(view *v) {
    ground_close(&((terrain *)v)->ground);
    computed_view_destroy(v);
}

static const view_class TERRAIN = {read_terrain, terrain_bounds, explain_terrain, .destroy = destroy};

k2r_status view_terrain(task *t, view *source, terrain_measure what, double azimuth, double altitude, view **out) {
    SCOPED_VIEW view *v = NULL;
    TRY(computed_view_new(t, &TERRAIN, sizeof(terrain), &source, 1, &source->raster, &v));
    terrain *r = (terrain *)v;
    r->what = what;
    TRY(ground_open_for_slopes(t, &source->raster, &r->ground));
    r->sun[0] = sin(azimuth * DEGREE) * cos(altitude * DEGREE);
    r->sun[1] = cos(azimuth * DEGREE) * cos(altitude * DEGREE);
    r->sun[2] = sin(altitude * DEGREE);
    v->reach++;
    *out = take(&v);
    return K2R_OK;
}
