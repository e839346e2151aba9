#include "vector/placement.h"

double placement_cells_in(const placement *p, double dx, double dy) {
    const double *g = p->raster->transform;
    return MAX(fabs(dx * g[5] - dy * g[2]), fabs(dy * g[1] - dx * g[4])) / fabs(g[1] * g[5] - g[2] * g[4]);
}

/* Loosely, as a change of datum need not take the same route both ways. What it tells apart are folds of the map. */
static bool same_place(const map_plane *m, const double a[2], const double b[2]) {
    double shrink = m->crs.kind == CRS_LONLAT ? cos(a[1] * m->crs.unit) : 1;
    return point_is_finite(b) &&
           hypot((unwrapped(m, b[0], a[0]) - a[0]) * shrink, b[1] - a[1]) < 1e-3 * plane_radian(m);
}

k2r_status place_points(task *t, const placement *p, bool checks, const double *xy, size_t count, double *images) {
    enum { BATCH = 64 };
    memcpy(images, xy, count * sizeof(double[2]));
    TRY(transform_points(t, p->to_raster, images, count));
    for (size_t first = 0; checks && first < count; first += BATCH) {
        double back[BATCH][2];
        size_t batch = MIN(BATCH, count - first);
        memcpy(back, images + 2 * first, batch * sizeof *back);
        TRY(transform_points_back(t, p->to_raster, back[0], batch));
        for (size_t i = 0; i < batch; i++)
            if (!same_place(&p->of_layer, xy + 2 * (first + i), back[i]))
                images[2 * (first + i)] = images[2 * (first + i) + 1] = INFINITY;
    }
    return K2R_OK;
}

k2r_status unplace_point(task *t, const placement *p, double column, double row, double xy[2]) {
    double start[2], again[2];
    raster_to_ground(p->raster, column, row, &start[0], &start[1]);
    memcpy(xy, start, sizeof start);
    TRY(transform_points_back(t, p->to_raster, xy, 1));
    TRY(place_points(t, p, false, xy, 1, again));
    if (!same_place(&p->of_raster, start, again))
        xy[0] = xy[1] = INFINITY;
    return K2R_OK;
}

/* The images of `side` x `side` evenly spaced points. */
typedef struct {
    double (*xy)[2];
    int side;
} lattice;

static bool lattice_is_finite(lattice l) {
    for (int i = 0; i < l.side * l.side; i++)
        if (!point_is_finite(l.xy[i]))
            return false;
    return true;
}

static void unwrap_lattice(const map_plane *m, lattice l) {
    for (int i = 1; i < l.side * l.side; i++)
        l.xy[i][0] = unwrapped(m, l.xy[i][0], l.xy[i % l.side ? i - 1 : i - l.side][0]);
}

/* The most, along x and along y, that neighbours differ, and that a point lies off the middle of its neighbours. */
typedef struct {
    double step[2], bend[2];
} roughness;

static roughness lattice_roughness(lattice l) {
    static const int ways[][2] = {{1, 0}, {0, 1}, {1, 1}, {-1, 1}};
    roughness r = {{0}, {0}};
    for (int at = 0; at < l.side * l.side; at++)
        for (size_t way = 0; way < COUNT_OF(ways); way++) {
            int i = at % l.side, j = at / l.side, di = ways[way][0], dj = ways[way][1], on = dj * l.side + di;
            bool has_next = i + di >= 0 && i + di < l.side && j + dj < l.side;
            bool has_both = has_next && i - di >= 0 && i - di < l.side && j - dj >= 0;
            for (int k = 0; has_next && k < 2; k++) {
                r.step[k] = MAX(r.step[k], fabs(l.xy[at + on][k] - l.xy[at][k]));
                if (has_both)
                    r.bend[k] = MAX(r.bend[k], fabs(l.xy[at][k] - (l.xy[at - on][k] + l.xy[at + on][k]) / 2));
            }
        }
    return r;
}

static k2r_status survey_box(task *t, const placement *p, envelope box, int side, bool checks, box_image *out) {
    enum { MOST_SIDE_POINTS = 17 };
    double xy[MOST_SIDE_POINTS * MOST_SIDE_POINTS][2], images[COUNT_OF(xy)][2];
    double dx = (box.east - box.west) / (side - 1), dy = (box.north - box.south) / (side - 1);
    *out = (box_image){0};
    if (MAX(dx, dy) > 2 * plane_radian(&p->of_layer)) /* points this far apart could hide a turn of the globe */
        return K2R_OK;
    for (int j = 0; j < side; j++)
        for (int i = 0; i < side; i++)
            xy[j * side + i][0] = box.west + i * dx, xy[j * side + i][1] = MIN(box.south + j * dy, box.north);
    lattice l = {images, side};
    TRY(place_points(t, p, checks, xy[0], (size_t)side * side, images[0]));
    if (!lattice_is_finite(l))
        return K2R_OK;
    unwrap_lattice(&p->of_raster, l);
    roughness r = lattice_roughness(l);
    double step = MAX(r.step[0], r.step[1]);
    out->is_smooth = MAX(r.bend[0], r.bend[1]) <= step / 8;
    out->image = envelope_grown(envelope_of_points(images[0], (size_t)side * side), 2 * r.bend[0] + step / 32,
                                2 * r.bend[1] + step / 32);
    /* An arc's bend grows as the square of its length, and the lattice's is that of an arc two steps long. */
    double bend = MAX(placement_cells_in(p, r.bend[0], r.bend[1]), placement_cells_in(p, r.bend[0], -r.bend[1]));
    double share = bend > EDGE_TOLERANCE ? sqrt(EDGE_TOLERANCE / bend) : 1;
    out->straight_run = share * MIN(dx, dy);
    out->straight_cells = 2 * share * placement_cells_in(p, step, step);
    return K2R_OK;
}

