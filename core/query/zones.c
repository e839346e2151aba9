#include "query/zones.h"

#include "view/walk.h"

/* Numbers keys from 0 in order of first sight. Starts zeroed. */
typedef struct {
    buffer keys;
    uint32_t *slots; /* numbers plus one */
    size_t count, capacity;
} key_index;

static void key_index_free(key_index *index) {
    buffer_free(&index->keys);
    free(take(&index->slots));
}

static int64_t key_at(const key_index *index, size_t number) {
    return (int64_t)load64(index->keys.data + number * sizeof(int64_t));
}

static uint32_t *slot_for(const key_index *index, int64_t key) {
    size_t at = hash_mix(0, key) & (index->capacity - 1);
    while (index->slots[at] && key_at(index, index->slots[at] - 1) != key)
        at = (at + 1) & (index->capacity - 1);
    return &index->slots[at];
}

/* Finds a key's record in `records`, adding a zeroed one for a new key. NULL without memory. */
static void *record_for(key_index *index, int64_t key, buffer *records, size_t size) {
    if (2 * index->count >= index->capacity) {
        free(index->slots);
        index->capacity = MAX(64, 2 * index->capacity);
        if (!(index->slots = calloc(index->capacity, sizeof *index->slots)))
            return NULL;
        for (size_t i = 0; i < index->count; i++)
            *slot_for(index, key_at(index, i)) = (uint32_t)i + 1;
    }
    uint32_t *slot = slot_for(index, key);
    if (!*slot) {
        put_fixed(&index->keys, key, sizeof key);
        put_zeros(records, size);
        if (index->keys.failed || records->failed)
            return NULL;
        *slot = (uint32_t)++index->count;
    }
    return records->data + (*slot - 1) * size;
}

typedef struct {
    walker walker; /* over the zones */
    view *values;
    plane values_plane;
    key_index index;
    buffer zones;
} zoning;

static k2r_status add_to_zone(task *t, zoning *z, int64_t key, tally part) {
    zone *found = record_for(&z->index, key, &z->zones, sizeof(zone));
    if (!found)
        return FAIL_MEMORY(t);
    found->key = key;
    tally_add(&found->tally, &part);
    return z->index.count > MOST_ZONES ? FAIL(t, K2R_TOO_BIG, "there are more than %d zones", MOST_ZONES) : K2R_OK;
}

static k2r_status settle_zone(task *t, walker *w, area a, bool *settled) {
    zoning *z = (zoning *)w;
    bounds b = view_bounds(t, w->view, w->plane, a);
    summary s;
    *settled = b.valid == NONE_VALID;
    if (!bounds_are_uniform(b) || !view_summary(t, z->values, z->values_plane, a, &s))
        return K2R_OK;
    *settled = true;
    return add_to_zone(t, z, zone_key(w->view->raster.type, b.lo), tally_of_summary(z->values->raster.type, &s));
}

typedef struct {
    key_index index;
    buffer tallies;
} tile_zones;

static k2r_status tally_tile(task *t, walker *w, area a, void *result) {
    zoning *z = (zoning *)w;
    tile_zones *found = result;
    SCOPED_CELLS cells zones = {0};
    SCOPED_CELLS cells stored = {0};
    TRY(view_load(t, w->view, w->plane, a, &zones));
    TRY(view_load(t, z->values, z->values_plane, a, &stored));
    running_tally *current = NULL;
    for (int64_t i = 0, last = 0; i < a.w * a.h; i++) {
        if (!zones.valid[i])
            continue;
        int64_t key = key_load(zones.type, zones.values, i);
        if ((!current || key != last) &&
            !(current = record_for(&found->index, zone_key(zones.type, last = key), &found->tallies, sizeof *current)))
            return FAIL_MEMORY(t);
        if (stored.valid[i])
            running_add(current, stored.type, key_load(stored.type, stored.values, i), 1);
    }
    return K2R_OK;
}

static k2r_status collect_tile(task *t, walker *w, void *result) {
    const tile_zones *found = result;
    for (size_t i = 0; i < found->index.count; i++)
        TRY(add_to_zone(
            t, (zoning *)w, key_at(&found->index, i),
            running_result(((zoning *)w)->values->raster.type, (const running_tally *)found->tallies.data + i)));
    return K2R_OK;
}

static void discard_tile(void *result) {
    key_index_free(&((tile_zones *)result)->index);
    buffer_free(&((tile_zones *)result)->tallies);
}

static int by_key(const void *a, const void *b) {
    return (((const zone *)a)->key > ((const zone *)b)->key) - (((const zone *)a)->key < ((const zone *)b)->key);
}

k2r_status zone_table_build(task *t, view *values, view *zones, plane p, zone_table *out) {
    zoning z = {.walker = {zones, view_plane_for(zones, p), settle_zone, tally_tile, collect_tile, discard_tile,
                           sizeof(tile_zones), .batch = 16},
                .values = values,
                .values_plane = view_plane_for(values, p)};
    k2r_status status = view_walk(t, &z.walker, raster_area(&zones->raster));
    *out = (zone_table){(zone *)z.zones.data, z.index.count};
    key_index_free(&z.index);
    if (status)
        zone_table_free(out);
    if (!out->count)
        return status;
    qsort(out->zones, out->count, sizeof(zone), by_key);
    scaling s = band_scaling(&values->raster.band[z.values_plane.band]);
    for (size_t i = 0; i < out->count; i++)
        out->zones[i].tally = tally_scaled(out->zones[i].tally, s);
    return K2R_OK;
}

const zone *zone_table_find(const zone_table *table, int64_t key) {
    return table->count ? bsearch(&(zone){.key = key}, table->zones, table->count, sizeof(zone), by_key) : NULL;
}

void zone_table_free(zone_table *table) {
    free(table->zones);
    *table = (zone_table){0};
}
