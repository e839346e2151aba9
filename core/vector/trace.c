#include "vector/trace.h"

void trace_free(trace *tr) {
    buffer_free(&tr->points);
    buffer_free(&tr->cut);
    buffer_free(&tr->spare);
}

static size_t points_in(const buffer *b) {
    return b->size / sizeof(double[2]);
}

/* Keeps what lies on one side of a line along which `axis` is `limit`. Where the path leaves and comes back, the line
 * itself joins the two places; it is outside the raster. */
static void cut_at(const buffer *in, int axis, double limit, double side, bool is_ring, buffer *out) {
    const double(*xy)[2] = (const double(*)[2])in->data;
    buffer_truncate(out, 0);
    for (size_t i = 0; i < points_in(in); i++) {
        bool is_kept = (xy[i][axis] - limit) * side >= 0;
        if (i && is_kept != ((xy[i - 1][axis] - limit) * side >= 0)) {
            const double *a = xy[i - !is_kept], *b = xy[i - is_kept]; /* from the kept end, which is the more exact */
            double crossing[2];
            crossing[axis] = limit;
            crossing[!axis] = a[!axis] + (b[!axis] - a[!axis]) * ((limit - a[axis]) / (b[axis] - a[axis]));
            put_bytes(out, crossing, sizeof crossing);
        }
        if (is_kept)
            put_bytes(out, xy[i], sizeof *xy);
    }
    if (is_ring && out->size && !out->failed) {
        double first[2];
        put_bytes(out, memcpy(first, out->data, sizeof first), sizeof first);
    }
}

static k2r_status cut_to_reach(task *t, envelope reach, geometry_part part, const double *xy, double shift, trace *tr) {
    buffer_truncate(&tr->cut, 0);
    put_bytes(&tr->cut, xy, part.point_count * sizeof(double[2]));
    TRY(buffer_status(t, &tr->cut));
    double *moved = (double *)tr->cut.data;
    for (size_t i = 0; shift && i < part.point_count; i++)
        moved[2 * i] += shift;
    envelope e = envelope_of_points(moved, part.point_count);
    const double limits[4] = {reach.west, reach.south, reach.east, reach.north};
    const bool passes[4] = {e.west<reach.west, e.south<reach.south, e.east> reach.east, e.north> reach.north};
    for (int i = 0; i < 4; i++) {
        if (!passes[i])
            continue;
        cut_at(&tr->cut, i % 2, limits[i], i < 2 ? 1 : -1, part.role >= PART_SHELL, &tr->spare);
        buffer_swap(&tr->cut, &tr->spare);
        TRY(buffer_status(t, &tr->cut));
    }
    return K2R_OK;
}

typedef struct {
    double xy[2], image[2];
} vertex;

enum { PATIENCE = 256 }; /* one break takes about 20; an edge that runs along a horizon has no end of them */

typedef struct {
    const placement *placement;
    const box_image *around;
    trace *out;
    double last_x; /* of the image so far; infinite at a break */
    int patience;  /* how often this stretch of an edge may still be divided in search of its breaks */
} tracer;

static void put_image(tracer *w, const double image[2]) {
    bool is_break = !point_is_finite(image);
    w->out->is_broken |= is_break;
    if (is_break && !isfinite(w->last_x))
        return;
    w->last_x = is_break ? INFINITY : unwrapped(&w->placement->of_raster, image[0], w->last_x);
    put_bytes(&w->out->points, (double[]){w->last_x, image[1]}, sizeof(double[2]));
}

static double run_between(const vertex *a, const vertex *b) {
    return MAX(fabs(b->xy[0] - a->xy[0]), fabs(b->xy[1] - a->xy[1]));
}

static double cells_between(const placement *p, const vertex *a, const vertex *b) {
    return placement_cells_in(p, unwrapped(&p->of_raster, b->image[0], a->image[0]) - a->image[0],
                              b->image[1] - a->image[1]);
}

typedef enum {
    STRAIGHT, /* enough, or too far from the raster to matter */
    CURVED,
    TORN, /* there may be a break in it */
    UNSEEN
} image_shape;

static bool is_near_raster(const placement *p, envelope e) {
    double size = MAX(e.east - e.west, e.north - e.south);
    if (p->of_raster.period)
        e.west = -INFINITY, e.east = INFINITY;
    return envelopes_meet(envelope_grown(e, size, size), p->footprint);
}

