#include "kinds/sources.h"

#include "kinds/store_view.h"

static bool reads_file(const view *v, const struct stat *file) {
    const store *s = view_store(v);
    bool found = s && s->container.status.st_dev == file->st_dev && s->container.status.st_ino == file->st_ino;
    for (int i = 0; i < v->input_count && !found; i++)
        found = reads_file(v->inputs[i], file);
    return found;
}

bool view_reads_file(const view *v, const char *path) {
    struct stat file;
    return stat(path, &file) == 0 && reads_file(v, &file);
}
