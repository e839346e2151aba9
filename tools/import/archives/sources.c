#include "import/archives/sources.h"

#include <limits.h>
#include <stdio.h>

#include "base/file.h"
#include "base/text.h"
#include "import/archives/datasets.h"
#include "import/archives/scratch.h"
#include "import/archives/unpack.h"

enum { MOST_NESTING = 4 };
#define MOST_IDLE_BYTES (INT64_C(1) << 30)

struct unpacked {
    int references;
    unpacked *parent; /* in which the archive itself lies, or NULL */
    buffer archive, directory, files;
    int64_t bytes;
    bool is_shared, is_emptied; /* by several sources; by unpacked_set_aside */
};

static int64_t bytes_on_disk;

static void unpacked_release(unpacked **handle) {
    unpacked *u = take(handle);
    if (!u || --u->references)
        return;
    scratch_directory_remove(buffer_text(&u->directory));
    bytes_on_disk -= u->is_emptied ? 0 : u->bytes;
    unpacked_release(&u->parent);
    buffer_free(&u->archive);
    buffer_free(&u->directory);
    buffer_free(&u->files);
    free(u);
}

static unpacked *unpacked_retain(unpacked *u) {
    if (u)
        u->references++;
    return u;
}

static k2r_status fill(task *t, unpacked *u, int64_t most_bytes) {
    unpacking job = {buffer_text(&u->directory), most_bytes};
    k2r_status status = unpack(t, buffer_text(&u->archive), &job);
    buffer_swap(&u->files, &job.names);
    buffer_free(&job.names);
    u->is_emptied = false;
    bytes_on_disk += u->bytes = job.bytes;
    return status;
}

k2r_status unpacked_fetch(task *t, unpacked *u) {
    if (!u || !u->is_emptied)
        return K2R_OK;
    TRY(unpacked_fetch(t, u->parent));
    TRY(fill(t, u, MOST_UNPACKED_BYTES));
    unpacked_set_aside(u->parent);
    return K2R_OK;
}

/* The files stay, empty, so that a reader finds the same ones when they are back. */
void unpacked_set_aside(unpacked *u) {
    if (!u || u->is_shared || u->is_emptied || bytes_on_disk <= MOST_IDLE_BYTES)
        return;
    FOR_EACH_NAME (name, &u->files) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s/%s", buffer_text(&u->directory), name);
        u->is_emptied |= truncate(path, 0) == 0;
    }
    bytes_on_disk -= u->is_emptied ? u->bytes : 0;
}

/* Some formats are zip or gzip files that GDAL must see whole. */
static bool is_archive(const char *path) {
    static const char *const formats[] = {".kmz", ".xlsx", ".ods", ".shz", ".dat", ".img", ".rda"};
    for (size_t i = 0; i < COUNT_OF(formats); i++)
        if (has_extension(path, formats[i]))
            return false;
    bool is_sentinel_2 =
        strncmp(basename(path), "S2", 2) == 0 && strstr(basename(path), "_MSIL") && has_extension(path, ".zip");
    return !is_sentinel_2 && packing_of(path) != NOT_PACKED;
}

/* dem.asc.gz has dem.prj beside it, not within it. */
static void link_sidecars(const unpacked *u) {
    static const char *const extensions[] = {"prj", "PRJ", "hdr", "HDR", "tfw", "TFW", "wld", "clr", "csvt", "aux.xml"};
    const char *archive = buffer_text(&u->archive), *name = buffer_text(&u->files), *dot = strrchr(name, '.');
    for (size_t i = 0; i < 2 * COUNT_OF(extensions); i++) {
        int stem = (int)(i % 2 && dot ? (size_t)(dot - name) : strlen(name));
        char beside[PATH_MAX], real[PATH_MAX], link[PATH_MAX];
        snprintf(beside, sizeof beside, "%.*s%.*s.%s", (int)(basename(archive) - archive), archive, stem, name,
                 extensions[i / 2]);
        snprintf(link, sizeof link, "%s/%.*s.%s", buffer_text(&u->directory), stem, name, extensions[i / 2]);
        if (realpath(beside, real) && symlink(real, link) != 0)
            continue; /* it is there already */
    }
}

typedef struct {
    source_list *list;
    int64_t bytes_left;
} expansion;

