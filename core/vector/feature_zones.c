#include "vector/feature_zones.h"

#include "vector/cover_walk.h"

typedef struct {
    cover_visitor visitor;
    intake *intake;
    const area_weights *weights;
} feeder;

static void feed_summary(cover_visitor *self, const summary *s) {
    intake_summary(((feeder *)self)->intake, s);
}

static bool feed_bounds(cover_visitor *self, bounds b, int64_t count) {
    const feeder *f = (feeder *)self;
    return intake_settle(f->intake, b, f->weights->area.w ? 0 : count);
}

static void feed_run(cover_visitor *self, span where, cells run) {
    const feeder *f = (feeder *)self;
    intake_row(f->intake, f->weights, where.first, where.row, run, where.end - where.first, where.weight);
}

static cells feed_leaves(cover_visitor *self, int64_t w, int64_t h) {
    return intake_room(((feeder *)self)->intake, w, h);
}

static k2r_status scan_covered_tile(task *t, const region *r, area part, intake *in) {
    SCOPED_WEIGHTS area_weights weights = {0};
    if (r->weights && !coverage_count(r->outline, part))
        return K2R_OK;
    TRY(region_read_weights(t, r, part, &weights));
    feeder f = {{in->pass->take_summary && !r->weights ? feed_summary : NULL,
                 in->pass->settle && !r->values->is_computed ? feed_bounds : NULL, feed_run,
                 r->weights ? NULL : feed_leaves},
                in,
                &weights};
    return coverage_walk(t, r->outline, part, r->values, r->plane, &f.visitor);
}

static void hide_uncovered(const region *r, area a, uint8_t *valid) {
    const coverage *c = r->outline;
    for (int64_t j = 0; j < a.h; j++) {
        int64_t row = a.y + (j << a.level);
        const span *s = coverage_seek(c, row, a.x), *end = c->spans + c->count;
        for (int64_t i = 0, column = a.x; i < a.w; i++, column += INT64_C(1) << a.level) {
            while (s < end && s->row == row && s->end <= column)
                s++;
            valid[j * a.w + i] &= s < end && s->row == row && s->first <= column;
        }
    }
}

region region_of_coverage(view *values, view *weights, const geometry *g, const coverage *c) {
    region r = {values,
                weights,
                .area = c->count ? c->extent : (area){0},
                .scan_tile = scan_covered_tile,
                .hide_outside = hide_uncovered,
                .outline = c};
    for (size_t i = 0; i < c->count; i++)
        r.cell_count += c->spans[i].end - c->spans[i].first;
    for (uint32_t i = 0; c->rule == COVER_FRACTION && i < g->part_count; i++)
        r.has_fractions |= g->parts[i].role == PART_SHELL;
    return r;
}
