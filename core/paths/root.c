/* The top of the namespace: r/, calc/, v/ and the files beside them. */
#include "formats/features.h"
#include "kinds/store_view.h"
#include "paths/directories.h"

k2r_status tree_open(task *t, const char *directory, tree *out) {
    *out = (tree){.catalog = NO_CATALOG, .started = nanoseconds_now(), .lock = PTHREAD_MUTEX_INITIALIZER};
    return catalog_open(t, directory, &out->catalog);
}

void tree_close(tree *tr) {
    catalog_close(&tr->catalog);
    for (int i = 0; i < LOG_LINES; i++)
        free(take(&tr->log[i]));
    buffer_free(&tr->stores.rasters);
    buffer_free(&tr->stores.layers);
}

/* In a path, # would make a comment of a sidecar's suffix. */
static k2r_status path_expression(task *t, const path_node *directory, const char *text, view **out) {
    for (const char *at = text; *at; at++) {
        if (*at == '{' && strchr(at, '}'))
            at = strchr(at, '}');
        if (*at != '#')
            continue;
        set_error(t, K2R_INVALID, "comments belong in .calc files, not in paths");
        return error_at(t, text, (int)(at - text));
    }
    return catalog_expression(t, &directory->tree->catalog, text, out);
}

k2r_status named_raster(task *t, const path_node *directory, const char *text, view **out) {
    bool in_brackets = *text == '(' && ends_with(text, ")"), was_probing = t->is_probing;
    t->is_probing |= in_brackets;
    k2r_status status = catalog_raster(t, &directory->tree->catalog, text, out);
    t->is_probing = was_probing;
    return status == K2R_NOT_FOUND && in_brackets ? path_expression(t, directory, text, out) : status;
}

k2r_status named_layer(task *t, const tree *tr, const char *name, layer **out) {
    return catalog_layer(t, &tr->catalog, name, out);
}

/* Lists a name only if it opens, so that tools that walk the mount meet no errors. */
static k2r_status list_store(task *t, tree *tr, const char *name, listing *rasters, listing *layers) {
    SCOPED_VIEW view *v = NULL;
    SCOPED_LAYER layer *l = NULL;
    k2r_status status = catalog_raster(t, &tr->catalog, name, &v);
    if (!status) {
        list_name(rasters, true, name, "");
        if (geotiff_holds(&v->raster))
            list_name(rasters, false, name, ".tif");
        return K2R_OK;
    }
    if (failure_will_pass(t))
        return status;
    SCOPED_TASK task other = task_begin(1);
    other.is_probing = true;
    if (named_layer(&other, tr, name, &l) == K2R_OK)
        list_name(layers, true, name, "");
    else if (failure_will_pass(&other))
        return FAIL(t, other.error.status, "%s", other.error.message);
    else
        tree_log(tr, "r", other.error.status == K2R_DAMAGED ? &other : t, false);
    return K2R_OK;
}

/* False if the listings that are kept are of other files. */
static bool copy_kept_listing(tree *tr, uint64_t identity, bool layers, listing *out) {
    pthread_mutex_lock(&tr->lock);
    bool is_current = tr->stores.identity == identity;
    const listing *kept = layers ? &tr->stores.layers : &tr->stores.rasters;
    if (is_current)
        put_bytes(out, kept->data, kept->size);
    pthread_mutex_unlock(&tr->lock);
    return is_current;
}

/* GDAL lists a file's directory at nearly every open, so the listing is kept for as long as no file changes. */
k2r_status list_stores(task *t, tree *tr, bool layers, listing *out) {
    SCOPED_BUFFER buffer names = {0};
    uint64_t identity = 1;
    TRY(catalog_names(t, &tr->catalog, &names, &identity));
    if (copy_kept_listing(tr, identity, layers, out))
        return buffer_status(t, out);

    SCOPED_BUFFER listing new_rasters = {0};
    SCOPED_BUFFER listing new_layers = {0};
    FOR_EACH_NAME (name, &names)
        TRY(list_store(t, tr, name, &new_rasters, &new_layers));
    if (new_rasters.failed || new_layers.failed)
        return FAIL_MEMORY(t);
    const listing *wanted = layers ? &new_layers : &new_rasters;
    put_bytes(out, wanted->data, wanted->size);
    pthread_mutex_lock(&tr->lock);
    tr->stores.identity = identity;
    buffer_swap(&tr->stores.rasters, &new_rasters);
    buffer_swap(&tr->stores.layers, &new_layers);
    pthread_mutex_unlock(&tr->lock);
    return buffer_status(t, out);
}

