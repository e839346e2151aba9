/* Files that appear complete or not at all. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <time.h>

#include "base/file.h"

static void directory_of(const char *path, char directory[PATH_MAX]) {
    const char *slash = strrchr(path, '/');
    snprintf(directory, PATH_MAX, "%.*s", slash ? (int)(slash - path) + 1 : 1, slash ? path : ".");
}

static k2r_status choose_temporary_name(task *t, new_file *file) {
    char directory[PATH_MAX];
    directory_of(file->path, directory);
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    unsigned long long unique = hash_mix(hash_mix(gettid(), now.tv_sec), now.tv_nsec);
    if (asprintf(&file->temporary, "%s/.k2r-%016llx.part", directory, unique) >= 0)
        return K2R_OK;
    file->temporary = NULL;
    return FAIL_MEMORY(t);
}

static k2r_status refuse_to_replace(task *t, const char *path) {
    return FAIL(t, K2R_INVALID, "%s already exists; --force replaces it", path);
}

k2r_status new_file_check(task *t, const char *path, bool replace) {
    struct stat existing;
    if (lstat(path, &existing) != 0)
        return K2R_OK;
    if (!S_ISREG(existing.st_mode) && !S_ISLNK(existing.st_mode))
        return FAIL(t, K2R_INVALID, "%s exists and is not a regular file", path);
    return replace ? K2R_OK : refuse_to_replace(t, path);
}

k2r_status new_file_create(task *t, const char *path, bool replace, new_file *file) {
    TRY(new_file_check(t, path, replace));
    *file = (new_file){.fd = -1, .replace = replace, .path = strdup(path)};
    if (!file->path)
        return FAIL_MEMORY(t);
    char directory[PATH_MAX];
    directory_of(path, directory);
    /* A file with no name vanishes even after kill -9. Naming it later needs /proc. */
    if (access("/proc/self/fd", F_OK) == 0)
        file->fd = open(directory, O_TMPFILE | O_RDWR | O_CLOEXEC, 0666);
    if (file->fd >= 0)
        return K2R_OK;
    if (access(directory, F_OK) != 0)
        return FAIL_SYSTEM(t, "cannot create %s in the directory %s", path, directory);
    TRY(choose_temporary_name(t, file));
    file->fd = open(file->temporary, O_CREAT | O_EXCL | O_RDWR | O_CLOEXEC, 0666);
    return file->fd >= 0 ? K2R_OK : FAIL_SYSTEM(t, "cannot create %s", path);
}

static int link_descriptor(int fd, const char *path) {
    char own[64];
    snprintf(own, sizeof own, "/proc/self/fd/%d", fd);
    return linkat(AT_FDCWD, own, AT_FDCWD, path, AT_SYMLINK_FOLLOW);
}

static k2r_status give_name(task *t, new_file *file) {
    if (!file->temporary) {
        if (link_descriptor(file->fd, file->path) == 0)
            return K2R_OK;
        if (errno != EEXIST)
            return FAIL_SYSTEM(t, "cannot create %s", file->path);
        TRY(choose_temporary_name(t, file));
        if (link_descriptor(file->fd, file->temporary) != 0)
            return FAIL_SYSTEM(t, "cannot create %s", file->path);
    }
    if (!file->replace && link(file->temporary, file->path) == 0)
        return K2R_OK;
    if (!file->replace && access(file->path, F_OK) == 0)
        return refuse_to_replace(t, file->path);
    struct stat old;
    if (stat(file->path, &old) == 0)
        fchmod(file->fd, old.st_mode & 0777); /* a private file stays private */
    return rename(file->temporary, file->path) == 0 ? K2R_OK : FAIL_SYSTEM(t, "cannot create %s", file->path);
}

/* GDAL would lay the old file's overviews, mask and statistics over the new one. */
static k2r_status remove_sidecars(task *t, const char *path) {
    static const char *const suffixes[] = {".ovr", ".OVR", ".ovr.ovr", ".ovr.aux.xml",
                                           ".msk", ".MSK", ".msk.ovr", ".aux.xml"};
    for (size_t i = 0; i < COUNT_OF(suffixes); i++) {
        char sidecar[PATH_MAX + 16];
        snprintf(sidecar, sizeof sidecar, "%s%s", path, suffixes[i]);
        if (unlink(sidecar) != 0 && errno != ENOENT && errno != ENAMETOOLONG)
            return FAIL_SYSTEM(t, "wrote %s, but cannot remove the old %s", path, sidecar);
    }
    return K2R_OK;
}

k2r_status new_file_publish(task *t, new_file *file) {
    if (fsync(file->fd) != 0)
        return FAIL_SYSTEM(t, "cannot write %s", file->path);
    TRY(task_check(t));
    TRY(give_name(t, file));
    if (file->replace)
        TRY(remove_sidecars(t, file->path));
    char directory[PATH_MAX];
    directory_of(file->path, directory);
    SCOPED_DESCRIPTOR int parent = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return parent >= 0 && fsync(parent) != 0 && errno != EINVAL ? FAIL_SYSTEM(t, "cannot write %s", file->path)
                                                                : K2R_OK;
}

void new_file_close(new_file *file) {
    if (file->temporary)
        unlink(file->temporary);
    close_descriptor(&file->fd);
    free(take(&file->temporary));
    free(take(&file->path));
}
