#include "query/region.h"

#include "base/key_index.h"
#include "query/weights.h"
#include "view/walk.h"

enum { TILES_IN_HAND = 16, SUMMARIES_IN_HAND = 64 };

typedef struct {
    walker walker;
    region region; /* with one plane */
    pass *pass;
} scan;

k2r_status region_read_weights(task *t, const region *r, area a, area_weights *out) {
    if (!r->weights)
        return K2R_OK;
    out->area = a;
    bool by_rows = weights_are_even_along_rows(r->weights);
    a.w = by_rows ? 1 : a.w;
    double *weights = *(by_rows ? &out->of_rows : &out->of_cells) = malloc(a.w * a.h * sizeof *weights);
    return weights ? view_read(t, r->weights, view_plane_for(r->weights, r->plane), a,
                               (cells){K2R_FLOAT64, weights, NULL, a.w})
                   : FAIL_MEMORY(t);
}

void area_weights_free(area_weights *w) {
    free(take(&w->of_cells));
    free(take(&w->of_rows));
}

/* Cells `first` to `end` of an area, counted in row order. */
static void feed(intake *in, const area_weights *w, cells c, int64_t first, int64_t end) {
    if (!w->of_rows) {
        intake_run(in, cells_at(c, first, 0), end - first, 1, w->of_cells ? w->of_cells + first : NULL);
        return;
    }
    for (int64_t row = first / c.stride; first < end; first = ++row * c.stride)
        intake_run(in, cells_at(c, first, 0), MIN(end, (row + 1) * c.stride) - first, w->of_rows[row], NULL);
}

/* Whether the pass can deal with an area of one zone without its cells. */
static bool settle_area(task *t, const scan *s, area a, intake *in) {
    view *v = s->walker.view;
    plane p = s->walker.plane;
    int64_t count = s->region.weights ? 0 : a.w * a.h;
    summary stored;
    if (!s->pass->take_summary) {
        bounds b = view_bounds(t, v, p, a);
        if (count && b.valid == SOME_VALID && view_summary(t, v, p, a, &stored))
            b = summary_bounds(&stored, count = (int64_t)stored.count);
        return b.valid == NONE_VALID || intake_settle(in, b, count);
    }
    if (!count || !view_summary(t, v, p, a, &stored)) {
        bounds b = view_bounds(t, v, p, a);
        if (b.valid == NONE_VALID || !count || !bounds_are_uniform(b))
            return b.valid == NONE_VALID;
        stored = summary_uniform(in->type, b.lo, count);
    }
    intake_summary(in, &stored);
    return true;
}

static k2r_status read_area(task *t, const scan *s, area a, intake *in) {
    SCOPED_CELLS cells c = {0};
    SCOPED_WEIGHTS area_weights weights = {0};
    TRY(view_load(t, s->walker.view, s->walker.plane, a, &c));
    TRY(region_read_weights(t, &s->region, a, &weights));
    feed(in, &weights, c, 0, a.w * a.h);
    return K2R_OK;
}

/* Reads the leaves that bounds leave undecided, those that lie side by side together. */
static k2r_status descend_to_leaves(task *t, const scan *s, area a, intake *in) {
    view *v = s->walker.view;
    bool has_quadrants = !view_within_square(v, a, QUADRANT_SIDE);
    area run = {0};
    for (squares q = view_squares(v, a, has_quadrants ? QUADRANT_SIDE : LEAF_SIDE); squares_next(&q);) {
        bounds b = view_bounds(t, v, s->walker.plane, q.part);
        if (b.valid == NONE_VALID || intake_settle(in, b, q.part.w * q.part.h))
            continue;
        if (has_quadrants) {
            TRY(descend_to_leaves(t, s, q.part, in));
        } else if (run.w && q.part.y == run.y && q.part.x == run.x + run.w) {
            run.w += q.part.w;
        } else {
            if (run.w)
                TRY(view_read(t, v, s->walker.plane, run, intake_room(in, run.w, run.h)));
            run = q.part;
        }
    }
    return run.w ? view_read(t, v, s->walker.plane, run, intake_room(in, run.w, run.h)) : K2R_OK;
}

static k2r_status scan_one_zone(task *t, const scan *s, area a, intake *in) {
    if (settle_area(t, s, a, in))
        return K2R_OK;
    /* An expression's bounds cost too much, and settle too little, to be asked of every leaf. */
    bool descends = s->pass->settle && !s->region.weights && !s->walker.view->is_computed;
    return (descends ? descend_to_leaves : read_area)(t, s, a, in);
}

/* A zone's cells in a tile are a chain of runs. */
typedef struct {
    int64_t zone;
    int32_t first, last;
} chain;

typedef struct {
    int32_t end, next; /* a run is known by its first cell */
} run_link;

/* How many cells from `bytes` on equal the first, of at most `most`. It compares a word at a time. */
static int32_t equal_cells(const uint8_t *bytes, int size, int32_t most) {
    int at = 0, end = (most - 1) * size;
    for (uint64_t change; at + 8 <= end; at += 8)
        if ((change = load64(bytes + at) ^ load64(bytes + at + size)))
            return ((at + __builtin_ctzll(change) / 8) >> __builtin_ctz(size)) + 1;
    while (at < end && bytes[at] == bytes[at + size])
        at++;
    return at / size + 1;
}

