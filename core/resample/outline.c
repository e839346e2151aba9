/* An edge is halved until its pieces are straight in the source. Halving also finds where it leaves the globe, and
 * where it jumps across a cut in the source's map. */
#include "resample/outline.h"

enum { MARKS = 8, MOST_HALVINGS = 36, MOST_EDGE_POINTS = 1 << 14, LONG_EDGE = 32 };

static const double MARK_OFFSETS[MARKS][2] = {{0, 0}, {0.5, 0}, {1, 0}, {1, 0.5}, {1, 1}, {0.5, 1}, {0, 1}, {0, 0.5}};
static const double MOST_SAG = 4e-3; /* in source cells */

typedef struct {
    double target[2], source[2];
} point;

typedef struct {
    double column, row;
    bool follows_jump, follows_gap;
} vertex;

k2r_status outlines_open(task *t, const lattice *l, area a, outlines *o) {
    *o = (outlines){l, a, .room = malloc(a.w * a.h * sizeof(double[MARKS][2]))};
    if (!o->room)
        return FAIL_MEMORY(t);
    for (int64_t k = 0; k < MARKS; k++) {
        double across = MARK_OFFSETS[k][0], down = MARK_OFFSETS[k][1];
        o->marks[k] = (place_list){o->room + 2 * k * a.w * a.h, o->room + (2 * k + 1) * a.w * a.h};
        /* A point on the right or lower edge is asked of the neighbour, whose patch may be another. */
        TRY(lattice_points(t, l, area_moved(a, across == 1, down == 1), fmod(across, 1), fmod(down, 1), o->marks[k]));
    }
    return K2R_OK;
}

void outlines_close(outlines *o) {
    free(take(&o->room));
    buffer_free(&o->points);
    buffer_free(&o->ring);
}

static bool is_placed(const point *p) {
    return !isnan(p->source[0]);
}

/* The shorter way round the globe. */
static double columns_between(const lattice *l, double from, double to) {
    return l->period && fabs(to - from) > l->period / 2 ? remainder(to - from, l->period) : to - from;
}

static bool is_far_outside(double a, double b, double c, int64_t size) {
    double lo = MIN(a, MIN(b, c)), hi = MAX(a, MAX(b, c));
    return hi + (hi - lo) < 0 || lo - (hi - lo) > (double)size;
}

static bool is_straight(const lattice *l, const point *a, const point *middle, const point *b, int depth) {
    double mx = columns_between(l, a->source[0], middle->source[0]), my = middle->source[1] - a->source[1];
    double bx = mx + columns_between(l, middle->source[0], b->source[0]), by = b->source[1] - a->source[1];
    double squared = bx * bx + by * by, along = mx * bx + my * by, aside = mx * by - my * bx;
    if (squared + mx * mx + my * my <= MOST_SAG * MOST_SAG)
        return true;
    if (fabs(along - squared / 2) >= squared / 4 || (l->period && fabs(bx) >= l->period / 4))
        return false;
    /* The middle of a long edge may be on the chord by symmetry alone. */
    return ((depth || squared <= LONG_EDGE * LONG_EDGE) && aside * aside <= MOST_SAG * MOST_SAG * squared) ||
           (!l->period && is_far_outside(a->source[0], middle->source[0], b->source[0], l->source->width)) ||
           is_far_outside(a->source[1], middle->source[1], b->source[1], l->source->height);
}

static void add_vertex(outlines *o, const point *p, bool follows_jump) {
    if (is_placed(p))
        put_bytes(&o->points, &(vertex){p->source[0], p->source[1], follows_jump, o->is_off_globe}, sizeof(vertex));
    o->is_off_globe = !is_placed(p);
}

/* Adds the points after `a`, up to `b`. `middle` is NULL if it has yet to be placed. */
static k2r_status trace(task *t, outlines *o, const point *a, const point *middle, const point *b, int depth,
                        int *budget) {
    const lattice *l = o->lattice;
    point found = {{(a->target[0] + b->target[0]) / 2, (a->target[1] + b->target[1]) / 2}, {0}};
    if (depth == MOST_HALVINGS || --*budget < 0) {
        add_vertex(o, b, !l->period && fabs(b->source[0] - a->source[0]) + fabs(b->source[1] - a->source[1]) > 1);
        return K2R_OK;
    }
    if (!middle) {
        TRY(lattice_place(t, l, memcpy(found.source, found.target, sizeof found.source), 1));
        middle = &found;
    }
    int placed = is_placed(a) + is_placed(middle) + is_placed(b);
    if (!placed || (placed == 3 && is_straight(l, a, middle, b, depth))) {
        add_vertex(o, b, false);
        return K2R_OK;
    }
    TRY(trace(t, o, a, NULL, middle, depth + 1, budget));
    return trace(t, o, middle, NULL, b, depth + 1, budget);
}