static k2r_status lookup_raster(task *t, path_node *directory, const char *name, path_node **out) {
    return view_node(t, directory, name, named_raster, false, out);
}
static k2r_status list_rasters(task *t, path_node *directory, listing *out) {
    return list_stores(t, directory->tree, false, out);
}
static const directory_class RASTERS_DIRECTORY = {lookup_raster, list_rasters, true};

static k2r_status lookup_expression(task *t, path_node *directory, const char *name, path_node **out) {
    return view_node(t, directory, name, path_expression, true, out);
}
static const directory_class CALC_DIRECTORY = {lookup_expression, NULL, true};

static k2r_status lookup_in_layer(task *t, path_node *directory, const char *name, path_node **out) {
    if (!same_text(name, "info.json"))
        return no_such_file(t, name,
                            "a layer has info.json, and is used through a raster's zonal/, join/, top/ and clip/");
    SCOPED_BUFFER buffer text = {0};
    json_object o = json_begin(&text, 0);
    describe_layer(directory->layer, directory->name, &o);
    json_end(&o);
    return text_node(t, directory, &text, out);
}

static k2r_status list_in_layer(task *t, path_node *directory, listing *out) {
    (void)t, (void)directory;
    list_name(out, false, "info.json", "");
    return K2R_OK;
}

static k2r_status lookup_layer(task *t, path_node *directory, const char *name, path_node **out) {
    static const directory_class class = {lookup_in_layer, list_in_layer, false};
    SCOPED_LAYER layer *l = NULL;
    SCOPED_NODE path_node *n = NULL;
    TRY(named_layer(t, directory->tree, name, &l));
    TRY(directory_node(t, directory, &class, &n));
    node_set_layer(n, l);
    TRY(node_set_text(t, &n->name, name));
    *out = take(&n);
    return K2R_OK;
}

static k2r_status list_layers(task *t, path_node *directory, listing *out) {
    return list_stores(t, directory->tree, true, out);
}
static const directory_class LAYERS_DIRECTORY = {lookup_layer, list_layers, false};

static void write_status(buffer *out) {
    cache_counters cache = cache_read_counters();
    json_object o = json_begin(out, 0);
    json_text(&o, "version", k2r_version());
    json_text(&o, "kernels", kernels()->name);
    json_integer(&o, "leaves_decoded", total_leaves_decoded());
    json_integer(&o, "cache_bytes", cache.bytes);
    json_integer(&o, "cache_limit", cache.limit);
    json_integer(&o, "cache_hits", cache.hits);
    json_integer(&o, "cache_misses", cache.misses);
    json_integer(&o, "open_stores", open_container_count());
    json_end(&o);
}

static k2r_status lookup_top(task *t, path_node *directory, const char *name, path_node **out) {
    if (same_text(name, "r"))
        return directory_node(t, directory, &RASTERS_DIRECTORY, out);
    if (same_text(name, "calc"))
        return directory_node(t, directory, &CALC_DIRECTORY, out);
    if (same_text(name, "v"))
        return directory_node(t, directory, &LAYERS_DIRECTORY, out);
    if (same_text(name, "page"))
        return directory_node(t, directory, &PAGE_DIRECTORY, out);
    SCOPED_BUFFER buffer text = {0};
    if (same_text(name, "README.txt"))
        TRY(write_readme(t, directory->tree, &text));
    else if (same_text(name, "index.html"))
        TRY(write_index(t, directory->tree, &text));
    else if (same_text(name, "status.json"))
        write_status(&text);
    else if (same_text(name, "errors.log"))
        write_log(directory->tree, &text);
    else
        return no_such_file(t, name, "rasters are under r/, and expressions under calc/");
    TRY(text_node(t, directory, &text, out));
    (*out)->is_volatile = same_text(name, "status.json") || same_text(name, "errors.log");
    return K2R_OK;
}

static k2r_status list_top(task *t, path_node *directory, listing *out) {
    (void)t, (void)directory;
    list_name(out, false, "README.txt", "");
    list_name(out, true, "calc", "");
    list_name(out, false, "errors.log", "");
    list_name(out, false, "index.html", "");
    list_name(out, true, "r", "");
    list_name(out, false, "status.json", "");
    list_name(out, true, "v", "");
    return K2R_OK;
}

const directory_class ROOT_DIRECTORY = {lookup_top, list_top, false};
