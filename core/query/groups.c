#include "query/groups.h"

#include "base/key_index.h"
#include "kinds/physical.h"
#include "query/distribution.h"
#include "query/summarise.h"

void group_table_free(group_table *table) {
    free(table->groups);
    free(table->results);
    *table = (group_table){0};
}

static int by_zone(const void *a, const void *b) {
    return (((const group *)a)->zone > ((const group *)b)->zone) -
           (((const group *)a)->zone < ((const group *)b)->zone);
}

const group *group_of_zone(const group_table *table, int64_t zone) {
    return table->count ? bsearch(&(group){.zone = zone}, table->groups, table->count, sizeof(group), by_zone) : NULL;
}

static group group_of_summary(k2r_type type, int64_t zone, const summary *s) {
    return (group){zone, (int64_t)s->count, tally_of_summary(type, s)};
}

static void group_add(group *total, const group *part) {
    total->cells += part->cells;
    tally_add(&total->tally, &part->tally);
}

/* The pass that tallies. Its notes are groups. */
typedef struct {
    pass pass;
    k2r_type type;
    group *only; /* or NULL, for zones */
    key_index zones;
} tallying;

static void note_summary(const pass *self, int64_t zone, const summary *s, double weight, buffer *notes) {
    if (!s->count && ((const tallying *)self)->only)
        return;
    group part = group_of_summary(((const tallying *)self)->type, zone, s);
    part.tally.count *= weight, part.tally.sum *= weight, part.tally.squares *= weight;
    put_bytes(notes, &part, sizeof part);
}

static void note_keys(const pass *self, int64_t zone, const int64_t *keys, const double *weights, int64_t count,
                      buffer *notes) {
    value_kind kind = {((const tallying *)self)->type, UNSCALED};
    key_range range = {*keys, *keys};
    double total = 0, sum = 0, deviations = 0, spread = 0;
    for (int64_t i = 0; i < count; i++) {
        range = (key_range){MIN(range.lo, keys[i]), MAX(range.hi, keys[i])};
        total += weights[i];
        sum += weights[i] * key_value(kind.type, keys[i]);
    }
    /* Deviations from near the mean lose nothing, and from a short number they are mostly exact. */
    double centre = CLAMP((float)(sum / total), key_value(kind.type, range.lo), key_value(kind.type, range.hi));
    centre = isfinite(centre) ? centre : 0;
    for (int64_t i = 0; i < count; i++) {
        double deviation = key_value(kind.type, keys[i]) - centre;
        deviations += weights[i] * deviation;
        spread += weights[i] * deviation * deviation;
    }
    spread -= deviations * (deviations / total);
    group part = {zone,
                  count,
                  {(long double)centre * total + deviations, exact_value(kind, range.lo), exact_value(kind, range.hi),
                   total, range.lo == range.hi || spread < 0 ? 0 : spread}};
    put_bytes(notes, &part, sizeof part);
}

static k2r_status collect_groups(task *t, pass *self, const buffer *notes) {
    tallying *all = (tallying *)self;
    for (size_t i = 0; i < notes->size / sizeof(group); i++) {
        const group *part = (const group *)notes->data + i;
        group *total = all->only ? all->only : key_index_record(&all->zones, part->zone, sizeof *total);
        if (!total)
            return FAIL_MEMORY(t);
        group_add(total, part);
    }
    return all->zones.count > MOST_ZONES ? FAIL(t, K2R_TOO_BIG, "there are more than %d zones", MOST_ZONES) : K2R_OK;
}

static k2r_status tally_groups(task *t, const region *r, group_table *out) {
    tallying all = {
        {ALL_KEYS, note_keys, note_summary, .collect = collect_groups}, r->values->raster.type, out->groups};
    k2r_status status = region_scan(t, r, &all.pass);
    if (!status && all.zones.count) {
        *out = (group_table){take(&all.zones.records.data), all.zones.count};
        qsort(out->groups, out->count, sizeof(group), by_zone);
    }
    key_index_free(&all.zones);
    return status;
}

