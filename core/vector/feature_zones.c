#include "vector/feature_zones.h"

#include "vector/cover_walk.h"

typedef struct {
    cover_visitor visitor;
    intake *intake;
    area tile;
    const double *weights; /* of the tile's cells, or NULL */
} feeder;

static void feed_summary(cover_visitor *self, const summary *s) {
    intake_summary(((feeder *)self)->intake, s);
}

static bool feed_bounds(cover_visitor *self, bounds b, int64_t count) {
    const feeder *f = (feeder *)self;
    return intake_settle(f->intake, b, f->weights ? 0 : count);
}

static void feed_run(cover_visitor *self, span where, cells run) {
    const feeder *f = (feeder *)self;
    intake_run(f->intake, run, where.end - where.first, where.weight,
               f->weights ? f->weights + (where.row - f->tile.y) * f->tile.w + (where.first - f->tile.x) : NULL);
}

static k2r_status scan_covered_tile(task *t, const region *r, area part, intake *in) {
    SCOPED_MEMORY double *weights = NULL;
    if (r->weights && !coverage_count(r->outline, part))
        return K2R_OK;
    TRY(region_read_weights(t, r, part, &weights));
    feeder f = {{in->pass->take_summary && !weights ? feed_summary : NULL,
                 in->pass->settle && !r->values->is_computed ? feed_bounds : NULL, feed_run},
                in,
                part,
                weights};
    return coverage_walk(t, r->outline, part, r->values, r->plane, &f.visitor);
}

region region_of_coverage(view *values, view *weights, const geometry *g, const coverage *c) {
    region r = {values, weights, .area = c->count ? c->extent : (area){0}, .scan_tile = scan_covered_tile,
                .outline = c};
    for (size_t i = 0; i < c->count; i++)
        r.cell_count += c->spans[i].end - c->spans[i].first;
    for (uint32_t i = 0; c->rule == COVER_FRACTION && i < g->part_count; i++)
        r.has_fractions |= g->parts[i].role == PART_SHELL;
    return r;
}
