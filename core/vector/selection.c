#include "vector/selection.h"

#include <strings.h>

#include "base/number.h"
#include "base/text.h"

typedef struct {
    const layer *layer;
    const overlay *overlay; /* NULL to visit every feature */
    area within;
    feature_visitor visit;
    void *context;
} tour;

static k2r_status find_if_near(task *t, const tour *r, envelope e, bool *is_near) {
    area_list under;
    *is_near = !r->overlay;
    if (!r->overlay)
        return K2R_OK;
    TRY(overlay_areas(t, r->overlay, e, &under));
    for (int i = 0; i < under.count; i++)
        *is_near |= !area_is_empty(area_within(under.areas[i], r->within));
    return K2R_OK;
}

static k2r_status visit_below(task *t, const tour *r, layer_node n) {
    bool is_near;
    TRY(task_check(t));
    TRY(find_if_near(t, r, n.branch.envelope, &is_near));
    if (!is_near || !r->layer->feature_count)
        return K2R_OK;
    SCOPED_BLOCK feature_block *block = NULL;
    layer_node children[FANOUT];
    int count;
    TRY(layer_below(t, r->layer, n, children, &count, &block));
    for (int i = 0; i < count; i++)
        TRY(visit_below(t, r, children[i]));
    for (int i = 0; block && i < block->count; i++) {
        TRY(find_if_near(t, r, block->features[i].envelope, &is_near));
        if (is_near)
            TRY(r->visit(t, r->context, &block->features[i]));
    }
    return K2R_OK;
}

k2r_status overlay_visit(task *t, const overlay *o, area within, feature_visitor visit, void *context) {
    return visit_below(t, &(tour){o->layer, o, within, visit, context}, layer_root(o->layer));
}

k2r_status layer_visit(task *t, const layer *l, feature_visitor visit, void *context) {
    return visit_below(t, &(tour){l, .visit = visit, .context = context}, layer_root(l));
}

k2r_status layer_field(task *t, const layer *l, const char *name, int *index) {
    int alike = 0;
    for (int i = 0; i < l->field_count; i++) {
        if (strcasecmp(l->fields[i].name, name) != 0)
            continue;
        *index = i;
        if (same_text(l->fields[i].name, name))
            return K2R_OK;
        alike++;
    }
    if (alike == 1)
        return K2R_OK;
    suggestion nearest = {.wanted = name};
    for (int i = 0; i < l->field_count; i++)
        suggestion_consider(&nearest, l->fields[i].name);
    return FAIL(t, K2R_NOT_FOUND, "%s has no field '%s'%s", l->name, name, nearest.hint);
}

const char *feature_attribute(const feature *f, int field_index) {
    const uint8_t *at = f->attributes.data;
    for (int i = 0; i < field_index; i++)
        next_attribute(&at);
    return next_attribute(&at);
}

static k2r_status parse_id(task *t, const layer *l, const char *text, selection *out) {
    int64_t clamped; /* an id may use all 64 bits, which parse_integer does not keep */
    long double fid;
    if (!parse_integer(text, &clamped) || !parse_number(text, &fid))
        return FAIL(t, K2R_INVALID,
                    "features are chosen by a whole number, their id; by FIELD=VALUE; or by 'all'; not '%s'", text);
    if (fid < -0x1p63L || fid >= 0x1p63L)
        return FAIL(t, K2R_NOT_FOUND, "%s has no feature with the id %s", l->name, text);
    out->fid = (int64_t)fid;
    return K2R_OK;
}

k2r_status selection_parse(task *t, const layer *l, const char *text, selection *out) {
    const char *equals = strchr(text, '=');
    *out = (selection){text,
                       equals                   ? SELECT_MATCHING
                       : same_text(text, "all") ? SELECT_ALL
                                                : SELECT_ONE,
                       .number = NAN};
    if (!equals)
        return out->kind == SELECT_ALL ? K2R_OK : parse_id(t, l, text, out);
    SCOPED_MEMORY char *name = strndup(text, equals - text);
    if (!name)
        return FAIL_MEMORY(t);
    TRY(layer_field(t, l, name, &out->field_index));
    out->value = equals + 1;
    if (l->fields[out->field_index].type != FIELD_TEXT && *out->value && !parse_number(out->value, &out->number))
        return FAIL(t, K2R_INVALID, "the field %s holds numbers, not '%s'", name, out->value);
    return K2R_OK;
}

