/* Features are turned into spans a block of the grid at a time, and the blocks are kept in the cache. */
#include "vector/rasterize.h"

#include "kinds/coordinates.h"
#include "vector/selection.h"
#include "view/interval.h"

enum { BLOCK_SIDE = 1024, SPARSE_LEVEL = 7, MOST_STROKES = 1 << 23, NO_FIELD = -1 };

typedef struct {
    view view;
    overlay overlay;
    int field_index;
    interval values; /* of all features */
    uint64_t cache_owner;
} rasterized;

/* Part of a row that one feature covers. */
typedef struct {
    int32_t row, first, end;
    int64_t fid;
    double value;
} stroke;

/* In order of row and then of id, which is the order to paint them in. */
typedef struct {
    cache_item item;
    size_t count;
    stroke strokes[];
} painting;

static double value_of(const rasterized *r, const feature *f) {
    if (r->field_index == NO_FIELD)
        return (double)f->fid;
    const char *text = feature_attribute(f, r->field_index);
    long double value;
    return text && parse_number(text, &value) && isfinite((double)value) ? (double)value : NAN;
}

typedef struct {
    const rasterized *view;
    area within;
    coverage covered;
    buffer painting;
} painter;

static void painter_free(painter *p) {
    coverage_free(&p->covered);
    buffer_free(&p->painting);
}

static k2r_status add_strokes(task *t, void *context, const feature *f) {
    painter *p = context;
    TRY(overlay_cover(t, &p->view->overlay, f, COVER_CENTRE, p->within, &p->covered));
    if (p->painting.size / sizeof(stroke) + p->covered.count > MOST_STROKES)
        return FAIL(t, K2R_TOO_BIG, "the features make more than %d runs of cells in one block of %d x %d",
                    MOST_STROKES, BLOCK_SIDE, BLOCK_SIDE);
    double value = value_of(p->view, f);
    for (size_t i = 0; i < p->covered.count; i++) {
        span s = p->covered.spans[i];
        put_bytes(&p->painting, &(stroke){s.row, s.first, s.end, f->fid, value}, sizeof(stroke));
    }
    return buffer_status(t, &p->painting);
}

static int by_row_and_id(const void *first, const void *second) {
    const stroke *a = first, *b = second;
    return a->row != b->row ? a->row - b->row : (a->fid > b->fid) - (a->fid < b->fid);
}

/* The caller frees it. */
static k2r_status paint(task *t, const rasterized *r, area within, painting **out) {
    SCOPED(painter_free) painter p = {r, within};
    put_bytes(&p.painting, &(painting){.item.references = 1}, sizeof(painting));
    TRY(buffer_status(t, &p.painting));
    TRY(overlay_visit(t, &r->overlay, within, add_strokes, &p));
    *out = take(&p.painting.data);
    (*out)->item.bytes = p.painting.capacity;
    (*out)->count = (p.painting.size - sizeof(painting)) / sizeof(stroke);
    qsort((*out)->strokes, (*out)->count, sizeof(stroke), by_row_and_id);
    return K2R_OK;
}

/* The task holds the result, until it next uses the cache. */
static k2r_status find_block(task *t, const rasterized *r, const squares *at, const painting **out) {
    cache_key key = {r->cache_owner, (uint64_t)at->row << 32 | (uint64_t)at->column};
    if ((*out = (painting *)task_find(t, key)))
        return K2R_OK;
    area block = {at->column * BLOCK_SIDE - at->dx, at->row * BLOCK_SIDE - at->dy, BLOCK_SIDE, BLOCK_SIDE, 0};
    painting *made;
    TRY(paint(t, r, area_within(block, raster_area(&r->view.raster)), &made));
    made->item.key = key;
    *out = (painting *)task_keep(t, &made->item);
    return K2R_OK;
}

static squares blocks_over(const view *v, area a) {
    return squares_shifted(a, BLOCK_SIDE, v->phase_x, v->phase_y);
}

static const stroke *first_in_row(const painting *p, int64_t row) {
    size_t lo = 0, hi = p->count;
    while (lo < hi)
        if (p->strokes[(lo + hi) / 2].row < row)
            lo = (lo + hi) / 2 + 1;
        else
            hi = (lo + hi) / 2;
    return p->strokes + lo;
}

static area row_of(area a, int64_t y) {
    return (area){a.x, a.y + (y << a.level), a.w, 1, a.level};
}

static area cells_of_stroke(const stroke *s, area row) {
    return area_within(row, (area){s->first, s->row, s->end - s->first, 1, 0});
}

static void copy_painting(const view *v, const painting *p, area a, cells out) {
    cells_fill(out, a.w, a.h, v->raster.fill, false);
    for (int64_t y = 0; y < a.h; y++) {
        area row = row_of(a, y);
        for (const stroke *s = first_in_row(p, row.y); s < p->strokes + p->count && s->row == row.y; s++) {
            area part = cells_of_stroke(s, row);
            if (part.w)
                cells_fill(cells_of_part(out, a, part), part.w, 1, key_of(K2R_FLOAT64, s->value + 0.0),
                           !isnan(s->value));
        }
    }
}