k2r_status placement_of_box(task *t, const placement *p, envelope box, box_image *out) {
    bool is_small = MAX(box.east - box.west, box.north - box.south) < plane_radian(&p->of_layer);
    return survey_box(t, p, box, p->of_reach.is_smooth && is_small ? 3 : 5, !p->of_reach.is_smooth, out);
}

/* By a vote of the lattice's squares, as some lie across a cut. */
static bool find_mirroring(const placement *p) {
    int votes = 0;
    for (int at = 0; at + LANDMARKS_ACROSS < LANDMARKS; at++) {
        const double *a = p->landmarks[at], *b = p->landmarks[at + 1], *c = p->landmarks[at + LANDMARKS_ACROSS];
        double turn = (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1]);
        if ((at + 1) % LANDMARKS_ACROSS && isfinite(turn))
            votes += (turn < 0) - (turn > 0);
    }
    const double *g = p->raster->transform;
    return votes ? votes > 0 : g[1] * g[5] - g[2] * g[4] < 0;
}

/* No point of the raster is further from a landmark than landmarks are from each other, unless a cut runs between. */
static void find_reach(placement *p) {
    const map_plane *m = &p->of_layer;
    bool is_lonlat = m->crs.kind == CRS_LONLAT;
    double far = 160 * plane_radian(m), xy[LANDMARKS][2]; /* as far as any projection puts a place that matters */
    envelope all = {-far, is_lonlat ? -m->period / 4 : -far, far, is_lonlat ? m->period / 4 : far};
    if (m->period)
        all.west = -2.5 * m->period, all.east = 2.5 * m->period;
    p->reach = all;
    p->reaches_round = m->period != 0;
    lattice l = {memcpy(xy, p->landmarks, sizeof xy), LANDMARKS_ACROSS};
    if (!lattice_is_finite(l))
        return;
    unwrap_lattice(m, l);
    roughness r = lattice_roughness(l);
    if (!is_lonlat && MAX(r.bend[0], r.bend[1]) > MAX(r.step[0], r.step[1]) / 8)
        return;
    envelope near = envelope_grown(envelope_of_points(xy[0], LANDMARKS), r.step[0], r.step[1]);
    p->reaches_round = m->period && (r.step[0] > m->period / 8 || near.east - near.west >= m->period);
    if (p->reaches_round)
        near.west = all.west, near.east = all.east;
    p->reach = envelope_within(near, all);
}

static k2r_status survey_reach(task *t, placement *p) {
    envelope box = p->reach;
    if (p->reaches_round && !p->of_raster.period)
        return K2R_OK;
    if (p->reaches_round)
        box.west = -p->of_layer.period / 2, box.east = p->of_layer.period / 2;
    return survey_box(t, p, box, 17, true, &p->of_reach);
}

static k2r_status measure_plane(task *t, const crs_info *crs, map_plane *m) {
    TRY(crs_measure(t, crs, &m->crs));
    if (m->crs.kind == CRS_LOCAL)
        m->crs.radius = WGS84_MEASURES.radius;
    return crs_period(t, crs, &m->crs, &m->period);
}

k2r_status placement_new(task *t, const crs_info *layer_crs, const raster *r, placement **out) {
    *out = NULL;
    SCOPED(placement_free) placement *p = calloc(1, sizeof *p);
    if (!p)
        return FAIL_MEMORY(t);
    p->raster = r;
    TRY(transformer_new(t, layer_crs, &r->crs, &p->to_raster));
    if (!p->to_raster)
        return K2R_OK;
    if (!r->has_transform)
        return FAIL(t, K2R_INVALID, "the raster has no geotransform, so a layer in another CRS has no place on it");
    TRY(measure_plane(t, layer_crs, &p->of_layer));
    TRY(measure_plane(t, &r->crs, &p->of_raster));
    for (int j = 0, at = 0; j < LANDMARKS_ACROSS; j++)
        for (int i = 0; i < LANDMARKS_ACROSS; i++, at++) {
            double *xy = p->landmarks[at];
            raster_to_ground(r, (double)r->width * i / (LANDMARKS_ACROSS - 1),
                             (double)r->height * j / (LANDMARKS_ACROSS - 1), &xy[0], &xy[1]);
            if (p->of_raster.crs.kind == CRS_LONLAT) /* a global grid's outer edges may pass the poles */
                xy[1] = CLAMP(xy[1], -p->of_raster.period / 4, p->of_raster.period / 4);
        }
    p->footprint = envelope_of_points(p->landmarks[0], LANDMARKS);
    TRY(transform_points_back(t, p->to_raster, p->landmarks[0], LANDMARKS));
    p->mirrors = find_mirroring(p);
    find_reach(p);
    TRY(survey_reach(t, p));
    *out = take(&p);
    return K2R_OK;
}

void placement_free(placement **p) {
    if (*p)
        transformer_free(&(*p)->to_raster);
    free(take(p));
}
