#include "vector/overlay.h"

#include <float.h>
#include <stdio.h>

#include "vector/probe.h"
#include "vector/trace.h"

/* The cells under a box in the raster's CRS, with those that its edge only just reaches. */
static area cells_under(const overlay *o, envelope e) {
    const raster *r = &o->view->raster;
    bool upright = r->transform[2] == 0 && r->transform[4] == 0;
    envelope in_cells = NO_ENVELOPE;
    if (!envelopes_meet(e, o->surroundings))
        return (area){0};
    for (int corner = 0; corner < 4; corner += upright ? 3 : 1) {
        double column, row;
        if (!raster_to_cell(r, corner & 1 ? e.east : e.west, corner & 2 ? e.north : e.south, &column, &row))
            return raster_area(r);
        in_cells = envelope_union(in_cells, (envelope){column, row, column, row});
    }
    return cells_meeting(envelope_grown(in_cells, o->snap, o->snap), r);
}

/* Adds those of each copy of a box round the globe. */
static void add_cells_under(const overlay *o, envelope e, area_list *list) {
    FOR_EACH_TURN (turn, o->period) {
        area under = cells_under(o, envelope_moved(e, turn * o->period));
        if (!area_is_empty(under))
            list->areas[list->count++] = under;
    }
}

k2r_status overlay_areas(task *t, const overlay *o, envelope e, area_list *out) {
    const placement *p = o->placement;
    out->count = 0;
    if (!p) {
        add_cells_under(o, e, out);
        return K2R_OK;
    }
    FOR_EACH_TURN (turn, placement_copy_period(p)) {
        envelope box = envelope_within(envelope_moved(e, turn * p->of_layer.period), p->reach);
        box_image found;
        if (envelope_is_empty(box))
            continue;
        TRY(placement_of_box(t, p, box, &found));
        if (!found.is_smooth) {
            out->areas[0] = raster_area(p->raster), out->count = 1;
            return K2R_OK;
        }
        add_cells_under(o, found.image, out);
    }
    return K2R_OK;
}

k2r_status overlay_bounds(task *t, const overlay *o, plane p, envelope e, bounds *out) {
    area_list under;
    TRY(overlay_areas(t, o, e, &under));
    *out = under.count ? NO_BOUNDS : NODATA_BOUNDS;
    for (int i = 0; i < under.count; i++)
        *out = bounds_union(*out, view_bounds(t, o->view, p, under.areas[i]));
    return K2R_OK;
}

/* A geometry on its way into a coverage. */
typedef struct {
    const overlay *overlay;
    coverage *coverage;
    bool in_arcs;    /* rings need not close, as probes will tell their inside */
    bool is_broken;  /* one did not, and had to */
    envelope traced; /* in cells: the arcs so far */
} covering;

/* As raster_to_cell, for points in a box that are moved east by `shift`. On an upright grid the box's corners vouch for
 * them all, which leaves a vector loop. */
static bool points_to_cells(const raster *r, const double *xy, size_t count, envelope box, double shift,
                            double *restrict out) {
    const double *g = r->transform;
    if (count && g[2] == 0 && g[4] == 0 && raster_to_cell(r, box.west + shift, box.south, out, out + 1) &&
        raster_to_cell(r, box.east + shift, box.north, out, out + 1)) {
        const double shifts[2] = {shift, 0}, origin[2] = {g[0], g[3]}, size[2] = {g[1], g[5]};
        for (size_t i = 0; i < 2 * count; i += 2)
            for (int k = 0; k < 2; k++)
                out[i + k] = (xy[i + k] + shifts[k] - origin[k]) / size[k];
        return true;
    }
    for (size_t i = 0; i < 2 * count; i += 2)
        if (!raster_to_cell(r, xy[i] + shift, xy[i + 1], &out[i], &out[i + 1]))
            return false;
    return true;
}

/* Of points in the raster's CRS, whose box is `e`, for each copy round the globe. `is_inside_left` matters to arcs
 * alone. */
static k2r_status cover_points(task *t, covering *c, part_role role, bool is_inside_left, const double *xy,
                               size_t count, envelope e) {
    const overlay *o = c->overlay;
    buffer_truncate(&c->coverage->scratch, 0);
    double *placed = (double *)buffer_extend(&c->coverage->scratch, count * sizeof(double[2]));
    if (!placed)
        return FAIL_MEMORY(t);
    bool is_arc = c->in_arcs && role >= PART_SHELL;
    FOR_EACH_TURN (turn, o->period) {
        if (area_is_empty(cells_under(o, envelope_moved(e, turn * o->period))))
            continue;
        if (!points_to_cells(&o->view->raster, xy, count, e, turn * o->period, placed))
            return FAIL(t, K2R_INVALID, "a feature's coordinates cannot be placed on the raster's grid");
        if (c->in_arcs)
            c->traced = envelope_union(c->traced, envelope_of_points(placed, count));
        if (is_arc)
            coverage_add_arc(c->coverage, is_inside_left, placed, count);
        else
            coverage_add(c->coverage, role, placed, count);
    }
    return K2R_OK;
}

