#include "catalog/catalog.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/openat2.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <sys/xattr.h>

#include "algebra/plan.h"
#include "algebra/syntax.h"
#include "base/text.h"
#include "kinds/slice.h"
#include "kinds/store_view.h"

k2r_status catalog_open(task *t, const char *path, catalog *c) {
    *c = (catalog){.directory = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
    return c->directory >= 0 ? K2R_OK : FAIL_SYSTEM(t, "cannot open the directory %s", path);
}

void catalog_close(catalog *c) {
    close_descriptor(&c->directory);
}

static const char ACCESS_LIST[] = "system.posix_acl_access";

/* A group, or a user in an access list, can be shut out of what others may read. */
static bool allows_everyone(const struct stat *status, mode_t permissions, ssize_t access_list_size) {
    mode_t with_group = permissions | permissions << 3;
    return (status->st_mode & with_group) == with_group && access_list_size <= 0;
}

bool path_open_to_everyone(const char *path, mode_t permissions) {
    struct stat status;
    return stat(path, &status) == 0 && allows_everyone(&status, permissions, getxattr(path, ACCESS_LIST, NULL, 0));
}

static bool is_public(int fd, mode_t permissions) {
    struct stat status;
    return fstat(fd, &status) == 0 && allows_everyone(&status, permissions, fgetxattr(fd, ACCESS_LIST, NULL, 0));
}

static int open_entry(const catalog *c, const char *file) {
    const int flags = O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY;
    int fd = openat(c->directory, file, flags | (c->stays_inside || c->only_public ? O_NOFOLLOW : 0));
    /* A link may pass through a directory that is not public, so those are never followed for others. */
    if (fd >= 0 || errno != ELOOP || c->only_public)
        return fd;
    struct open_how how = {.flags = flags, .resolve = RESOLVE_BENEATH};
    fd = (int)syscall(SYS_openat2, c->directory, file, &how, sizeof how);
    if (fd < 0 && errno != ENOENT)
        errno = ELOOP;
    return fd;
}

typedef struct {
    char text[NAME_MAX + 1];
} file_name;

/* Succeeds with a descriptor of -1 if there is no such file. */
static k2r_status open_named(task *t, const catalog *c, const char *name, const char *suffix, file_name *file,
                             int *fd) {
    if (*name == '.' || strchr(name, '/') || snprintf(file->text, sizeof file->text, "%s%s", name, suffix) > NAME_MAX)
        return K2R_OK;
    *fd = open_entry(c, file->text);
    if (*fd < 0 && errno == ELOOP)
        return FAIL(t, K2R_NOT_FOUND,
                    "%s is a symbolic link that the mount does not follow; see follow_symlinks in k2rfs(1)",
                    file->text);
    if (*fd < 0)
        return errno == ENOENT ? K2R_OK : FAIL_SYSTEM(t, "cannot open %s", file->text);
    if (c->only_public && !(is_public(*fd, S_IROTH) && is_public(c->directory, S_IXOTH)))
        return FAIL(t, K2R_NOT_FOUND, "%s is not readable by everyone, so a shared mount does not serve it",
                    file->text);
    return K2R_OK;
}

static k2r_status no_such_name(task *t, const catalog *c, const char *what, const char *name) {
    SCOPED_BUFFER buffer names = {0};
    suggestion nearest = {.wanted = name};
    if (!t->is_probing && catalog_names(t, c, &names, NULL) == K2R_OK)
        FOR_EACH_NAME (known, &names)
            suggestion_consider(&nearest, known);
    return FAIL(t, K2R_NOT_FOUND, "there is no %s '%s'%s", what, name, nearest.hint);
}

/* A symbolic link that is pointed at an older file changes what its name holds. */
static int64_t name_changed_at(const catalog *c, const file_name *file) {
    struct stat status;
    return fstatat(c->directory, file->text, &status, AT_SYMLINK_NOFOLLOW) == 0 ? file_changed_at(&status) : 0;
}

/* Takes over the descriptor. */
static k2r_status open_store(task *t, const catalog *c, const file_name *file, int *fd, container *out) {
    if (container_open(t, take_descriptor(fd), out) != K2R_OK)
        return FAIL_WITHIN(t, "%s", file->text);
    int64_t renamed = name_changed_at(c, file);
    out->modified = MAX(out->modified, renamed);
    return K2R_OK;
}

k2r_status catalog_container(task *t, const catalog *c, const char *name, container *out) {
    file_name file;
    SCOPED_DESCRIPTOR int fd = -1;
    TRY(open_named(t, c, name, ".k2r", &file, &fd));
    if (fd < 0)
        return no_such_name(t, c, "store", name);
    return open_store(t, c, &file, &fd, out);
}

k2r_status catalog_layer(task *t, const catalog *c, const char *name, layer **out) {
    SCOPED_CONTAINER container opened = NO_CONTAINER;
    file_name file;
    TRY(catalog_container(t, c, name, &opened));
    snprintf(file.text, sizeof file.text, "%s.k2r", name);
    return layer_open(t, &opened, file.text, out);
}

/* The rasters that one request has opened. Without them, .calc files that name each other twice would take
 * exponential time. */
typedef struct {
    buffer names;
    view_list views;
} opened_rasters;

static void opened_rasters_free(opened_rasters *opened) {
    buffer_free(&opened->names);
    view_list_free(&opened->views);
}

/* The chain of .calc files being expanded. */
typedef struct expansion {
    const catalog *catalog;
    opened_rasters *opened;
    const char *name;
    const struct expansion *outer;
    int depth;
} expansion;

static k2r_status resolve(task *t, void *context, const char *name, view **out);

static k2r_status resolve_layer(task *t, void *context, const char *name, layer **out) {
    return catalog_layer(t, ((expansion *)context)->catalog, name, out);
}

static k2r_status expand(task *t, expansion *chain, const char *expression, view **out) {
    SCOPED_VIEW view *v = NULL;
    TRY(expression_view(t, expression, &(name_space){resolve, chain, resolve_layer}, &v));
    return view_alias(t, v, hash_text(0, expression), out);
}

static k2r_status open_calc(task *t, const expansion *outer, const char *name, int fd, view **out) {
    for (const expansion *e = outer; e->name; e = e->outer)
        if (same_text(e->name, name))
            return FAIL(t, K2R_INVALID, "it is defined in terms of itself");
    if (outer->depth == MOST_CALC_DEPTH)
        return FAIL(t, K2R_TOO_BIG, ".calc files are nested more than %d deep", MOST_CALC_DEPTH);
    struct stat status;
    if (fstat(fd, &status) != 0 || !S_ISREG(status.st_mode))
        return FAIL(t, K2R_INVALID, "it is not a regular file");
    SCOPED_BUFFER buffer text = {0};
    TRY(read_text(t, fd, 2 * (size_t)MOST_EXPRESSION_BYTES + 2, &text));
    TRY(expand(t, &(expansion){outer->catalog, outer->opened, name, outer, outer->depth + 1}, buffer_text(&text), out));
    (*out)->modified = MAX((*out)->modified, file_changed_at(&status));
    (*out)->is_narrowed = false;
    memset((*out)->origin, 0, sizeof(*out)->origin);
    return K2R_OK;
}

static k2r_status open_raster(task *t, const expansion *chain, const char *name, view **out) {
    file_name file;
    SCOPED_DESCRIPTOR int fd = -1;
    TRY(open_named(t, chain->catalog, name, ".k2r", &file, &fd));
    if (fd >= 0) {
        SCOPED_CONTAINER container c = NO_CONTAINER;
        TRY(open_store(t, chain->catalog, &file, &fd, &c));
        return view_of_container(t, &c, file.text, out);
    }
    TRY(open_named(t, chain->catalog, name, ".calc", &file, &fd));
    if (fd < 0)
        return no_such_name(t, chain->catalog, "raster", name);
    if (open_calc(t, chain, name, fd, out) != K2R_OK)
        return FAIL_WITHIN(t, "%s", file.text);
    int64_t renamed = name_changed_at(chain->catalog, &file);
    (*out)->modified = MAX((*out)->modified, renamed);
    return K2R_OK;
}

static k2r_status resolve(task *t, void *context, const char *name, view **out) {
    const expansion *chain = context;
    opened_rasters *opened = chain->opened;
    int index = 0;
    FOR_EACH_NAME (known, &opened->names) {
        if (same_text(known, name))
            break;
        index++;
    }
    if (index == opened->views.count) {
        view *v;
        TRY(open_raster(t, chain, name, &v));
        index = opened->views.count;
        TRY(view_list_add(t, &opened->views, v));
        put_bytes(&opened->names, name, strlen(name) + 1);
        TRY(buffer_status(t, &opened->names));
    }
    *out = view_retain(opened->views.views[index]);
    return K2R_OK;
}

k2r_status catalog_raster(task *t, const catalog *c, const char *name, view **out) {
    SCOPED(opened_rasters_free) opened_rasters opened = {0};
    return open_raster(t, &(expansion){c, &opened}, name, out);
}

k2r_status catalog_expression(task *t, const catalog *c, const char *expression, view **out) {
    SCOPED(opened_rasters_free) opened_rasters opened = {0};
    return expand(t, &(expansion){c, &opened}, expression, out);
}

static int is_raster_file(const struct dirent *file) {
    return *file->d_name != '.' && (ends_with(file->d_name, ".k2r") || ends_with(file->d_name, ".calc"));
}

static size_t stem_length(const struct dirent *file) {
    return strrchr(file->d_name, '.') - file->d_name;
}

static int by_stem(const struct dirent **a, const struct dirent **b) {
    int order = memcmp((*a)->d_name, (*b)->d_name, MIN(stem_length(*a), stem_length(*b)));
    return order ? order : (int)stem_length(*a) - (int)stem_length(*b);
}

k2r_status catalog_names(task *t, const catalog *c, buffer *names, uint64_t *identity) {
    SCOPED_MEMORY struct dirent **entries = NULL;
    int count = scandirat(c->directory, ".", &entries, is_raster_file, by_stem);
    if (count < 0)
        return FAIL_SYSTEM(t, "cannot list the directory of stores");
    for (int i = 0; i < count; i++) {
        const struct dirent *file = entries[i], *next = i + 1 < count ? entries[i + 1] : NULL;
        struct stat status;
        if (identity)
            *identity = hash_text(*identity, file->d_name);
        if (identity && fstatat(c->directory, file->d_name, &status, 0) == 0)
            *identity = hash_mix(*identity, file_identity(&status));
        if (!next || by_stem(&file, &next)) {
            put_bytes(names, file->d_name, stem_length(file));
            put_char(names, 0);
        }
        free(entries[i]);
    }
    return buffer_status(t, names);
}
