#include "vector/overlay.h"

#include <float.h>
#include <stdio.h>

static const envelope EVERYWHERE = {-INFINITY, -INFINITY, INFINITY, INFINITY};

static envelope envelope_moved(envelope e, double dx) {
    return (envelope){e.west + dx, e.south, e.east + dx, e.north};
}
static envelope envelope_grown(envelope e, double dx, double dy) {
    return (envelope){e.west - dx, e.south - dy, e.east + dx, e.north + dy};
}

/* Encloses the image of a box, from a lattice of `side` x `side` transformed points. The margin is twice the most that
 * any of them bends away from its neighbours. Where that is much, there is a pole or a cut, and nothing is known. */
static envelope enclose_lattice(const double *xy, int side) {
    double bend_x = 0, bend_y = 0;
    for (int i = 0; i < side * side; i++) {
        const double *p = xy + 2 * (ptrdiff_t)i;
        if (!isfinite(p[0]) || !isfinite(p[1]))
            return EVERYWHERE;
        for (int down = 0; down < 2; down++) {
            int place = down ? i / side : i % side, next = down ? 2 * side : 2;
            if (place == 0 || place == side - 1)
                continue;
            bend_x = MAX(bend_x, fabs(p[0] - (p[-next] + p[next]) / 2));
            bend_y = MAX(bend_y, fabs(p[1] - (p[1 - next] + p[1 + next]) / 2));
        }
    }
    envelope e = envelope_of_points(xy, (size_t)side * side);
    double size = MAX(e.east - e.west, e.north - e.south);
    return MAX(bend_x, bend_y) > size / 16 ? EVERYWHERE
                                           : envelope_grown(e, 2 * bend_x + size / 64, 2 * bend_y + size / 64);
}

static k2r_status find_reach(task *t, overlay *o, const crs_info *raster_crs, const crs_info *layer_crs) {
    enum { SIDE = 17 };
    const raster *r = &o->view->raster;
    double xy[SIDE][SIDE][2];
    for (int j = 0; j < SIDE; j++)
        for (int i = 0; i < SIDE; i++)
            raster_to_ground(r, (double)r->width * i / (SIDE - 1), (double)r->height * j / (SIDE - 1), &xy[j][i][0],
                             &xy[j][i][1]);
    SCOPED_TRANSFORMER transformer *to_layer = NULL;
    TRY(transformer_new(t, raster_crs, layer_crs, &to_layer));
    TRY(transform_points(t, to_layer, &xy[0][0][0], (size_t)SIDE * SIDE));
    o->reach = enclose_lattice(&xy[0][0][0], SIDE);
    return K2R_OK;
}

static bool within_reach(const overlay *o, envelope e) {
    return !envelope_is_empty(e) &&
           (envelopes_meet(e, o->reach) || envelopes_meet(envelope_moved(e, o->layer_turn), o->reach) ||
            envelopes_meet(envelope_moved(e, -o->layer_turn), o->reach));
}

/* The cells under a box in the raster's CRS, with those that its edge only just reaches. */
static area cells_under(const overlay *o, envelope e) {
    const raster *r = &o->view->raster;
    bool upright = r->transform[2] == 0 && r->transform[4] == 0;
    envelope in_cells = NO_ENVELOPE;
    for (int corner = 0; corner < 4; corner += upright ? 3 : 1) {
        double column, row;
        if (!raster_to_cell(r, corner & 1 ? e.east : e.west, corner & 2 ? e.north : e.south, &column, &row))
            return raster_area(r);
        in_cells = envelope_union(in_cells, (envelope){column, row, column, row});
    }
    in_cells = envelope_grown(in_cells, o->snap, o->snap);
    if (!envelopes_meet(in_cells, (envelope){0, 0, (double)r->width, (double)r->height}))
        return (area){0};
    int64_t left = (int64_t)MAX(in_cells.west, 0), top = (int64_t)MAX(in_cells.south, 0);
    return (area){left, top, (int64_t)MIN(in_cells.east, (double)r->width - 1) + 1 - left,
                  (int64_t)MIN(in_cells.north, (double)r->height - 1) + 1 - top, 0};
}

static int turns_each_way(const overlay *o) {
    return o->full_turn != 0;
}

k2r_status overlay_bounds(task *t, const overlay *o, plane p, envelope e, bounds *out) {
    *out = NODATA_BOUNDS;
    if (!within_reach(o, e))
        return K2R_OK;
    if (o->to_raster) {
        double xy[3][3][2];
        for (int j = 0; j < 3; j++)
            for (int i = 0; i < 3; i++)
                xy[j][i][0] = e.west + (e.east - e.west) * i / 2, xy[j][i][1] = e.south + (e.north - e.south) * j / 2;
        TRY(transform_points(t, o->to_raster, &xy[0][0][0], 9));
        e = enclose_lattice(&xy[0][0][0], 3);
    }
    bounds all = NO_BOUNDS;
    for (int turn = -turns_each_way(o); turn <= turns_each_way(o); turn++) {
        area under = cells_under(o, envelope_moved(e, turn * o->full_turn));
        if (!area_is_empty(under))
            all = bounds_union(all, view_bounds(t, o->view, p, under));
    }
    if (all.valid)
        *out = all;
    return K2R_OK;
}

/* Drops the points that have no image, and keeps longitudes from jumping at the cut. A ring that goes round a pole is
 * closed along it, for which `xy` has room for three more points. Returns how many there are now. */
