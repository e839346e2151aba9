#include "paths/climate_files.h"

#include "climate/netcdf.h"
#include "climate/zarr.h"
#include "paths/directories.h"

enum { MOST_LISTED_CHUNKS = 1 << 22 };

const char *node_variable_name(const path_node *n) {
    return n->is_expression ? EXPRESSION_VARIABLE : n->name;
}

k2r_status netcdf_node(task *t, const path_node *directory, path_node **out) {
    content *c;
    TRY(netcdf_content(t, directory->view, node_variable_name(directory), &c));
    TRY(file_node(t, directory, &c, out));
    (*out)->is_view = true;
    return K2R_OK;
}

static const cf_variable *variable_named(const cf_dataset *d, const char *name) {
    FOR_EACH_VARIABLE (v, d)
        if (same_text(v->name.text, name))
            return v;
    return NULL;
}

static const zarr_file *file_named(const zarr_file *files, const char *name) {
    while (files->name && !same_text(files->name, name))
        files++;
    return files->name ? files : NULL;
}

static k2r_status metadata_node(task *t, const path_node *directory, const zarr_file *file, const cf_variable *v,
                                path_node **out) {
    SCOPED_BUFFER buffer text = {0};
    file->write(directory->dataset, v, &text);
    put_char(&text, '\n');
    return text_node(t, directory, &text, out);
}

static void list_files(listing *out, const zarr_file *files) {
    for (; files->name; files++)
        list_name(out, false, files->name, "");
}

static k2r_status lookup_in_array(task *t, path_node *directory, const char *name, path_node **out) {
    const cf_variable *v = variable_named(directory->dataset, directory->text);
    const zarr_file *file = file_named(ZARR_ARRAY_FILES, name);
    if (file)
        return metadata_node(t, directory, file, v, out);
    cf_chunks chunks = cf_chunks_of(directory->dataset, v);
    int64_t number = zarr_chunk_number(&chunks, v, name);
    if (number < 0)
        return FAIL(t, K2R_NOT_FOUND, "there is no chunk '%s'; the last is %s", name,
                    zarr_chunk_name(&chunks, v, chunks.total - 1).text);
    content *c;
    TRY(zarr_chunk_content(t, directory->dataset, v, number, &c));
    return file_node(t, directory, &c, out);
}

/* All the chunks or an error: in a copy that lacked some, readers would take them for nodata. */
static k2r_status list_array(task *t, path_node *directory, listing *out) {
    const cf_variable *v = variable_named(directory->dataset, directory->text);
    cf_chunks chunks = cf_chunks_of(directory->dataset, v);
    if (chunks.total > MOST_LISTED_CHUNKS)
        return FAIL(t, K2R_TOO_BIG, "%lld chunks is past the limit of %d in a listing; they still open by name",
                    (long long)chunks.total, MOST_LISTED_CHUNKS);
    list_files(out, ZARR_ARRAY_FILES);
    for (int64_t number = 0; number < chunks.total; number++)
        list_name(out, false, zarr_chunk_name(&chunks, v, number).text, "");
    return K2R_OK;
}

static k2r_status lookup_in_group(task *t, path_node *directory, const char *name, path_node **out) {
    static const directory_class array = {lookup_in_array, list_array, false};
    const zarr_file *file = file_named(ZARR_GROUP_FILES, name);
    if (file)
        return metadata_node(t, directory, file, NULL, out);
    if (!variable_named(directory->dataset, name)) {
        t->is_probing = true; /* readers try many names to learn what kind of directory this is */
        return no_such_file(t, name, "a .zarr has its metadata and a directory for each variable");
    }
    SCOPED_NODE path_node *n = NULL;
    TRY(directory_node(t, directory, &array, &n));
    n->dataset = dataset_retain(directory->dataset);
    TRY(node_set_text(t, &n->text, name));
    *out = take(&n);
    return K2R_OK;
}

static k2r_status list_group(task *t, path_node *directory, listing *out) {
    (void)t;
    list_files(out, ZARR_GROUP_FILES);
    FOR_EACH_VARIABLE (v, directory->dataset)
        list_name(out, true, v->name.text, "");
    return K2R_OK;
}

k2r_status zarr_node(task *t, const path_node *directory, path_node **out) {
    static const directory_class group = {lookup_in_group, list_group, false};
    SCOPED_NODE path_node *n = NULL;
    TRY(directory_node(t, directory, &group, &n));
    TRY(cf_describe(t, directory->view, node_variable_name(directory), &n->dataset));
    n->is_view = true;
    *out = take(&n);
    return K2R_OK;
}
