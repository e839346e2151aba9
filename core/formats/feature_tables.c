/* Joins and rankings of a layer's features. */
#include <stdio.h>

#include "formats/features.h"
#include "vector/join.h"

enum { HITS_A_CHUNK = 256, CELLS_A_CHUNK = 1 << 17 };

typedef struct {
    feature_table features;
    value_range range; /* of a join */
    int64_t k;         /* of a ranking, or 0 */
    bool greatest;
    buffer hits, shares;
} hits_content;

static int64_t hit_count(const hits_content *h) {
    return (int64_t)(h->hits.size / sizeof(hit));
}
static const hit *hit_at(const hits_content *h, int64_t index) {
    return (const hit *)h->hits.data + index;
}

static k2r_status find_hits(task *t, content *c) {
    hits_content *h = (hits_content *)c;
    buffer_free(&h->hits);
    FOR_EACH_PLANE (p, &c->view->raster)
        TRY(h->k ? rank_features(t, &h->features.overlay, p, h->greatest, h->k, &h->hits)
                 : join_features(t, &h->features.overlay, p, h->range, &h->hits));
    c->chunk_count = MAX(1, ceil_div(hit_count(h), HITS_A_CHUNK));
    return K2R_OK;
}

static k2r_status produce_hits(task *t, content *c, int64_t chunk, buffer *out) {
    const hits_content *h = (hits_content *)c;
    put_features_head(c, chunk, out);
    for (int64_t i = chunk * HITS_A_CHUNK; i < MIN((chunk + 1) * HITS_A_CHUNK, hit_count(h)); i++) {
        const hit *next = hit_at(h, i);
        plane p = raster_plane(&c->view->raster, next->plane);
        SCOPED_BLOCK feature_block *block = NULL;
        const feature *f;
        TRY(layer_feature_at(t, h->features.overlay.layer, next->position, &block, &f));
        char own[2 * sizeof(number_text)];
        if (h->k)
            snprintf(own, sizeof own, "%s,%d,%d", format_cell(band_kind(&c->view->raster, p.band), next->key).text,
                     next->column, next->row);
        else
            snprintf(own, sizeof own, "%lld,%lld", (long long)next->cells, (long long)next->matched);
        TRY(put_feature(t, c, p, f, own, !i, out));
    }
    put_features_tail(c, chunk, out);
    return K2R_OK;
}

static void destroy_hits(content *c) {
    buffer_free(&((hits_content *)c)->hits);
    buffer_free(&((hits_content *)c)->shares);
    feature_table_destroy(c);
}

static const content_class HITS = {.produce = produce_hits, .prepare = find_hits, .destroy = destroy_hits};

k2r_status join_table(task *t, view *v, layer *l, value_range range, feature_format format, content **out) {
    SCOPED_CONTENT content *c = NULL;
    TRY(feature_table_new(t, &HITS, sizeof(hits_content), v, l, &c));
    ((hits_content *)c)->range = range;
    columns_add(&((table *)c)->columns, "cells,matched", "II");
    return feature_table_finish(t, &c, format, out);
}

k2r_status ranking_table(task *t, view *v, layer *l, bool greatest, int64_t k, feature_format format, content **out) {
    if (k > MOST_TOP_K)
        return FAIL(t, K2R_TOO_BIG, "K is past the limit of %d", MOST_TOP_K);
    SCOPED_CONTENT content *c = NULL;
    TRY(feature_table_new(t, &HITS, sizeof(hits_content), v, l, &c));
    ((hits_content *)c)->k = k;
    ((hits_content *)c)->greatest = greatest;
    columns_add(&((table *)c)->columns, "value", value_type(&v->raster));
    columns_add(&((table *)c)->columns, "col,row", "II");
    return feature_table_finish(t, &c, format, out);
}

/* A chunk of a join's cells: several features whole, or some rows of one that has many. */
typedef struct {
    int64_t first, count;
    area rows;
} share;

static k2r_status cover_hit(task *t, const hits_content *h, int64_t index, area within, coverage *cover) {
    SCOPED_BLOCK feature_block *block = NULL;
    const feature *f;
    TRY(layer_feature_at(t, h->features.overlay.layer, hit_at(h, index)->position, &block, &f));
    return overlay_cover(t, &h->features.overlay, f, COVER_TOUCHED, within, cover);
}

static k2r_status share_out_cells(task *t, content *c) {
    hits_content *h = (hits_content *)c;
    area all = raster_area(&c->view->raster);
    TRY(find_hits(t, c));
    buffer_free(&h->shares);
    put_bytes(&h->shares, &(share){0}, sizeof(share)); /* for the header */
    SCOPED_COVERAGE coverage cover = {0};
    for (int64_t first = 0, end = 0; first < hit_count(h); first = end) {
        for (int64_t total = 0;
             end < hit_count(h) && end - first < HITS_A_CHUNK && (total += hit_at(h, end)->matched) <= CELLS_A_CHUNK;)
            end++;
        if (end > first) {
            put_bytes(&h->shares, &(share){first, end - first, all}, sizeof(share));
            continue;
        }
        TRY(cover_hit(t, h, end++, all, &cover));
        int64_t rows = MAX(1, INT64_C(2) * CELLS_A_CHUNK / cover.extent.w);
        for (int64_t y = cover.extent.y; y < cover.extent.y + cover.extent.h; y += rows)
            put_bytes(&h->shares, &(share){first, 1, area_within((area){0, y, all.w, rows, 0}, all)}, sizeof(share));
    }
    c->chunk_count = (int64_t)(h->shares.size / sizeof(share));
    return buffer_status(t, &h->shares);
}

static k2r_status produce_cells(task *t, content *c, int64_t chunk, buffer *out) {
    const hits_content *h = (hits_content *)c;
    const raster *r = &c->view->raster;
    share part = ((const share *)h->shares.data)[chunk];
    SCOPED_COVERAGE coverage cover = {0};
    SCOPED_BUFFER buffer found = {0};
    put_table_header(c, chunk, out);
    for (int64_t i = part.first; i < part.first + part.count; i++) {
        plane p = raster_plane(r, hit_at(h, i)->plane);
        value_kind kind = band_kind(r, p.band);
        buffer_truncate(&found, 0);
        TRY(cover_hit(t, h, i, part.rows, &cover));
        TRY(coverage_matches(t, &cover, c->view, p, keys_in_range(kind, h->range), &found));
        for (size_t n = 0; n < found.size / sizeof(matched_cell); n++) {
            const matched_cell *cell = (const matched_cell *)found.data + n;
            put_plane(out, r, p);
            put_format(out, "%lld,%d,%d,%s\n", (long long)hit_at(h, i)->fid, cell->column, cell->row,
                       format_cell(kind, cell->key).text);
        }
    }
    return K2R_OK;
}

k2r_status join_cells_table(task *t, view *v, layer *l, value_range range, content **out) {
    static const content_class class = {.produce = produce_cells, .prepare = share_out_cells, .destroy = destroy_hits};
    content *c;
    TRY(feature_table_new(t, &class, sizeof(hits_content), v, l, &c));
    ((hits_content *)c)->range = range;
    columns_add(&((table *)c)->columns, "col,row", "II");
    columns_add(&((table *)c)->columns, "value", value_type(&v->raster));
    return table_finish(t, (table *)c, out);
}