static size_t mend_transformed(const overlay *o, part_role role, double *xy, size_t count) {
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        double x = xy[2 * i], y = xy[2 * i + 1];
        if (!isfinite(x) || !isfinite(y))
            continue;
        if (kept && o->full_turn && !o->layer_turn)
            x -= o->full_turn * round((x - xy[2 * kept - 2]) / o->full_turn);
        xy[2 * kept] = x, xy[2 * kept++ + 1] = y;
    }
    if (role < PART_SHELL || !kept)
        return kept;
    double *end = xy + 2 * kept, pole = copysign(o->full_turn / 4, xy[1]);
    if (o->full_turn && fabs(end[-2] - xy[0]) > o->full_turn / 2) {
        memcpy(end, (double[]){end[-2], pole, xy[0], pole}, sizeof(double[4]));
        kept += 2;
    }
    memcpy(xy + 2 * kept, xy, sizeof(double[2]));
    return kept + 1;
}

static k2r_status cover_part(task *t, const overlay *o, geometry_part part, const double *points, coverage *out) {
    buffer_truncate(&out->scratch, 0);
    size_t count = part.point_count, room = 2 * (count + 3);
    double *ground = (double *)buffer_extend(&out->scratch, 2 * room * sizeof *ground);
    if (!ground)
        return FAIL_MEMORY(t);
    double *placed = ground + room;
    memcpy(ground, points, count * sizeof(double[2]));
    if (o->to_raster) {
        TRY(transform_points(t, o->to_raster, ground, count));
        count = mend_transformed(o, part.role, ground, count);
    }
    envelope e = envelope_of_points(ground, count);
    for (int turn = -turns_each_way(o); count && turn <= turns_each_way(o); turn++) {
        if (turn && area_is_empty(cells_under(o, envelope_moved(e, turn * o->full_turn))))
            continue;
        for (size_t i = 0; i < 2 * count; i += 2)
            if (!raster_to_cell(&o->view->raster, ground[i] + turn * o->full_turn, ground[i + 1], &placed[i],
                                &placed[i + 1]))
                return FAIL(t, K2R_INVALID, "a feature's coordinates cannot be placed on the raster's grid");
        coverage_add(out, part.role, placed, count);
    }
    return K2R_OK;
}

k2r_status overlay_cover(task *t, const overlay *o, const feature *f, cover_rule rule, area within, coverage *out) {
    coverage_begin(out, rule, within, o->snap);
    const double *xy = f->geometry.xy;
    for (uint32_t i = 0; i < f->geometry.part_count; i++) {
        geometry_part part = f->geometry.parts[i];
        if (within_reach(o, f->geometry.part_count == 1 ? f->envelope : envelope_of_points(xy, part.point_count)))
            TRY(cover_part(t, o, part, xy, out));
        xy += 2 * (size_t)part.point_count;
    }
    return coverage_finish(t, out);
}

/* Sets `*found` if any feature is near the raster. */
static k2r_status find_any_within_reach(task *t, const overlay *o, layer_node n, bool *found) {
    if (!within_reach(o, n.branch.envelope))
        return K2R_OK;
    SCOPED_BLOCK feature_block *block = NULL;
    layer_node children[FANOUT];
    int count;
    TRY(layer_below(t, o->layer, n, children, &count, &block));
    for (int i = 0; i < count && !*found; i++)
        TRY(find_any_within_reach(t, o, children[i], found));
    for (int i = 0; block && i < block->count; i++)
        *found |= within_reach(o, block->features[i].envelope);
    return K2R_OK;
}

static k2r_status warn_of_mismatch(task *t, const overlay *o) {
    const crs_info *ours = &o->view->raster.crs, *theirs = &o->layer->crs;
    bool meets = false, one_lacks_crs = crs_is_known(ours) != crs_is_known(theirs);
    TRY(find_any_within_reach(t, o, layer_root(o->layer), &meets));
    if (!meets || one_lacks_crs)
        snprintf(t->warning, sizeof t->warning, "%.100s %s%s%s (the raster has %s, the layer %s)", o->layer->name,
                 meets ? "" : "misses the raster entirely", !meets && one_lacks_crs ? ", and " : "",
                 one_lacks_crs ? "is laid over it on trust, as only one of them has a CRS" : "", crs_label(ours).text,
                 crs_label(theirs).text);
    return K2R_OK;
}

k2r_status overlay_open(task *t, view *v, layer *l, overlay *o) {
    const raster *r = &v->raster;
    *o = (overlay){view_retain(v), layer_retain(l), .snap = 0};
    TRY(crs_full_turn(t, &r->crs, &o->full_turn));
    double column, row;
    if (!raster_to_cell(r, 0, 0, &column, &row))
        return FAIL(t, K2R_INVALID, "the raster's geotransform cannot be inverted");
    o->snap = MIN(1e-6, 8 * DBL_EPSILON * (fabs(column) + fabs(row) + (double)(r->width + r->height)));
    TRY(transformer_new(t, &l->crs, &r->crs, &o->to_raster));
    o->layer_turn = o->full_turn;
    if (o->to_raster)
        TRY(crs_full_turn(t, &l->crs, &o->layer_turn));
    TRY(find_reach(t, o, &r->crs, &l->crs));
    return warn_of_mismatch(t, o);
}

void overlay_close(overlay *o) {
    transformer_free(&o->to_raster);
    layer_release(&o->layer);
    view_release(&o->view);
}
