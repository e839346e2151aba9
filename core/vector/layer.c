#include "vector/feature_block.h"

#include "base/number.h"

void layer_release(layer **handle) {
    layer *l = take(handle);
    if (!l || atomic_fetch_sub(&l->references, 1) > 1)
        return;
    container_close(&l->container);
    free(l->fields);
    free(l->name);
    free(l);
}

k2r_status layer_open(task *t, container *c, const char *name, layer **out) {
    if (c->kind != CONTENT_LAYER)
        return FAIL(t, K2R_INVALID, "%s is a raster, not a vector layer", name);
    SCOPED_LAYER layer *l = malloc(sizeof *l);
    if (!l)
        return FAIL_MEMORY(t);
    *l = (layer){.references = 1, .container = *c, .name = strdup(name)};
    *c = (container)NO_CONTAINER;
    cursor root = container_root(&l->container);
    l->feature_count = (int64_t)get_varint(&root, MIN(MOST_FEATURES, l->container.length / sizeof(uint32_t)));
    l->height = layer_height(l->feature_count);
    l->crs = crs_read(&root);
    l->field_count = (int)get_varint(&root, MOST_FIELDS);
    l->fields = calloc(l->field_count + 1, sizeof *l->fields);
    if (!l->name || !l->fields)
        return FAIL_MEMORY(t);
    for (field *f = l->fields; f < l->fields + l->field_count; f++) {
        f->name = get_string(&root);
        f->type = (field_type)get_varint(&root, FIELD_REAL);
    }
    const uint8_t *top = get_bytes(&root, sizeof l->root);
    l->order_pages = cursor_rest(get_blob(&root));
    if (root.failed || l->order_pages.size != ceil_div(l->feature_count, ORDER_PAGE) * sizeof(piece))
        return FAIL(t, K2R_DAMAGED, "%s: damaged: its description is impossible", name);
    memcpy(&l->root, top, sizeof l->root);
    *out = take(&l);
    return K2R_OK;
}

static k2r_status blame(task *t, const layer *l, const char *part, int64_t index) {
    return FAIL_WITHIN(t, "%s: %s%s %lld", l->name, t->error.status == K2R_DAMAGED ? "damaged: " : "", part,
                       (long long)index);
}

typedef struct {
    cache_item item;
    alignas(8) uint8_t bytes[];
} plain_page;

/* Pages are cached by their place in the tree, which settles their size. The task holds the page. */
static k2r_status load_page(task *t, const layer *l, int kind, int64_t index, piece where, size_t size,
                            const void **out) {
    cache_key key = {l->container.identity + kind, index};
    plain_page *found = (plain_page *)task_find(t, key);
    if (!found) {
        if (where.size != size || !container_holds(&l->container, where))
            return FAIL(t, K2R_DAMAGED, "its place is impossible");
        SCOPED_MEMORY plain_page *made = malloc(sizeof *made + size);
        if (!made)
            return FAIL_MEMORY(t);
        made->item = (cache_item){.key = key, .bytes = sizeof *made + size, .references = 1};
        TRY(container_read(t, &l->container, where, made->bytes));
        found = (plain_page *)task_keep(t, take(&made));
    }
    *out = found->bytes;
    return K2R_OK;
}

/* Features under a node of height 0; children under any other. */
static int count_under(const layer *l, layer_node n) {
    int64_t all = ceil_div(l->feature_count, INT64_C(1) << FANOUT_SHIFT * n.height);
    return (int)MIN(FANOUT, all - n.index * FANOUT);
}

static k2r_status load_branches(task *t, const layer *l, layer_node parent, const branch **out) {
    return load_page(t, l, parent.height, parent.index, parent.branch.piece, count_under(l, parent) * sizeof(branch),
                     (const void **)out)
               ? blame(t, l, "R-tree page", parent.index)
               : K2R_OK;
}

static k2r_status load_block(task *t, const layer *l, layer_node n, feature_block **out) {
    cache_key key = {l->container.identity, n.index};
    if ((*out = (feature_block *)cache_find(key)))
        return K2R_OK;
    SCOPED_MEMORY feature_block *b = NULL;
    TRY(block_load(t, l, n.branch.piece, count_under(l, n), &b));
    b->item.key = key;
    *out = (feature_block *)cache_insert(take(&b));
    return K2R_OK;
}

