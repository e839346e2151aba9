#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <limits.h>
#include <stdio.h>
#include <time.h>

k2r_status read_at(task *t, int fd, uint64_t offset, void *out, size_t size) {
    for (size_t done = 0; done < size;) {
        ssize_t count = pread(fd, (char *)out + done, size - done, (off_t)(offset + done));
        if (count == 0)
            return FAIL(t, K2R_DAMAGED, "the file is cut short");
        if (count < 0 && errno != EINTR)
            return FAIL_SYSTEM(t, "cannot read");
        done += MAX(count, 0);
    }
    return K2R_OK;
}

k2r_status write_at(task *t, int fd, uint64_t offset, const void *bytes, size_t size) {
    for (size_t done = 0; done < size;) {
        ssize_t count = pwrite(fd, (const char *)bytes + done, size - done, (off_t)(offset + done));
        if (count < 0 && errno != EINTR)
            return FAIL_SYSTEM(t, "cannot write");
        done += MAX(count, 0);
    }
    return K2R_OK;
}

uint64_t file_identity(const struct stat *s) {
    const uint64_t parts[] = {s->st_dev,          s->st_ino,         s->st_size,        s->st_mtim.tv_sec,
                              s->st_mtim.tv_nsec, s->st_ctim.tv_sec, s->st_ctim.tv_nsec};
    uint64_t hash = 0;
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        hash = hash_mix(hash, parts[i]);
    return hash;
}

/* Without a byte-order mark, UTF-16 shows in the zero half of a first character that is ASCII. */
static const char *wide_encoding(const buffer *raw) {
    const uint8_t *b = raw->data;
    if (raw->size < 2)
        return NULL;
    if ((b[0] == 0xff && b[1] == 0xfe) || (b[0] && !b[1]))
        return "UTF-16LE";
    return (b[0] == 0xfe && b[1] == 0xff) || (!b[0] && b[1]) ? "UTF-16BE" : NULL;
}

static k2r_status convert_to_utf8(task *t, const char *encoding, buffer *text) {
    SCOPED_BUFFER buffer converted = {0};
    size_t in_left = text->size, out_left = 2 * text->size;
    char *in = (char *)text->data, *out = (char *)buffer_extend(&converted, out_left);
    if (!out)
        return FAIL_MEMORY(t);
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return FAIL_SYSTEM(t, "cannot convert from %s", encoding);
    size_t result = iconv(converter, &in, &in_left, &out, &out_left);
    iconv_close(converter);
    buffer_truncate(&converted, converted.size - out_left);
    buffer_swap(text, &converted);
    return result == (size_t)-1 ? FAIL(t, K2R_INVALID, "it is not valid %s text", encoding) : K2R_OK;
}

k2r_status read_text(task *t, int fd, size_t most, buffer *out) {
    SCOPED_BUFFER buffer raw = {0};
    char chunk[16384];
    for (ssize_t count; (count = read(fd, chunk, sizeof chunk)) != 0;) {
        if (count < 0 && errno != EINTR)
            return FAIL_SYSTEM(t, "cannot read");
        put_bytes(&raw, chunk, MAX(count, 0));
        TRY(buffer_status(t, &raw));
        if (raw.size > most)
            return FAIL(t, K2R_TOO_BIG, "it is longer than %zu bytes", most);
    }
    if (wide_encoding(&raw))
        TRY(convert_to_utf8(t, wide_encoding(&raw), &raw));
    const char *text = buffer_text(&raw);
    if (strlen(text) != raw.size)
        return FAIL(t, K2R_INVALID, "it is not text");
    for (text += strncmp(text, "\xef\xbb\xbf", 3) == 0 ? 3 : 0; *text; text++) {
        bool hard_space = strncmp(text, "\xc2\xa0", 2) == 0;
        text += hard_space || strncmp(text, "\r\n", 2) == 0;
        put_char(out, (char)(hard_space ? ' ' : *text == '\r' ? '\n' : *text));
    }
    return buffer_status(t, out);
}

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

k2r_status new_file_publish(task *t, new_file *file) {
    if (fsync(file->fd) != 0)
        return FAIL_SYSTEM(t, "cannot write %s", file->path);
    TRY(task_check(t));
    TRY(give_name(t, file));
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
