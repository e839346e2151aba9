#include "vector/probe.h"

enum { CHAIN_EDGES = 64, PROBES_ACROSS = 64 };

/* Consecutive edges of a ring, which a point skips together unless it is level with them. */
typedef struct {
    const double *xy;
    int edges, sign;
    envelope envelope;
} chain;

typedef struct {
    const placement *placement;
    buffer chains;
    envelope envelope;
    cover_rule rule;
    coverage *out;
} prober;

static void chain_rings(const geometry *g, buffer *chains) {
    const double *xy = g->xy;
    for (const geometry_part *part = g->parts; part < g->parts + g->part_count; xy += 2 * (size_t)part++->point_count) {
        if (part->role < PART_SHELL)
            continue;
        int sign = (ring_twice_area(xy, part->point_count) > 0) == (part->role == PART_SHELL) ? 1 : -1;
        for (size_t first = 0; first + 1 < part->point_count; first += CHAIN_EDGES) {
            int edges = (int)MIN(CHAIN_EDGES, part->point_count - 1 - first);
            put_bytes(chains, &(chain){xy + 2 * first, edges, sign, envelope_of_points(xy + 2 * first, edges + 1)},
                      sizeof(chain));
        }
    }
}

static int winding_at(const prober *w, double x, double y) {
    const chain *chains = (const chain *)w->chains.data;
    int winding = 0;
    for (const chain *c = chains; c < chains + w->chains.size / sizeof *c; c++) {
        if (y < c->envelope.south || y > c->envelope.north || x > c->envelope.east)
            continue;
        for (const double *a = c->xy, *b = a + 2; a < c->xy + 2 * (ptrdiff_t)c->edges; a += 2, b += 2)
            if ((a[1] <= y) != (b[1] <= y) && x < a[0] + (b[0] - a[0]) * ((y - a[1]) / (b[1] - a[1])))
                winding += a[1] < b[1] ? c->sign : -c->sign;
    }
    return winding;
}

static bool holds(const prober *w, const double xy[2]) {
    double period = w->placement->of_layer.period;
    FOR_EACH_TURN (turn, period) {
        double x = xy[0] + turn * period;
        if (envelopes_meet((envelope){x, xy[1], x, xy[1]}, w->envelope) && winding_at(w, x, xy[1]) > 0)
            return true;
    }
    return false;
}

static k2r_status probe(task *t, const prober *w, double column, double row, bool *is_inside) {
    double xy[2];
    TRY(unplace_point(t, w->placement, column, row, xy));
    *is_inside = holds(w, xy);
    return K2R_OK;
}

/* A shade to the left of and below the centre, which settles one on an edge as coverage.c does. */
static k2r_status probe_centre(task *t, const prober *w, int32_t column, int32_t row, bool *is_inside) {
    return probe(t, w, column + 0.5 - 1e-6, row + 0.5 + 1e-6, is_inside);
}

/* No arc crosses these cells, but the edge of a map may. Where two probes differ, it is found by halving. */
static k2r_status fill_run(task *t, const prober *w, span run) {
    int32_t stride = (int32_t)MAX(1, w->placement->raster->width / PROBES_ACROSS), known = run.first;
    bool is_inside;
    if (run.first >= run.end)
        return K2R_OK;
    TRY(probe_centre(t, w, known, run.row, &is_inside));
    for (int32_t start = run.first;;) {
        int32_t differs = run.end;
        while (known + 1 < differs) {
            int32_t next =
                differs == run.end ? MIN((known / stride + 1) * stride, run.end - 1) : known + (differs - known) / 2;
            bool there;
            TRY(probe_centre(t, w, next, run.row, &there));
            *(there == is_inside ? &known : &differs) = next;
        }
        coverage_put(w->out, (span){run.row, start, differs, is_inside});
        if (differs == run.end)
            return K2R_OK;
        start = known = differs, is_inside = !is_inside;
    }
}