/* Judges by thirds, as the middle of an S is on its chord. */
static image_shape shape_of(const placement *p, const vertex v[4]) {
    double xy[4][2], stray = 0;
    int seen = 0;
    for (int i = 0; i < 4; i++) {
        seen += point_is_finite(v[i].image);
        xy[i][0] = unwrapped(&p->of_raster, v[i].image[0], i ? xy[i - 1][0] : NAN), xy[i][1] = v[i].image[1];
    }
    if (seen < 4)
        return seen ? TORN : UNSEEN;
    double dx = xy[3][0] - xy[0][0], dy = xy[3][1] - xy[0][1], length = placement_cells_in(p, dx, dy);
    for (int i = 1; i < 3; i++)
        stray = MAX(stray, placement_cells_in(p, xy[i][0] - xy[0][0] - dx * i / 3, xy[i][1] - xy[0][1] - dy * i / 3));
    if (stray <= EDGE_TOLERANCE)
        return STRAIGHT;
    if (stray > length / 8)
        return TORN;
    return is_near_raster(p, envelope_of_points(xy[0], 4)) ? CURVED : STRAIGHT;
}

/* Puts the images of the points after `a`, up to `b`. */
static k2r_status follow(task *t, tracer *w, const vertex *a, const vertex *b) {
    const placement *p = w->placement;
    double run = run_between(a, b), radian = plane_radian(&p->of_layer);
    if (run <= w->around->straight_run && cells_between(p, a, b) <= w->around->straight_cells) {
        put_image(w, b->image);
        return K2R_OK;
    }
    vertex v[4] = {*a, [3] = *b};
    double xy[2][2], images[2][2];
    for (int i = 0; i < 4; i++)
        xy[i / 2][i % 2] = a->xy[i % 2] + (b->xy[i % 2] - a->xy[i % 2]) * (i < 2 ? 1 : 2) / 3;
    TRY(place_points(t, p, !w->around->is_smooth, xy[0], 2, images[0]));
    for (int i = 0; i < 2; i++)
        v[i + 1] = (vertex){{xy[i][0], xy[i][1]}, {images[i][0], images[i][1]}};
    bool is_long = run > radian / 16; /* enough to hide a whole loop between its points */
    image_shape shape = is_long ? CURVED : shape_of(p, v);
    if (shape == TORN && (run < 1e-11 * radian || --w->patience < 0)) {
        if (!(cells_between(p, a, b) <= 1)) /* a smaller jump is from one datum shift to the next */
            put_image(w, (double[]){INFINITY, INFINITY});
        put_image(w, b->image);
        return K2R_OK;
    }
    for (int i = 0; i < 3; i++) {
        if (is_long) {
            w->patience = PATIENCE;
            TRY(task_check(t));
        }
        if (shape == STRAIGHT || shape == UNSEEN)
            put_image(w, v[i + 1].image);
        else
            TRY(follow(t, w, &v[i], &v[i + 1]));
    }
    return K2R_OK;
}

k2r_status trace_part(task *t, const placement *p, const box_image *around, geometry_part part, const double *xy,
                      double shift, trace *out) {
    buffer_truncate(&out->points, 0);
    out->is_broken = false;
    TRY(cut_to_reach(t, p->reach, part, xy, shift, out));
    size_t count = points_in(&out->cut);
    if (!count)
        return K2R_OK;
    buffer_truncate(&out->spare, 0);
    double *images = (double *)buffer_extend(&out->spare, out->cut.size);
    if (!images)
        return FAIL_MEMORY(t);
    xy = (const double *)out->cut.data;
    TRY(place_points(t, p, !around->is_smooth, xy, count, images));
    tracer w = {p, around, out, INFINITY, 0};
    put_image(&w, images);
    for (size_t i = 2; i < 2 * count; i += 2) {
        w.patience = PATIENCE;
        TRY(follow(t, &w, &(vertex){{xy[i - 2], xy[i - 1]}, {images[i - 2], images[i - 1]}},
                   &(vertex){{xy[i], xy[i + 1]}, {images[i], images[i + 1]}}));
    }
    if (part.role >= PART_SHELL && p->of_raster.period)
        out->is_broken |= fabs(w.last_x - images[0]) > p->of_raster.period / 2;
    return buffer_status(t, &out->points);
}