/* Whole planes add up as they do for stats.json, to the last bit. */
static k2r_status tally_planes(task *t, const region *r, group *out) {
    summary total = {0}, s;
    for (int64_t band = 0; r->has_every_plane && band < r->values->raster.bands; band++) {
        TRY(view_summarise_band(t, r->values, band, &s));
        summary_add(r->values->raster.type, &total, &s);
    }
    if (!r->has_every_plane)
        TRY(view_summarise(t, r->values, r->plane, r->area, &total));
    *out = group_of_summary(r->values->raster.type, 0, &total);
    return K2R_OK;
}

static group group_of_bounds(task *t, const region *r) {
    int64_t count = r->scan_tile ? r->cell_count : r->area.w * r->area.h;
    bounds b = r->has_every_plane ? view_band_bounds(t, r->values, -1)
               : count            ? view_bounds(t, r->values, r->plane, r->area)
                                  : NODATA_BOUNDS;
    count *= r->has_every_plane ? raster_planes(&r->values->raster) : 1;
    value_kind kind = {r->values->raster.type, UNSCALED};
    return b.valid == NONE_VALID ? (group){0}
                                 : (group){0, count, {.min = exact_value(kind, b.lo), .max = exact_value(kind, b.hi)}};
}

static k2r_status find_groups(task *t, const region *r, bool needs_tallies, group_table *out) {
    if (r->zones)
        return tally_groups(t, r, out);
    if (!(out->groups = calloc(out->count = 1, sizeof(group))))
        return FAIL_MEMORY(t);
    if (needs_tallies)
        return r->scan_tile || r->weights ? tally_groups(t, r, out) : tally_planes(t, r, out->groups);
    *out->groups = group_of_bounds(t, r);
    return K2R_OK;
}

/* Gives a copy of the region whose keys can be compared, and if need be are in the order of their values. */
static k2r_status with_plain_keys(task *t, const region *r, bool in_order, view **physical, region *out) {
    *out = *r;
    if (!(in_order && kind_is_reversed(region_kind(r))) &&
        (!r->has_every_plane || bands_share_scale(&r->values->raster)))
        return K2R_OK;
    TRY(view_physical(t, r->values, physical));
    out->values = *physical;
    return K2R_OK;
}

static bool any_is_by(accumulator kind, const statistic *wanted, int count) {
    for (int i = 0; i < count; i++)
        if (statistic_is(wanted[i])->accumulator == kind)
            return true;
    return false;
}

static k2r_status begin_results(task *t, const statistic *wanted, int count, group_table *out) {
    out->width = count;
    if (!(out->results = malloc(out->count * count * sizeof *out->results)))
        return FAIL_MEMORY(t);
    for (size_t i = 0; i < out->count * count; i++)
        out->results[i] = statistic_of_nothing(wanted[i % count]);
    return K2R_OK;
}

k2r_status region_measure(task *t, const region *asked, const statistic *wanted, int count, group_table *out) {
    bool has_ranks = any_is_by(BY_RANK, wanted, count), has_frequencies = any_is_by(BY_FREQUENCY, wanted, count);
    SCOPED_VIEW view *physical = NULL;
    region r;
    TRY(with_plain_keys(t, asked, has_ranks || has_frequencies, &physical, &r));
    TRY(find_groups(t, &r, any_is_by(BY_TALLY, wanted, count), out));
    if (!out->count)
        return K2R_OK;
    if (has_ranks || has_frequencies)
        TRY(begin_results(t, wanted, count, out));
    if (has_ranks)
        TRY(groups_find_quantiles(t, &r, wanted, out));
    if (has_frequencies)
        TRY(groups_find_frequencies(t, &r, wanted, out));
    scaling scale = region_kind(&r).scaling;
    for (size_t i = 0; i < out->count; i++)
        out->groups[i].tally = tally_scaled(out->groups[i].tally, scale);
    return K2R_OK;
}

k2r_status region_classes(task *t, const region *asked, buffer *rows) {
    SCOPED_VIEW view *physical = NULL;
    SCOPED_GROUPS group_table table = {0};
    region r;
    TRY(with_plain_keys(t, asked, true, &physical, &r));
    TRY(find_groups(t, &r, false, &table));
    return groups_list_classes(t, &r, &table, rows);
}