static k2r_status count_inside(task *t, const prober *w, outline_cell cell, const double spots[][2], int count,
                               int *inside) {
    *inside = 0;
    for (int i = 0; i < count; i++) {
        bool there;
        TRY(probe(t, w, cell.column + spots[i][0], cell.row + spots[i][1], &there));
        *inside += there;
    }
    return K2R_OK;
}

/* A polygon more than a turn wide has edges inside itself. */
static bool overlaps_itself(const prober *w) {
    double period = w->placement->of_layer.period;
    return period && w->envelope.east - w->envelope.west > period;
}

static k2r_status fill_cell(task *t, const prober *w, outline_cell cell) {
    static const double spots[3][2] = {{0.23, 0.31}, {0.79, 0.43}, {0.41, 0.83}}; /* on no likely line */
    static const double corners[4][2] = {{0.001, 0.001}, {0.999, 0.001}, {0.001, 0.999}, {0.999, 0.999}};
    const double doubt = 0.02;
    int inside;
    span one = {cell.row, cell.column, cell.column + 1, 1};
    if (!cell.counts && (!cell.cuts || w->rule == COVER_CENTRE))
        return fill_run(t, w, one);
    if (!cell.counts && w->rule == COVER_FRACTION)
        one.weight = cell.fraction;
    /* The arcs cannot tell a full cell from an empty one. */
    if (one.weight < 1 && MIN(one.weight, 1 - one.weight) < doubt) {
        TRY(count_inside(t, w, cell, spots, 3, &inside));
        if ((inside >= 2) != (one.weight > 0.5))
            one.weight = inside >= 2;
    }
    if (one.weight < 1 && overlaps_itself(w)) {
        TRY(count_inside(t, w, cell, corners, 4, &inside));
        one.weight = inside == 4 ? 1 : one.weight;
    }
    coverage_put(w->out, one);
    return K2R_OK;
}

/* The polygon is bounded by its arcs and by the edges of the map, and cannot go far without holding a landmark. */
static area find_extent(const prober *w, envelope traced) {
    const raster *r = w->placement->raster;
    double dx = (double)r->width / (LANDMARKS_ACROSS - 1), dy = (double)r->height / (LANDMARKS_ACROSS - 1);
    for (int j = 0, at = 0; j < LANDMARKS_ACROSS; j++)
        for (int i = 0; i < LANDMARKS_ACROSS; i++, at++)
            if (holds(w, w->placement->landmarks[at]))
                traced = envelope_union(traced, (envelope){i * dx, j * dy, i * dx, j * dy});
    return area_within(cells_meeting(envelope_grown(traced, 2 * dx, 2 * dy), r), w->out->within);
}

static k2r_status fill_rows(task *t, const prober *w, area a, const buffer *outline) {
    const outline_cell *list = (const outline_cell *)outline->data;
    size_t count = outline->size / sizeof *list, next = 0;
    for (int32_t row = (int32_t)a.y; row < a.y + a.h; row++) {
        TRY(task_check(t));
        int32_t done = (int32_t)a.x;
        for (; next < count && list[next].row <= row; next++) {
            if (list[next].row < row || list[next].column < a.x || list[next].column >= a.x + a.w)
                continue;
            TRY(fill_run(t, w, (span){row, done, list[next].column, 1}));
            TRY(fill_cell(t, w, list[next]));
            done = list[next].column + 1;
        }
        TRY(fill_run(t, w, (span){row, done, (int32_t)(a.x + a.w), 1}));
    }
    return K2R_OK;
}

k2r_status coverage_finish_by_probing(task *t, const placement *p, const geometry *g, envelope traced, cover_rule rule,
                                      coverage *c) {
    SCOPED_BUFFER buffer chains = {0};
    SCOPED_BUFFER buffer outline = {0};
    chain_rings(g, &chains);
    TRY(buffer_status(t, &chains));
    TRY(coverage_outline(t, c, &outline));
    prober w = {p, chains, envelope_of_points(g->xy, g->point_count), rule, c};
    area extent = find_extent(&w, traced);
    coverage_begin(c, rule, c->within, c->snap);
    if (!area_is_empty(extent))
        TRY(fill_rows(t, &w, extent, &outline));
    return coverage_finish(t, c);
}
