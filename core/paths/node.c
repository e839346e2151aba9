/* Path nodes: their lives, and the lookup of one name after another. */
#include <stdio.h>
#include <strings.h>

#include "climate/dataset.h"
#include "formats/table.h"
#include "paths/directories.h"

void node_release(path_node **handle) {
    path_node *n = take(handle);
    if (!n || atomic_fetch_sub(&n->references, 1) > 1)
        return;
    content_free(&n->content);
    view_release(&n->view);
    view_release(&n->zones);
    view_release(&n->weighting.by);
    layer_release(&n->layer);
    dataset_release(&n->dataset);
    node_release(&n->parent);
    free(n->name);
    free(n->text);
    free(n);
}

k2r_status node_set_text(task *t, char **slot, const char *text) {
    free(*slot);
    return (*slot = strdup(text)) ? K2R_OK : FAIL_MEMORY(t);
}

void node_set_view(path_node *n, view *v) {
    view_retain(v);
    view_release(&n->view);
    n->view = v;
    n->identity = hash_mix(n->identity, v->identity);
    n->modified = v->modified;
}

void node_depend_on(path_node *n, const view *v) {
    n->identity = hash_mix(n->identity, v->identity);
    n->modified = MAX(n->modified, v->modified);
}

void node_set_layer(path_node *n, layer *l) {
    n->layer = layer_retain(l);
    n->identity = hash_mix(n->identity, l->container.identity);
    n->modified = MAX(n->view ? n->modified : 0, l->container.modified);
}

k2r_status directory_node(task *t, const path_node *parent, const directory_class *class, path_node **out) {
    SCOPED_NODE path_node *n = malloc(sizeof *n);
    if (!n)
        return FAIL_MEMORY(t);
    *n = (path_node){
        .references = 1,
        .tree = parent->tree,
        .directory = class,
        .identity = parent->identity,
        .modified = parent->modified,
        .is_expression = parent->is_expression,
        .view = parent->view ? view_retain(parent->view) : NULL,
        .weighting = {parent->weighting.by ? view_retain(parent->weighting.by) : NULL, parent->weighting.by_area},
        .layer = parent->layer ? layer_retain(parent->layer) : NULL};
    if (parent->name)
        TRY(node_set_text(t, &n->name, parent->name));
    *out = take(&n);
    return K2R_OK;
}

k2r_status text_directory_node(task *t, const path_node *parent, const directory_class *class, const char *text,
                               path_node **out) {
    SCOPED_NODE path_node *n = NULL;
    TRY(directory_node(t, parent, class, &n));
    TRY(node_set_text(t, &n->text, text));
    *out = take(&n);
    return K2R_OK;
}

k2r_status file_node(task *t, const path_node *parent, content **c, path_node **out) {
    SCOPED_CONTENT content *taken = take(c);
    TRY(directory_node(t, parent, NULL, out));
    (*out)->content = take(&taken);
    return K2R_OK;
}

k2r_status text_node(task *t, const path_node *parent, buffer *text, path_node **out) {
    uint64_t identity = hash_text(parent->identity, buffer_text(text));
    content *c;
    TRY(content_of_bytes(t, text, &c));
    TRY(file_node(t, parent, &c, out));
    (*out)->identity = identity;
    return K2R_OK;
}

k2r_status table_node(task *t, const path_node *parent, const char *name, content **c, path_node **out) {
    if (ends_with(name, ".csvt")) {
        *t->warning = 0; /* the table itself gives it */
        TRY(table_to_types(t, c));
    }
    return file_node(t, parent, c, out);
}

void list_name(listing *out, bool is_directory, const char *name, const char *suffix) {
    put_char(out, is_directory ? 'd' : 'f');
    put_text(out, name);
    put_bytes(out, suffix, strlen(suffix) + 1);
}

bool split_suffix(const char *name, const char *suffix, stem *out) {
    if (!ends_with(name, suffix))
        return false;
    snprintf(out->text, sizeof out->text, "%.*s", (int)(strlen(name) - strlen(suffix)), name);
    return true;
}

k2r_status no_such_file(task *t, const char *name, const char *expected) {
    return FAIL(t, K2R_NOT_FOUND, "there is no '%s' here; %s", name, expected);
}

