/* The public functions on paths. */
#include "api/call.h"
#include "paths/tree.h"

struct k2r_path {
    tree tree;
    path_node *node;
    char warning[sizeof((task *)0)->warning];
    char name[];
};

void k2r_path_close(k2r_path *path) {
    if (!path)
        return;
    node_release(&path->node);
    tree_close(&path->tree);
    free(path);
}

static void close_pointee(k2r_path **path) {
    k2r_path_close(*path);
}

static k2r_status open_path(task *t, const char *directory, const char *name, k2r_path **out) {
    SCOPED(close_pointee) k2r_path *path = calloc(1, sizeof *path + strlen(name) + 1);
    if (!path)
        return FAIL_MEMORY(t);
    memcpy(path->name, name, strlen(name) + 1);
    TRY(tree_open(t, directory, &path->tree));
    TRY(tree_resolve(t, &path->tree, name, &path->node));
    memcpy(path->warning, t->warning, sizeof path->warning);
    *out = take(&path);
    return K2R_OK;
}

k2r_status k2r_path_open(const char *directory, const char *name, k2r_path **out, k2r_error *error) {
    SCOPED_TASK task t = call_begin(true);
    *out = NULL;
    return call_end(&t, open_path(&t, directory, name, out), error);
}

int k2r_path_is_directory(const k2r_path *path) {
    return path->node->directory != NULL;
}

const char *k2r_path_warning(const k2r_path *path) {
    return path->warning;
}

k2r_status k2r_path_view(k2r_path *path, k2r_view **out, k2r_error *error) {
    SCOPED_TASK task t = call_begin(false);
    *out = path->node->is_view ? view_retain(path->node->view) : NULL;
    return *out ? K2R_OK : call_end(&t, FAIL(&t, K2R_INVALID, "'%s' is not a raster", path->name), error);
}

static k2r_status measure(task *t, const k2r_path *path) {
    if (path->node->directory)
        return FAIL(t, K2R_INVALID, "'%s' is a directory, not a file", path->name);
    return content_measure(t, path->node->content);
}

k2r_status k2r_path_size(k2r_path *path, uint64_t *size, k2r_error *error) {
    SCOPED_TASK task t = call_begin(true);
    k2r_status status = measure(&t, path);
    *size = status ? 0 : path->node->content->size;
    return call_end(&t, status, error);
}

typedef struct {
    content *content;
    uint64_t offset;
    uint8_t *bytes;
    size_t size;
} reading;

enum { PART_BYTES = 1 << 20 };

static k2r_status read_part(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    const reading *r = context;
    size_t start = (size_t)index * PART_BYTES, size = MIN(PART_BYTES, r->size - start);
    return content_read(t, r->content, r->offset + start, r->bytes + start, &size);
}

static k2r_status read_file(task *t, const k2r_path *path, uint64_t offset, uint8_t *bytes, size_t *size) {
    TRY(measure(t, path));
    content *c = path->node->content;
    *size = offset < c->size ? MIN(*size, c->size - offset) : 0;
    if (!c->class->read) /* chunks come one at a time */
        return content_read(t, c, offset, bytes, size);
    return parallel_for(t, ceil_div((int64_t)*size, PART_BYTES), read_part, &(reading){c, offset, bytes, *size});
}

k2r_status k2r_path_read(k2r_path *path, uint64_t offset, void *bytes, size_t *size, k2r_error *error) {
    SCOPED_TASK task t = call_begin(true);
    k2r_status status = read_file(&t, path, offset, bytes, size);
    if (status)
        *size = 0;
    return call_end(&t, status, error);
}

k2r_status k2r_path_list(k2r_path *path, void (*visit)(void *context, const char *name, int is_directory),
                         void *context, k2r_error *error) {
    SCOPED_TASK task t = call_begin(true);
    SCOPED_BUFFER listing names = {0};
    k2r_status status = path->node->directory ? node_list(&t, path->node, &names)
                                              : FAIL(&t, K2R_INVALID, "'%s' is a file, not a directory", path->name);
    if (!status)
        FOR_EACH_NAME (name, &names)
            visit(context, name + 1, *name == 'd');
    return call_end(&t, status, error);
}
