/* The join paper's experiments. Ours start with an empty cache. The peers put the whole raster in an array, then visit
 * every feature: its box first, and its exact geometry only if the box has a cell that matters. */
#include "bench/bench.h"
#include "vector/join.h"
#include "vector/layer_writer.h"

enum { TOP_K = 10, LARGEST_FEATURE_CELLS = 6 };

static feature feature_at(const feature_set *set, int64_t index) {
    static const geometry_part shell = {PART_SHELL, 5};
    return (feature){index,
                     {&shell, set->rings[index][0], 1, 5, false},
                     envelope_of_points(set->rings[index][0], 5),
                     .attributes.size = 0};
}

k2r_status features_generate(task *t, const raster *r, feature_set *set) {
    SCOPED_LAYER_WRITER layer_writer w = NO_LAYER_WRITER;
    TRY(layer_writer_begin(t, set->path, true, &w));
    if (!(set->rings = malloc(set->count * sizeof *set->rings)))
        return FAIL_MEMORY(t);
    uint64_t seed = 1;
    for (int64_t i = 0; i < set->count; i++) {
        double x = random_fraction(&seed) * (double)r->width, y = random_fraction(&seed) * (double)r->height,
               angle = random_fraction(&seed) * M_PI;
        double half_w = (0.2 + random_fraction(&seed)) * LARGEST_FEATURE_CELLS / 2.4,
               half_h = (0.2 + random_fraction(&seed)) * LARGEST_FEATURE_CELLS / 2.4;
        for (int corner = 0; corner < 5; corner++) {
            double u = corner % 4 == 1 || corner == 2 ? half_w : -half_w,
                   v = corner == 2 || corner == 3 ? half_h : -half_h;
            raster_to_ground(r, x + u * cos(angle) - v * sin(angle), y + u * sin(angle) + v * cos(angle),
                             &set->rings[i][corner][0], &set->rings[i][corner][1]);
        }
        feature f = feature_at(set, i);
        TRY(layer_writer_add(t, &w, &f));
    }
    return layer_writer_finish(t, &w, &r->crs, NULL, 0);
}

/* The greatest key under a feature's box. */
static int64_t box_maximum(const raster *r, cells all, envelope e) {
    double left, right, top, bottom;
    raster_to_cell(r, e.west, e.north, &left, &top);
    raster_to_cell(r, e.east, e.south, &right, &bottom);
    int64_t most = INT64_MIN, x0 = MAX(0, (int64_t)MIN(left, right)), x1 = MIN(r->width - 1, (int64_t)MAX(left, right));
    for (int64_t y = MAX(0, (int64_t)MIN(top, bottom)); y <= MIN(r->height - 1, (int64_t)MAX(top, bottom)); y++)
        for (int64_t i = y * all.stride + x0; i <= y * all.stride + x1; i++) {
            int64_t key = key_load(all.type, all.values, i);
            if (key > most && key != r->fill)
                most = key;
        }
    return most;
}

/* Counts the cells of at least `floor`, and finds the greatest. */
static k2r_status visit_exactly(task *t, const overlay *o, cells all, const feature *f, int64_t floor, coverage *c,
                                hit *out, int64_t *best) {
    TRY(overlay_cover(t, o, f, COVER_TOUCHED, raster_area(&o->view->raster), c));
    *out = (hit){.fid = f->fid};
    *best = INT64_MIN;
    for (const span *s = c->spans; s < c->spans + c->count; s++)
        for (int64_t i = s->row * all.stride + s->first; i < s->row * all.stride + s->end; i++) {
            int64_t key = key_load(all.type, all.values, i);
            out->cells += all.valid[i];
            out->matched += all.valid[i] && key >= floor;
            if (all.valid[i])
                *best = MAX(*best, key);
        }
    return K2R_OK;
}

static bool ranks_after(const hit *a, const hit *b) {
    return a->key != b->key ? a->key < b->key : a->fid > b->fid;
}

static void keep_if_among_best(buffer *hits, hit found) {
    put_bytes(hits, &found, sizeof found);
    hit *list = (hit *)hits->data;
    for (size_t i = hits->size / sizeof found - 1; !hits->failed && i && ranks_after(&list[i - 1], &found); i--)
        list[i] = list[i - 1], list[i - 1] = found;
    buffer_truncate(hits, TOP_K * sizeof found);
}

static k2r_status visit_every_feature(task *t, const subject *s, const overlay *o, int64_t floor, bool ranks,
                                      buffer *hits) {
    SCOPED_VIEW view *array = s->view == s->array ? view_retain(s->array) : NULL;
    SCOPED_COVERAGE coverage c = {0};
    if (!array)
        TRY(array_of_view(t, s->view, &array));
    cells all = array_plane(array, (plane){0, 0});
    raster r = array->raster;
    if (!raster_has_nodata(&r) && !type_is_float(r.type))
        r.fill = INT64_MIN;
    for (int64_t i = 0, best; i < s->features->count; i++) {
        feature f = feature_at(s->features, i);
        hit found;
        if (box_maximum(&r, all, f.envelope) < floor)
            continue;
        TRY(visit_exactly(t, o, all, &f, floor, &c, &found, &best));
        if (!found.matched)
            continue;
        if (!ranks)
            put_bytes(hits, &found, sizeof found);
        else
            keep_if_among_best(hits, (hit){.fid = i, .key = best});
        if (ranks && hits->size == TOP_K * sizeof found)
            floor = ((hit *)hits->data)[TOP_K - 1].key + 1;
    }
    return buffer_status(t, hits);
}