/* An empty value also matches null. */
static bool selection_has(const selection *s, const feature *f) {
    if (s->kind != SELECT_MATCHING)
        return s->kind == SELECT_ALL || f->fid == s->fid;
    const char *value = feature_attribute(f, s->field_index);
    long double number;
    return isnan(s->number) ? same_text(value ? value : "", s->value)
                            : value && parse_number(value, &number) && number == s->number;
}

/* The union of the features so far. */
typedef struct {
    const overlay *overlay;
    const selection *selection;
    int64_t matches;
    envelope around; /* those that touch a cell */
    coverage one;
    buffer spans;
    size_t merged; /* how many there were after the last merge */
} gathering;

static void gathering_free(gathering *g) {
    coverage_free(&g->one);
    buffer_free(&g->spans);
}

static int in_row_order(const void *first, const void *second) {
    const span *a = first, *b = second;
    return a->row != b->row ? a->row - b->row : a->first - b->first;
}

static k2r_status merge_spans(task *t, gathering *g) {
    enum { MOST_SPANS = 1 << 23 };
    span *spans = (span *)g->spans.data;
    size_t count = g->spans.size / sizeof *spans;
    if (count)
        qsort(spans, count, sizeof *spans, in_row_order);
    g->merged = 0;
    for (size_t i = 0; i < count; i++)
        if (g->merged && spans[g->merged - 1].row == spans[i].row && spans[g->merged - 1].end >= spans[i].first)
            spans[g->merged - 1].end = MAX(spans[g->merged - 1].end, spans[i].end);
        else
            spans[g->merged++] = spans[i];
    buffer_truncate(&g->spans, g->merged * sizeof *spans);
    return g->merged <= MOST_SPANS
               ? K2R_OK
               : FAIL(t, K2R_TOO_BIG, "the features make more than %d runs of cells; take a window first", MOST_SPANS);
}

static k2r_status gather_feature(task *t, void *context, const feature *f) {
    gathering *g = context;
    if (!selection_has(g->selection, f))
        return K2R_OK;
    g->matches++;
    TRY(overlay_cover(t, g->overlay, f, COVER_TOUCHED, raster_area(&g->overlay->view->raster), &g->one));
    if (g->one.count)
        g->around = envelope_union(g->around, f->envelope);
    put_bytes(&g->spans, g->one.spans, g->one.count * sizeof(span));
    TRY(buffer_status(t, &g->spans));
    return g->spans.size / sizeof(span) > 2 * g->merged + TILE_CELLS ? merge_spans(t, g) : K2R_OK;
}

static k2r_status gather_features(task *t, gathering *g) {
    const overlay *o = g->overlay;
    if (g->selection->kind == SELECT_ALL)
        return overlay_visit(t, o, raster_area(&o->view->raster), gather_feature, g);
    if (g->selection->kind == SELECT_MATCHING) {
        TRY(layer_visit(t, o->layer, gather_feature, g));
        return g->matches ? K2R_OK
                          : FAIL(t, K2R_NOT_FOUND, "%s has no feature with %s", o->layer->name, g->selection->text);
    }
    SCOPED_BLOCK feature_block *block = NULL;
    const feature *f;
    TRY(layer_find(t, o->layer, g->selection->fid, &block, &f));
    return gather_feature(t, g, f);
}

k2r_status selection_cover(task *t, const overlay *o, const selection *s, coverage *out, envelope *around) {
    SCOPED(gathering_free) gathering g = {o, s, .around = NO_ENVELOPE};
    TRY(gather_features(t, &g));
    TRY(merge_spans(t, &g));
    *around = g.around;
    coverage_begin(out, COVER_TOUCHED, raster_area(&o->view->raster), o->snap);
    for (size_t i = 0; i < g.merged; i++)
        coverage_put(out, ((span *)g.spans.data)[i]);
    return coverage_finish(t, out);
}
