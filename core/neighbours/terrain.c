/* Slope, aspect and hillshade from Horn's gradient, as gdaldem defines them: in degrees, and nodata wherever one of the
 * nine cells is, or for the aspect of flat ground. */
#include "neighbours/terrain.h"

#include "geo/ground.h"
#include "kernels/grid_kernels.h"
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

static k2r_status matrix_at(task *t, const terrain *r, area a, int64_t x, int64_t y, gradient_matrix *out) {
    cell_steps s;
    TRY(ground_steps(t, &r->ground, a.x + (x << a.level), a.y + (y << a.level), &s));
    double right = is_picture(r) ? ldexp(1, a.level) : 1, down = right;
    if (r->what == TERRAIN_ASPECT && !ground_steps_vary(&r->ground)) /* gdaldem's aspect takes cells to be square */
        right = 1 / hypot(s.right_east, s.right_north), down = 1 / hypot(s.down_east, s.down_north);
    s = (cell_steps){s.right_east * right, s.right_north * right, s.down_east * down, s.down_north * down};
    double scale = 1 / (8 * (s.right_east * s.down_north - s.right_north * s.down_east));
    *out = (gradient_matrix){s.down_north * scale, -s.right_north * scale, -s.down_east * scale, s.right_east * scale};
    return K2R_OK;
}

/* One row of an area, from three of the heights `around` it. */
static k2r_status find_gradients(task *t, const terrain *r, area a, int64_t y, area around, const double *heights,
                                 double *east, double *north) {
    int64_t pitch = INT64_C(1) << (a.level - around.level); /* from one result to the next, in cells of `around` */
    int64_t run = pitch == 1 && r->ground.is_even_along_rows ? a.w : 1;
    gradient_matrix m = {0};
    for (int64_t x = 0; x < a.w; x += run) {
        if (!x || !r->ground.is_even_along_rows)
            TRY(matrix_at(t, r, a, x, y, &m));
        kernels()->grid->gradient(heights + (y * around.w + x) * pitch, around.w, run, m, east + x, north + x);
    }
    return K2R_OK;
}

static k2r_status measure_part(task *t, view *v, plane p, area a, cells out) {
    const terrain *r = (terrain *)v;
    const grid_kernels *kernel = kernels()->grid;
    SCOPED_MEMORY double *heights = NULL;
    SCOPED_MEMORY double *east = malloc(3 * a.w * sizeof *east);
    if (!east)
        return FAIL_MEMORY(t);
    double *north = east + a.w, *results = north + a.w;
    area around = area_grown(is_picture(r) ? a : area_extent(a), 1);
    TRY(view_read_padded(t, v->inputs[0], p, around, &heights));
    for (int64_t y = 0; y < a.h; y++) {
        TRY(find_gradients(t, r, a, y, around, heights, east, north));
        if (r->what == TERRAIN_HILLSHADE)
            kernel->shade(east, north, a.w, r->sun, results);
        else
            (r->what == TERRAIN_SLOPE ? kernel->slope : kernel->aspect)(east, north, a.w, results);
        kernels()->from_doubles(results, a.w, v->raster.fill, cells_at(out, 0, y));
    }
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

bool view_is_hillshade(const view *v) {
    return v->class == &TERRAIN && ((const terrain *)v)->what == TERRAIN_HILLSHADE;
}