static k2r_status layer_block(task *t, const layer *l, layer_node leaf_node, feature_block **out) {
    return load_block(t, l, leaf_node, out) ? blame(t, l, "block of features", leaf_node.index) : K2R_OK;
}

k2r_status layer_below(task *t, const layer *l, layer_node n, layer_node children[FANOUT], int *count,
                       feature_block **block) {
    *count = 0;
    if (!n.height)
        return layer_block(t, l, n, block);
    const branch *branches;
    TRY(load_branches(t, l, n, &branches));
    *count = count_under(l, n);
    for (int i = 0; i < *count; i++)
        children[i] = (layer_node){branches[i], n.height - 1, n.index * FANOUT + i};
    return K2R_OK;
}

k2r_status layer_feature_at(task *t, const layer *l, int64_t position, feature_block **block, const feature **out) {
    layer_node n = layer_root(l);
    while (n.height) {
        const branch *branches;
        TRY(load_branches(t, l, n, &branches));
        n.index = position >> FANOUT_SHIFT * n.height--;
        n.branch = branches[n.index % FANOUT];
    }
    TRY(layer_block(t, l, n, block));
    *out = &(*block)->features[position % FANOUT];
    return K2R_OK;
}

k2r_status layer_feature_ranked(task *t, const layer *l, int64_t rank, feature_block **block, const feature **out) {
    enum { ORDER_KIND = 15 }; /* above any height */
    int64_t page = rank / ORDER_PAGE;
    piece where;
    memcpy(&where, l->order_pages.data + page * sizeof where, sizeof where);
    const uint32_t *positions;
    if (load_page(t, l, ORDER_KIND, page, where,
                  MIN(ORDER_PAGE, l->feature_count - page * ORDER_PAGE) * sizeof *positions,
                  (const void **)&positions) != K2R_OK)
        return blame(t, l, "page of ids", page);
    if (positions[rank % ORDER_PAGE] >= l->feature_count)
        return FAIL(t, K2R_DAMAGED, "%s: damaged: its list of ids is impossible", l->name);
    return layer_feature_at(t, l, positions[rank % ORDER_PAGE], block, out);
}

k2r_status layer_find(task *t, const layer *l, int64_t fid, feature_block **block, const feature **out) {
    for (int64_t lo = 0, hi = l->feature_count; lo < hi;) {
        TRY(layer_feature_ranked(t, l, (lo + hi) / 2, block, out));
        if ((*out)->fid == fid)
            return K2R_OK;
        if ((*out)->fid < fid)
            lo = (lo + hi) / 2 + 1;
        else
            hi = (lo + hi) / 2;
        block_release(block);
    }
    return FAIL(t, K2R_NOT_FOUND, "%s has no feature with the id %lld", l->name, (long long)fid);
}

static k2r_status verify_node(task *t, const layer *l, layer_node n) {
    envelope below = NO_ENVELOPE;
    layer_node children[FANOUT];
    int count;
    SCOPED_BLOCK feature_block *block = NULL;
    TRY(task_check(t));
    TRY(layer_below(t, l, n, children, &count, &block));
    for (int i = 0; i < count; i++) {
        TRY(verify_node(t, l, children[i]));
        below = envelope_union(below, children[i].branch.envelope);
    }
    for (int i = 0; block && i < block->count; i++)
        below = envelope_union(below, block->features[i].envelope);
    envelope claimed = n.branch.envelope;
    bool encloses = claimed.west <= below.west && claimed.south <= below.south && claimed.east >= below.east &&
                    claimed.north >= below.north;
    return encloses ? K2R_OK : FAIL(t, K2R_DAMAGED, "%s: damaged: its R-tree does not enclose its features", l->name);
}

k2r_status layer_verify(task *t, const layer *l) {
    TRY(verify_node(t, l, layer_root(l)));
    for (int64_t rank = 0, last = INT64_MIN; rank < l->feature_count; rank++) {
        SCOPED_BLOCK feature_block *block = NULL;
        const feature *f;
        TRY(layer_feature_ranked(t, l, rank, &block, &f));
        if (f->fid < last)
            return FAIL(t, K2R_DAMAGED, "%s: damaged: its ids are out of order", l->name);
        last = f->fid;
    }
    return container_verify(t, &l->container) ? FAIL_WITHIN(t, "%s", l->name) : K2R_OK;
}