/* Each unbroken piece of it. */
static k2r_status cover_trace(task *t, covering *c, part_role role, bool is_inside_left, const trace *image) {
    const double *xy = (const double *)image->points.data;
    size_t count = image->points.size / sizeof(double[2]);
    for (size_t first = 0, end = 0; first < count; first = ++end) {
        while (end < count && point_is_finite(xy + 2 * end))
            end++;
        const double *run = xy + 2 * first;
        TRY(cover_points(t, c, role, is_inside_left, run, end - first, envelope_of_points(run, end - first)));
    }
    return K2R_OK;
}

static k2r_status cover_placed_part(task *t, covering *c, const box_image *around, geometry_part part, const double *xy,
                                    trace *image) {
    const placement *p = c->overlay->placement;
    envelope e = envelope_of_points(xy, part.point_count);
    bool is_ring = part.role >= PART_SHELL;
    double twice_area = is_ring ? ring_twice_area(xy, part.point_count) : 1;
    bool is_inside_left = ((twice_area > 0) == (part.role == PART_SHELL)) != p->mirrors;
    FOR_EACH_TURN (turn, placement_copy_period(p)) {
        double shift = turn * p->of_layer.period;
        if (twice_area == 0 || !envelopes_meet(envelope_moved(e, shift), p->reach))
            continue;
        TRY(trace_part(t, p, around, part, xy, shift, image));
        c->is_broken |= is_ring && image->is_broken;
        TRY(cover_trace(t, c, part.role, is_inside_left, image));
    }
    return K2R_OK;
}

/* `around` is NULL if the geometry is in the raster's CRS. */
static k2r_status cover_parts(task *t, covering *c, const box_image *around, const feature *f) {
    const geometry *g = &f->geometry;
    SCOPED_TRACE trace image = {0};
    const double *xy = g->xy;
    for (const geometry_part *part = g->parts; part < g->parts + g->part_count; xy += 2 * (size_t)part++->point_count)
        TRY(around ? cover_placed_part(t, c, around, *part, xy, &image)
                   : cover_points(t, c, part->role, false, xy, part->point_count,
                                  g->part_count == 1 ? f->envelope : envelope_of_points(xy, part->point_count)));
    return K2R_OK;
}

static bool has_rings(const geometry *g) {
    for (uint32_t i = 0; i < g->part_count; i++)
        if (g->parts[i].role == PART_SHELL)
            return true;
    return false;
}

static bool within_reach(const overlay *o, envelope e) {
    const placement *p = o->placement;
    double period = p ? placement_copy_period(p) : o->period;
    FOR_EACH_TURN (turn, period)
        if (envelopes_meet(envelope_moved(e, turn * period), p ? p->reach : o->surroundings))
            return true;
    return false;
}

k2r_status overlay_cover(task *t, const overlay *o, const feature *f, cover_rule rule, area within, coverage *out) {
    const placement *p = o->placement;
    coverage_begin(out, rule, within, o->snap);
    if (!within_reach(o, f->envelope))
        return coverage_finish(t, out);
    box_image around = p ? p->of_reach : (box_image){.is_smooth = true};
    if (!around.is_smooth && f->geometry.point_count > 1)
        TRY(placement_of_box(t, p, f->envelope, &around));
    if (!around.is_smooth)
        around = (box_image){0};
    covering c = {o, out, .traced = NO_ENVELOPE};
    if (around.is_smooth || !has_rings(&f->geometry)) {
        TRY(cover_parts(t, &c, p ? &around : NULL, f));
        if (!c.is_broken)
            return coverage_finish(t, out);
    }
    c.in_arcs = true;
    coverage_begin(out, COVER_FRACTION, within, o->snap);
    TRY(cover_parts(t, &c, &(box_image){0}, f));
    return coverage_finish_by_probing(t, p, &f->geometry, c.traced, rule, out);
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
        snprintf(t->warning, sizeof t->warning, "%.100s %s%s%s (the raster has %s%s, the layer %s)", o->layer->name,
                 meets ? "" : "misses the raster entirely", !meets && one_lacks_crs ? ", and " : "",
                 one_lacks_crs ? "is laid over it on trust, as only one of them has a CRS" : "", crs_label(ours).text,
                 !crs_is_known(ours) && ours->is_in_degrees ? " and was taken to be in WGS 84 degrees" : "",
                 crs_label(theirs).text);
    return K2R_OK;
}

k2r_status overlay_open(task *t, view *v, layer *l, overlay *o) {
    const raster *r = &v->raster;
    *o = (overlay){view_retain(v), layer_retain(l), .placement = NULL};
    double column, row;
    if (!raster_to_cell(r, 0, 0, &column, &row))
        return FAIL(t, K2R_INVALID, "the raster's geotransform cannot be inverted");
    double corners[4][2];
    for (int i = 0; i < 4; i++)
        raster_to_ground(r, i & 1 ? (double)r->width + 1 : -1, i & 2 ? (double)r->height + 1 : -1, &corners[i][0],
                         &corners[i][1]);
    o->surroundings = envelope_of_points(corners[0], 4);
    TRY(placement_new(t, &l->crs, r, &o->placement));
    if (o->placement) {
        o->period = o->placement->of_raster.period;
        o->snap = 1e-6;
    } else {
        TRY(crs_full_turn(t, &r->crs, &o->period));
        o->snap = MIN(1e-6, 8 * DBL_EPSILON * (fabs(column) + fabs(row) + (double)(r->width + r->height)));
    }
    return warn_of_mismatch(t, o);
}

void overlay_close(overlay *o) {
    placement_free(&o->placement);
    layer_release(&o->layer);
    view_release(&o->view);
}