/* Whether a GIS or a file manager is likely to be trying the name on its own account. */
static bool is_probe(const char *name) {
    static const char *const extensions[] = {"adf",  "aux", "bin", "clr", "cpg", "csvt", "dbf", "dim",  "gfs",
                                             "hdr",  "imd", "inf", "ini", "lyr", "msk",  "ovr", "pass", "pgw",
                                             "pngw", "prj", "pvl", "qmd", "qml", "rpb",  "rpc", "rrd",  "rsc",
                                             "safe", "sld", "stx", "tab", "tfw", "tifw", "txt", "wld",  "xml"};
    static const char *const names[] = {"blob", "image_data", "zarr.json", "attributes.json", "HEAD"};
    const char *dot = strrchr(name, '.');
    for (size_t i = 0; dot && i < COUNT_OF(extensions); i++)
        if (strcasecmp(dot + 1, extensions[i]) == 0)
            return true;
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (same_text(name, names[i]))
            return true;
    return name[0] == '.' && is_letter(name[1]);
}

static k2r_status continue_expression(task *t, path_node *directory, const char *name, path_node **out);
static const directory_class OPEN_BRACKET_DIRECTORY = {.lookup = continue_expression};

static k2r_status lookup_whole_name(task *t, path_node *directory, const char *name, path_node **out) {
    if (!directory->directory->takes_expressions)
        return directory->directory->lookup(t, directory, name, out);
    if (strlen(name) > MOST_EXPRESSION_BYTES)
        return FAIL(t, K2R_TOO_LONG, "the expression is longer than %d bytes", MOST_EXPRESSION_BYTES);
    k2r_status status = directory->directory->lookup(t, directory, name, out);
    /* A store's own name may have an open bracket, so that is tried first. */
    if ((status != K2R_INVALID && status != K2R_NOT_FOUND) || !open_brackets(name) || t->is_probing ||
        has_format_suffix(name))
        return status;
    SCOPED_NODE path_node *n = NULL;
    TRY(directory_node(t, directory, &OPEN_BRACKET_DIRECTORY, &n));
    n->parent = node_retain(directory);
    TRY(node_set_text(t, &n->text, name));
    *out = take(&n);
    return K2R_OK;
}

/* Inside brackets, a slash divides. */
static k2r_status continue_expression(task *t, path_node *directory, const char *name, path_node **out) {
    SCOPED_BUFFER buffer joined = {0};
    put_format(&joined, "%s/%s", directory->text, name);
    TRY(buffer_status(t, &joined));
    return lookup_whole_name(t, directory->parent, buffer_text(&joined), out);
}

k2r_status node_lookup(task *t, path_node *directory, const char *name, path_node **out) {
    t->is_probing = false;
    if (!directory->directory)
        return FAIL(t, K2R_NOT_FOUND, "there is no '%s' inside a file", name);
    if (strlen(name) > MOST_NAME_BYTES)
        return FAIL(t, K2R_TOO_LONG, "a name is longer than %d bytes; put a long expression in a .calc file",
                    MOST_NAME_BYTES);
    if (directory->view && directory->view->depth > MOST_CHAINED_VIEWS)
        return FAIL(t, K2R_TOO_BIG, "the path chains more than %d views", MOST_CHAINED_VIEWS);
    t->is_probing = is_probe(name);
    k2r_status status = lookup_whole_name(t, directory, name, out);
    if (!status && (status = task_check(t)))
        node_release(out);
    if (!status)
        (*out)->depth = directory->depth + 1;
    bool is_refusal = status == K2R_INVALID || status == K2R_OUTSIDE || status == K2R_TOO_BIG;
    t->is_probing &= is_refusal || status == K2R_NOT_FOUND;
    return t->is_probing ? t->error.status = K2R_NOT_FOUND : status;
}

k2r_status node_list(task *t, path_node *directory, listing *out) {
    if (directory->directory->list)
        TRY(directory->directory->list(t, directory, out));
    TRY(task_check(t));
    return buffer_status(t, out);
}

k2r_status tree_root(task *t, tree *tr, path_node **out) {
    return directory_node(t, &(path_node){.tree = tr, .modified = tr->started}, &ROOT_DIRECTORY, out);
}

k2r_status tree_resolve(task *t, tree *tr, const char *path, path_node **out) {
    SCOPED_MEMORY char *copy = strdup(path);
    SCOPED_NODE path_node *at = NULL;
    if (!copy)
        return FAIL_MEMORY(t);
    TRY(tree_root(t, tr, &at));
    for (char *rest = copy, *name; (name = strsep(&rest, "/"));) {
        if (!*name || same_text(name, "."))
            continue;
        SCOPED_NODE path_node *parent = take(&at);
        TRY(node_lookup(t, parent, name, &at));
    }
    /* With nothing more to come, an open bracket is a mistake, which the parser will point at. */
    if (at->parent)
        return at->parent->directory->lookup(t, at->parent, at->text, out);
    *out = take(&at);
    return K2R_OK;
}