static void put_pair(buffer *b, double column, double row) {
    put_bytes(b, (double[]){column, row}, sizeof(double[2]));
}

/* The row of the nearer pole, in a source of longitudes and latitudes. */
static double pole_near(const lattice *l, double row) {
    const double *g = l->source->transform;
    return (copysign(l->source_turn / 4, g[3] + row * g[5]) - g[3]) / g[5];
}

/* The rim of a map runs along a meridian or a pole. Where it does both within one cell, the outline turns a corner. */
static void put_rim_corner(outlines *o, const double from[2], const double to[2]) {
    double pole = pole_near(o->lattice, from[1]);
    bool starts_nearer = fabs(from[1] - pole) < fabs(to[1] - pole);
    const double *nearer = starts_nearer ? from : to, *other = starts_nearer ? to : from;
    if (fabs(nearer[1] - pole) < o->lattice->period * 1e-4)
        put_pair(&o->ring, other[0], nearer[1]);
}

/* The `count` vertices from `first`, going round, as a ring of their own that is `shift` columns to the right. */
static void add_ring(outlines *o, size_t first, size_t count, double shift, coverage *out) {
    const lattice *l = o->lattice;
    const vertex *all = (vertex *)o->points.data, *start = all + first, *last = start;
    size_t total = o->points.size / sizeof *all;
    double turned = 0, from[] = {start->column + shift, start->row};
    buffer_truncate(&o->ring, 0);
    put_pair(&o->ring, from[0], from[1]);
    for (size_t i = 1; i <= count; i++) {
        const vertex *next = i < count ? all + (first + i) % total : start;
        if (l->period && fabs(next->column - last->column) > l->period / 2)
            turned -= l->period * round((next->column - last->column) / l->period);
        double to[] = {next->column + (turned + shift), next->row};
        if (l->period && next->follows_gap)
            put_rim_corner(o, from, to);
        put_pair(&o->ring, to[0], to[1]);
        memcpy(from, to, sizeof from);
        last = next;
    }
    if (fabs(turned) > l->period / 2) { /* round a pole, along which it is closed */
        put_pair(&o->ring, from[0], pole_near(l, start->row));
        put_pair(&o->ring, start->column + shift, pole_near(l, start->row));
        put_pair(&o->ring, start->column + shift, start->row);
    }
    if (!o->ring.failed)
        coverage_add(out, PART_SHELL, (double *)o->ring.data, o->ring.size / sizeof(double[2]));
}

/* Once for each turn of the globe at which it may meet the source. */
static void add_turns(outlines *o, size_t count, coverage *out) {
    const lattice *l = o->lattice;
    const vertex *all = (vertex *)o->points.data;
    double at = all[0].column, lo = at, hi = at;
    for (size_t i = 1; i <= count; i++) {
        at += columns_between(l, all[i - 1].column, all[i % count].column);
        lo = MIN(lo, at), hi = MAX(hi, at);
    }
    for (int turn = -MOST_TURNS; turn <= MOST_TURNS; turn++)
        if (hi + turn * l->period > 0 && lo + turn * l->period < (double)l->source->width)
            add_ring(o, 0, count, turn * l->period, out);
}

/* Between two jumps is a piece on one side of a cut. */
static void add_pieces(outlines *o, size_t count, coverage *out) {
    const vertex *all = (vertex *)o->points.data;
    size_t first = 0;
    while (first < count && !all[first].follows_jump)
        first++;
    for (size_t done = 0, length; done < count; done += length) {
        for (length = 1; done + length < count && !all[(first + done + length) % count].follows_jump;)
            length++;
        add_ring(o, (first + done) % count, length, 0, out);
    }
}

k2r_status outline_cover(task *t, outlines *o, int64_t index, coverage *out) {
    area a = o->area;
    double x = (double)(a.x + (index % a.w << a.level)), y = (double)(a.y + (index / a.w << a.level));
    point marks[MARKS];
    for (int k = 0; k < MARKS; k++)
        marks[k] = (point){{x + MARK_OFFSETS[k][0], y + MARK_OFFSETS[k][1]},
                           {o->marks[k].columns[index], o->marks[k].rows[index]}};
    buffer_truncate(&o->points, 0);
    o->is_off_globe = !is_placed(&marks[0]);
    for (int k = 0; k < MARKS; k += 2) {
        int budget = MOST_EDGE_POINTS;
        TRY(trace(t, o, &marks[k], &marks[k + 1], &marks[(k + 2) % MARKS], 0, &budget));
    }
    TRY(buffer_status(t, &o->points));
    size_t count = o->points.size / sizeof(vertex);
    coverage_begin(out, COVER_FRACTION, raster_area(o->lattice->source), 1e-8);
    if (count)
        (o->lattice->period ? add_turns : add_pieces)(o, count, out);
    TRY(buffer_status(t, &o->ring));
    return coverage_finish(t, out);
}