static k2r_status add_source(task *t, source_list *list, const char *name, const char *path, unpacked *origin) {
    if (list->count == list->capacity) {
        input_source *more = realloc(list->items, (2 * (size_t)list->count + 4) * sizeof *more);
        if (!more)
            return FAIL_MEMORY(t);
        list->items = more, list->capacity = 2 * list->count + 4;
    }
    input_source *s = &list->items[list->count++];
    *s = (input_source){strdup(name), strdup(path), unpacked_retain(origin)};
    return s->name && s->path ? K2R_OK : FAIL_MEMORY(t);
}

static k2r_status unpacked_new(task *t, expansion *e, const char *path, unpacked *parent, unpacked **out) {
    int depth = 0;
    for (const unpacked *above = parent; above; above = above->parent)
        depth++;
    if (depth == MOST_NESTING)
        return FAIL(t, K2R_TOO_BIG, "it has archives within archives past the limit of %d deep", MOST_NESTING);
    unpacked *u = *out = calloc(1, sizeof *u);
    if (!u)
        return FAIL_MEMORY(t);
    *u = (unpacked){.references = 1, .parent = unpacked_retain(parent)};
    put_text(&u->archive, path);
    TRY(buffer_status(t, &u->archive));
    TRY(scratch_directory_make(t, &u->directory));
    TRY(fill(t, u, e->bytes_left));
    e->bytes_left -= u->bytes;
    return K2R_OK;
}

/* `member` is NULL, or the path within the archive at `path` that is wanted. */
static k2r_status expand(task *t, expansion *e, const char *name, const char *path, const char *member,
                         unpacked *parent) {
    if (!is_archive(path))
        return add_source(t, e->list, name, path, parent);
    SCOPED(unpacked_release) unpacked *u = NULL;
    SCOPED_BUFFER buffer wanted = {0};
    bool is_stream = packing_of(path) != PACKED_MEMBERS;
    TRY(unpacked_new(t, e, path, parent, &u));
    if (is_stream)
        link_sidecars(u);
    if (is_stream || member)
        put_format(&wanted, "%s%c", is_stream ? buffer_text(&u->files) : member, 0);
    else
        TRY(find_datasets(t, &u->files, &wanted));
    if (!wanted.size)
        return FAIL(t, K2R_INVALID, "the archive holds no raster and no layer");
    u->is_shared = strlen(buffer_text(&wanted)) + 1 < wanted.size;
    FOR_EACH_NAME (dataset, &wanted) {
        SCOPED_BUFFER buffer inner_name = {0};
        SCOPED_BUFFER buffer inner_path = {0};
        bool is_whole = same_text(dataset, "."), is_nameless = is_whole || is_stream;
        put_format(&inner_name, "%s%s%s", name, is_nameless ? "" : "/", is_nameless ? "" : dataset);
        put_format(&inner_path, "%s%s%s", buffer_text(&u->directory), is_whole ? "" : "/", is_whole ? "" : dataset);
        if (inner_name.failed || inner_path.failed)
            return FAIL_MEMORY(t);
        if (access(buffer_text(&inner_path), F_OK) != 0 || (member && strstr(member, "../")))
            return FAIL(t, K2R_NOT_FOUND, "the archive has no member '%s'", dataset);
        TRY(expand(t, e, buffer_text(&inner_name), buffer_text(&inner_path), is_stream ? member : NULL, u));
    }
    unpacked_set_aside(parent);
    return K2R_OK;
}

k2r_status sources_add(task *t, source_list *list, const char *operand) {
    SCOPED_MEMORY char *path = strdup(operand);
    if (!path)
        return FAIL_MEMORY(t);
    const char *member = NULL;
    struct stat status;
    for (char *slash; stat(path, &status) != 0 && errno == ENOTDIR && (slash = strrchr(path, '/'));) {
        *slash = 0;
        member = operand + (slash - path) + 1;
    }
    if (!is_archive(path))
        return add_source(t, list, operand, operand, NULL);
    expansion e = {list, MOST_UNPACKED_BYTES};
    return expand(t, &e, path, path, member && *member ? member : NULL, NULL) ? FAIL_WITHIN(t, "%s", path) : K2R_OK;
}

void source_list_free(source_list *list) {
    for (int i = 0; i < list->count; i++) {
        free(list->items[i].name);
        free(list->items[i].path);
        unpacked_release(&list->items[i].origin);
    }
    free(list->items);
    *list = (source_list){0};
}