static int32_t end_of_run(cells c, int32_t first, int32_t count) {
    c = cells_at(c, first, 0);
    return first + equal_cells(c.valid, 1, equal_cells(c.values, type_size(c.type), count - first));
}

static k2r_status link_runs(task *t, cells zones, int32_t count, key_range wanted, run_link *links, key_index *chains) {
    for (int32_t first = 0, end; first < count; first = end) {
        int64_t zone = distinct_key(zones.type, key_load(zones.type, zones.values, first));
        end = end_of_run(zones, first, count);
        if (!zones.valid[first] || zone < wanted.lo || zone > wanted.hi)
            continue;
        size_t known = chains->count;
        chain *c = key_index_record(chains, zone, sizeof *c);
        if (!c)
            return FAIL_MEMORY(t);
        *(chains->count > known ? &c->first : &links[c->last].next) = first;
        links[c->last = first] = (run_link){end, -1};
    }
    return K2R_OK;
}

static k2r_status scan_many_zones(task *t, const scan *s, area a, intake *in) {
    const region *r = &s->region;
    SCOPED_CELLS cells zones = {0};
    SCOPED_CELLS cells values = {0};
    SCOPED(key_index_free) key_index chains = {0};
    SCOPED_WEIGHTS area_weights weights = {0};
    SCOPED_MEMORY run_link *links = malloc(a.w * a.h * sizeof *links);
    if (!links)
        return FAIL_MEMORY(t);
    TRY(view_load(t, r->zones, view_plane_for(r->zones, r->plane), a, &zones));
    TRY(link_runs(t, zones, (int32_t)(a.w * a.h), s->pass->zones, links, &chains));
    if (!chains.count)
        return K2R_OK;
    TRY(view_load(t, r->values, s->walker.plane, a, &values));
    TRY(region_read_weights(t, r, a, &weights));
    for (size_t i = 0; i < chains.count; i++) {
        const chain *c = (const chain *)chains.records.data + i;
        in->zone = c->zone;
        for (int32_t at = c->first; at >= 0; at = links[at].next)
            feed(in, &weights, values, at, links[at].end);
        intake_flush(in);
    }
    return K2R_OK;
}

/* NONE_VALID too if the pass wants none of them. */
static bounds zones_in(task *t, const scan *s, area a) {
    view *zones = s->region.zones;
    if (!zones)
        return (bounds){0, 0, ALL_VALID};
    bounds b = view_bounds(t, zones, view_plane_for(zones, s->region.plane), a);
    b.lo = distinct_key(zones->raster.type, b.lo), b.hi = distinct_key(zones->raster.type, b.hi);
    return b.hi < s->pass->zones.lo || b.lo > s->pass->zones.hi ? NODATA_BOUNDS : b;
}

static k2r_status examine_tile(task *t, walker *w, area a, void *notes) {
    const scan *s = (scan *)w;
    bounds zones = zones_in(t, s, a);
    if (zones.valid == NONE_VALID)
        return K2R_OK;
    SCOPED_MEMORY intake *in = intake_new(s->pass, w->view->raster.type, notes);
    if (!in)
        return FAIL_MEMORY(t);
    if (!bounds_are_uniform(zones))
        return scan_many_zones(t, s, a, in);
    in->zone = zones.lo;
    TRY(s->region.scan_tile ? s->region.scan_tile(t, &s->region, a, in) : scan_one_zone(t, s, a, in));
    intake_flush(in);
    return K2R_OK;
}

static k2r_status collect_notes(task *t, walker *w, void *notes) {
    TRY(buffer_status(t, notes));
    return ((buffer *)notes)->size ? ((scan *)w)->pass->collect(t, ((scan *)w)->pass, notes) : K2R_OK;
}

static void discard_notes(void *notes) {
    buffer_free(notes);
}

/* Single tiles are left to the workers, as their bounds may cost a read. */
static k2r_status settle_node(task *t, walker *w, area a, bool *settled) {
    const scan *s = (scan *)w;
    if (s->region.scan_tile || view_within_square(w->view, a, TILE_SIDE))
        return K2R_OK;
    bounds zones = zones_in(t, s, a);
    *settled = zones.valid == NONE_VALID;
    if (!bounds_are_uniform(zones))
        return K2R_OK;
    SCOPED_BUFFER buffer notes = {0};
    SCOPED_MEMORY intake *in = intake_new(s->pass, w->view->raster.type, &notes);
    if (!in)
        return FAIL_MEMORY(t);
    in->zone = zones.lo;
    if (!(*settled = settle_area(t, s, a, in)))
        return K2R_OK;
    intake_flush(in);
    return collect_notes(t, w, &notes);
}

static k2r_status scan_plane(task *t, const region *r, plane at, pass *p) {
    scan s = {{r->values, view_plane_for(r->values, at), settle_node, examine_tile, collect_notes, discard_notes,
               sizeof(buffer), p->take_summary && !r->zones ? SUMMARIES_IN_HAND : TILES_IN_HAND},
              *r,
              p};
    s.region.plane = at;
    return view_walk(t, &s.walker, r->area);
}

k2r_status region_scan(task *t, const region *r, pass *p) {
    if (area_is_empty(r->area))
        return K2R_OK;
    if (!r->has_every_plane)
        return scan_plane(t, r, r->plane, p);
    FOR_EACH_PLANE (at, &r->values->raster)
        TRY(scan_plane(t, r, at, p));
    return K2R_OK;
}