static k2r_status read_rasterized(task *t, view *v, plane unused, area a, cells out) {
    (void)unused;
    const rasterized *r = (rasterized *)v;
    /* The rows of a small overview are too far apart for blocks to pay. */
    for (int64_t y = 0; a.level >= SPARSE_LEVEL && y < a.h; y++) {
        SCOPED_MEMORY painting *one_row = NULL;
        TRY(paint(t, r, area_extent(row_of(a, y)), &one_row));
        copy_painting(v, one_row, row_of(a, y), cells_at(out, 0, y));
    }
    for (squares s = blocks_over(v, a); a.level < SPARSE_LEVEL && squares_next(&s);) {
        const painting *block;
        TRY(find_block(t, r, &s, &block));
        copy_painting(v, block, s.part, cells_of_part(out, a, s.part));
    }
    return K2R_OK;
}

static interval painted_values(const painting *p, area a) {
    interval all = {INFINITY, -INFINITY, 0};
    for (int64_t y = 0; y < a.h; y++) {
        area row = row_of(a, y);
        interval found = NODATA_INTERVAL;
        for (const stroke *s = first_in_row(p, row.y); s < p->strokes + p->count && s->row == row.y; s++) {
            int64_t count = cells_of_stroke(s, row).w;
            if (count)
                found =
                    count == row.w ? interval_of_value(s->value) : interval_union(found, interval_of_value(s->value));
        }
        all = interval_union(all, found);
    }
    return all;
}

static bounds rasterized_bounds(task *t, view *v, plane unused, area a) {
    (void)unused;
    const rasterized *r = (rasterized *)v;
    interval all = {INFINITY, -INFINITY, 0};
    if (MAX(a.w, a.h) << a.level > TILE_SIDE || area_equals(a, raster_area(&v->raster)))
        return interval_to_bounds(K2R_FLOAT64, r->values);
    for (squares s = blocks_over(v, a); squares_next(&s);) {
        const painting *block;
        if (find_block(t, r, &s, &block) != K2R_OK) {
            task_defer_failure(t);
            return interval_to_bounds(K2R_FLOAT64, r->values);
        }
        all = interval_union(all, painted_values(block, s.part));
    }
    return interval_to_bounds(K2R_FLOAT64, all);
}

static void explain_rasterized(const view *v, buffer *out) {
    const rasterized *r = (const rasterized *)v;
    const layer *l = r->overlay.layer;
    put_format(out, "the %s of the features of %s, on the grid of",
               r->field_index == NO_FIELD ? "id" : l->fields[r->field_index].name, l->name);
}

static void destroy(view *v) {
    overlay_close(&((rasterized *)v)->overlay);
}

static const view_class RASTERIZED = {read_rasterized, rasterized_bounds, explain_rasterized, .destroy = destroy};

static k2r_status include_value(task *t, void *context, const feature *f) {
    (void)t;
    rasterized *r = context;
    r->values = interval_union(r->values, interval_of_value(value_of(r, f)));
    return K2R_OK;
}

static k2r_status find_values(task *t, rasterized *r) {
    const layer *l = r->overlay.layer;
    r->values = NODATA_INTERVAL;
    if (r->field_index != NO_FIELD)
        return layer_visit(t, l, include_value, r);
    for (int last = 0; last < 2 && l->feature_count; last++) {
        SCOPED_BLOCK feature_block *block = NULL;
        const feature *f;
        TRY(layer_feature_ranked(t, l, last ? l->feature_count - 1 : 0, &block, &f));
        TRY(include_value(t, r, f));
    }
    return K2R_OK;
}

k2r_status view_rasterize(task *t, layer *l, const char *field_name, view *model, bool *is_integer, view **out) {
    int field_index = NO_FIELD;
    if (field_name)
        TRY(layer_field(t, l, field_name, &field_index));
    if (field_name && l->fields[field_index].type == FIELD_TEXT)
        return FAIL(t, K2R_INVALID, "the field %s holds text, and a raster needs numbers", field_name);
    SCOPED_VIEW view *v = view_new(&RASTERIZED, sizeof(rasterized), &model, 1);
    if (!v)
        return FAIL_MEMORY(t);
    rasterized *r = (rasterized *)v;
    r->field_index = field_index;
    r->cache_owner = cache_new_owner(1);
    v->raster = raster_on_grid(&model->raster);
    v->reach = 0;
    v->identity = hash_mix(hash_mix(v->identity, l->container.identity), field_index);
    v->modified = MAX(v->modified, l->container.modified);
    TRY(overlay_open(t, model, l, &r->overlay));
    TRY(find_values(t, r));
    *is_integer = !field_name || l->fields[field_index].type == FIELD_INTEGER;
    if (*is_integer && MAX(-r->values.lo, r->values.hi) >= 0x1p53)
        return FAIL(t, K2R_TOO_BIG, "%s has whole numbers of 2^53 or more, which an expression cannot tell apart",
                    l->name);
    *out = take(&v);
    return K2R_OK;
}