/* The join paper's strategy for the treap: take cells from the highest down, and ask the R-tree what is on each. */
typedef struct {
    const overlay *overlay;
    area cell;
    int64_t key;
    envelope box;
    coverage coverage;
    buffer *hits;
} cell_visit;

static bool is_among(const buffer *hits, int64_t fid) {
    for (size_t i = 0; i < hits->size / sizeof(hit); i++)
        if (((const hit *)hits->data)[i].fid == fid)
            return true;
    return false;
}

static k2r_status find_features_on_cell(task *t, cell_visit *v, layer_node n) {
    SCOPED_BLOCK feature_block *block = NULL;
    layer_node children[FANOUT];
    int count;
    TRY(layer_below(t, v->overlay->layer, n, children, &count, &block));
    for (int i = 0; i < count; i++)
        if (envelopes_meet(children[i].branch.envelope, v->box))
            TRY(find_features_on_cell(t, v, children[i]));
    for (int i = 0; block && i < block->count; i++) {
        const feature *f = &block->features[i];
        if (!envelopes_meet(f->envelope, v->box) || is_among(v->hits, f->fid))
            continue;
        TRY(overlay_cover(t, v->overlay, f, COVER_TOUCHED, v->cell, &v->coverage));
        if (v->coverage.count)
            keep_if_among_best(v->hits, (hit){.fid = f->fid, .key = v->key});
    }
    return buffer_status(t, v->hits);
}

static k2r_status visit_highest_cells(task *t, const overlay *o, buffer *hits) {
    descending_cells d = {.view = o->view};
    cell_visit v = {o, {0, 0, 1, 1, 0}, .hits = hits};
    k2r_status status = K2R_OK;
    while (!status && next_highest_cell(&d, &v.cell.x, &v.cell.y, &v.key) &&
           (hits->size < TOP_K * sizeof(hit) || v.key == ((hit *)hits->data)[TOP_K - 1].key)) {
        double corners[2][2];
        for (int i = 0; i < 2; i++)
            raster_to_ground(&o->view->raster, (double)(v.cell.x + i), (double)(v.cell.y + i), &corners[i][0],
                             &corners[i][1]);
        FOR_EACH_TURN (turn, o->period) {
            v.box = envelope_moved(envelope_of_points(corners[0], 2), turn * o->period);
            if (!status && envelopes_meet(v.box, o->layer->root.envelope))
                status = find_features_on_cell(t, &v, layer_root(o->layer));
        }
    }
    SCOPED_BUFFER buffer heap = d.heap;
    coverage_free(&v.coverage);
    return status ? status : buffer_status(t, &heap);
}

static k2r_status run(task *t, const subject *s, bool ranks, uint64_t *answer, double *seconds) {
    value_range highest = {s->hi - (s->hi - s->lo) / 10, NAN};
    SCOPED_CONTAINER container c = NO_CONTAINER;
    SCOPED_LAYER layer *l = NULL;
    SCOPED_OVERLAY overlay o = {0};
    SCOPED_BUFFER buffer hits = {0};
    size_t limit = cache_read_counters().limit;
    task_end(t);
    cache_set_limit(0);
    cache_set_limit(limit);
    double start = seconds_now();
    TRY(container_open_path(t, s->features->path, &c));
    TRY(layer_open(t, &c, "features", &l));
    TRY(overlay_open(t, s->view, l, &o));
    if (s->side->baseline)
        TRY(visit_highest_cells(t, &o, &hits));
    else if (!s->side->is_indexed)
        TRY(visit_every_feature(
            t, s, &o, ranks ? INT64_MIN + 1 : keys_in_range(band_kind(&s->view->raster, 0), highest).lo, ranks, &hits));
    else
        TRY(ranks ? rank_features(t, &o, (plane){0, 0}, true, TOP_K, &hits)
                  : join_features(t, &o, (plane){0, 0}, highest, &hits));
    *seconds = seconds_now() - start;
    for (size_t i = 0; i < hits.size / sizeof(hit); i++) {
        const hit *h = (const hit *)hits.data + i;
        *answer = hash_mix(hash_mix(*answer, h->fid), ranks ? (uint64_t)h->key : hash_mix(h->cells, h->matched));
    }
    return K2R_OK;
}

k2r_status run_join(task *t, const subject *s, uint64_t seed, int detail, uint64_t *answer, double *seconds) {
    (void)seed, (void)detail;
    return run(t, s, false, answer, seconds);
}

k2r_status run_top(task *t, const subject *s, uint64_t seed, int detail, uint64_t *answer, double *seconds) {
    (void)seed, (void)detail;
    return run(t, s, true, answer, seconds);
}
