#include "import/archives/unpack.h"

#include <archive.h>
#include <archive_entry.h>
#include <fcntl.h>
#include <locale.h>
#include <zlib.h>

#include "base/file.h"
#include "base/lazy_library.h"
#include "base/text.h"

/* clang-format off */
#define ARCHIVE_FUNCTIONS(X) \
    X(archive_entry_filetype) X(archive_entry_hardlink) X(archive_entry_is_encrypted) X(archive_entry_pathname) \
    X(archive_entry_size) X(archive_error_string) X(archive_read_data) X(archive_read_free) X(archive_read_new) \
    X(archive_read_next_header) X(archive_read_open_filename) X(archive_read_support_filter_bzip2) \
    X(archive_read_support_filter_xz) X(archive_read_support_format_raw) X(archive_read_support_format_tar) \
    X(archive_read_support_format_zip_seekable)
/* clang-format on */
LAZY_LIBRARY(libarchive, ARCHIVE_LIBRARY, ARCHIVE_FUNCTIONS)

/* libarchive does not check gzip's checksum. */
#define ZLIB_FUNCTIONS(X) X(gzdopen) X(gzbuffer) X(gzread) X(gzerror) X(gzclose)
LAZY_LIBRARY(zlib, Z_LIBRARY, ZLIB_FUNCTIONS)

enum { CHUNK_BYTES = 1 << 18 };

packing packing_of(const char *path) {
    char start[262] = {0};
    struct stat status;
    SCOPED_DESCRIPTOR int fd =
        stat(path, &status) == 0 && S_ISREG(status.st_mode) ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (fd < 0 || read(fd, start, sizeof start) < 10)
        return NOT_PACKED;
    if (memcmp(start, "\x1f\x8b\x08", 3) == 0)
        return PACKED_GZIP;
    if ((memcmp(start, "BZh", 3) == 0 && memcmp(start + 4, "1AY&SY", 6) == 0) || memcmp(start, "\3757zXZ", 6) == 0)
        return PACKED_STREAM;
    bool is_zip = memcmp(start, "PK\3\4", 4) == 0 || memcmp(start, "PK\5\6", 4) == 0;
    return is_zip || memcmp(start + 257, "ustar", 5) == 0 ? PACKED_MEMBERS : NOT_PACKED;
}

static k2r_status fail_too_big(task *t) {
    return FAIL(t, K2R_TOO_BIG, "it unpacks to more than the limit of %lld GiB; unpack it first",
                (long long)(MOST_UNPACKED_BYTES >> 30));
}

/* Adds it to the names as a relative path, and makes its directories. */
static k2r_status create_member(task *t, unpacking *u, const char *name, int *fd) {
    SCOPED_BUFFER buffer path = {0};
    put_text(&path, u->directory);
    for (const char *at = name; *(at += strspn(at, "/\\")); at += strcspn(at, "/\\")) {
        int length = (int)strcspn(at, "/\\");
        if (length == 2 && strncmp(at, "..", 2) == 0)
            return FAIL(t, K2R_INVALID, "its member '%s' points outside the archive", name);
        if (length == 1 && *at == '.')
            continue;
        mkdir(buffer_text(&path), 0700);
        put_format(&path, "/%.*s", length, at);
    }
    TRY(buffer_status(t, &path));
    if ((*fd = open(buffer_text(&path), O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600)) < 0)
        return FAIL_SYSTEM(t, "cannot unpack its member '%s'", name);
    put_format(&u->names, "%s%c", buffer_text(&path) + strlen(u->directory) + 1, 0);
    return buffer_status(t, &u->names);
}

/* Gives the number of bytes, 0 at the end, or less with the reason in `*why`. */
typedef ssize_t (*byte_source)(void *from, void *chunk, const char **why);

static k2r_status write_member(task *t, unpacking *u, const char *name, byte_source next, void *from) {
    SCOPED_DESCRIPTOR int fd = -1;
    SCOPED_MEMORY void *chunk = malloc(CHUNK_BYTES);
    if (!chunk)
        return FAIL_MEMORY(t);
    TRY(create_member(t, u, name, &fd));
    const char *why = NULL;
    for (ssize_t count, done = 0; (count = next(from, chunk, &why)); done += count) {
        if (count < 0)
            return FAIL(t, K2R_DAMAGED, "cannot unpack %s, which may be damaged or cut short: %s", name,
                        why ? why : "");
        if ((u->bytes += count) > u->most_bytes)
            return fail_too_big(t);
        if (write_at(t, fd, done, chunk, count) != K2R_OK)
            return FAIL_WITHIN(t, "unpacking it in %s, which TMPDIR can change", u->directory);
    }
    futimens(fd, (struct timespec[]){{1, 0}, {1, 0}});
    return K2R_OK;
}

/* dem.tif.gz holds dem.tif. */
static char *name_within(const char *path) {
    static const char *const extensions[] = {".gz", ".gzip", ".bz2", ".xz"};
    const char *name = basename(path);
    for (size_t i = 0; i < COUNT_OF(extensions); i++)
        if (has_extension(name, extensions[i]) && *name != '.')
            return strndup(name, strlen(name) - strlen(extensions[i]));
    return strdup(name);
}

static ssize_t next_of_gzip(void *from, void *chunk, const char **why) {
    int count = zlib.gzread(from, chunk, CHUNK_BYTES), error;
    const char *message = zlib.gzerror(from, &error), *after_name = strstr(message, ": ");
    *why = after_name ? after_name + 2 : message;
    return error == Z_OK ? count : -1;
}

static void close_gzip(gzFile *file) {
    if (*file)
        zlib.gzclose(*file);
}

static k2r_status unpack_gzip(task *t, const char *path, const char *name, unpacking *u) {
    if (!zlib_load())
        return FAIL(t, K2R_SYSTEM, "unpacking it needs %s, which did not load", Z_LIBRARY);
    SCOPED_DESCRIPTOR int fd = open(path, O_RDONLY | O_CLOEXEC);
    SCOPED(close_gzip) gzFile file = fd < 0 ? NULL : zlib.gzdopen(fd, "rb");
    if (!file)
        return FAIL_SYSTEM(t, "cannot open it");
    take_descriptor(&fd);
    zlib.gzbuffer(file, CHUNK_BYTES / 2);
    return write_member(t, u, name, next_of_gzip, file);
}

static ssize_t next_of_archive(void *from, void *chunk, const char **why) {
    ssize_t count = libarchive.archive_read_data(from, chunk, CHUNK_BYTES);
    *why = libarchive.archive_error_string(from);
    return count;
}

static void close_archive(struct archive **a) {
    if (*a)
        libarchive.archive_read_free(*a);
}

static k2r_status fail_in_archive(task *t, struct archive *a) {
    const char *why = libarchive.archive_error_string(a);
    return FAIL(t, K2R_DAMAGED, "it is a damaged or truncated archive: %s", why ? why : "it cannot be read");
}

static k2r_status open_archive(task *t, const char *path, packing how, struct archive **out) {
    if (!libarchive_load())
        return FAIL(t, K2R_SYSTEM, "unpacking it needs %s, which did not load", ARCHIVE_LIBRARY);
    struct archive *a = *out = libarchive.archive_read_new();
    if (!a)
        return FAIL_MEMORY(t);
    if (how == PACKED_STREAM) {
        libarchive.archive_read_support_filter_bzip2(a);
        libarchive.archive_read_support_filter_xz(a);
        libarchive.archive_read_support_format_raw(a);
    } else {
        libarchive.archive_read_support_format_zip_seekable(a); /* by its directory, which a cut file lacks */
        libarchive.archive_read_support_format_tar(a);
    }
    return libarchive.archive_read_open_filename(a, path, CHUNK_BYTES) == ARCHIVE_OK ? K2R_OK : fail_in_archive(t, a);
}

/* Gives NULL at the end. */
static k2r_status next_entry(task *t, struct archive *a, struct archive_entry **entry) {
    int result = libarchive.archive_read_next_header(a, entry);
    if (result == ARCHIVE_EOF)
        *entry = NULL;
    return result >= ARCHIVE_WARN ? K2R_OK : fail_in_archive(t, a);
}

/* From what the archive says of itself, so that a refusal costs nothing. */
static k2r_status check_limits(task *t, const char *path, const unpacking *u) {
    SCOPED(close_archive) struct archive *a = NULL;
    TRY(open_archive(t, path, PACKED_MEMBERS, &a));
    struct archive_entry *entry;
    for (int64_t members = 0, left = u->most_bytes;; members++) {
        TRY(next_entry(t, a, &entry));
        if (!entry)
            return K2R_OK;
        if (members == MOST_MEMBERS)
            return FAIL(t, K2R_TOO_BIG, "it has more than the limit of %d members; unpack it first", MOST_MEMBERS);
        if ((left -= MAX(libarchive.archive_entry_size(entry), 0)) < 0)
            return fail_too_big(t);
        if (libarchive.archive_entry_is_encrypted(entry))
            return FAIL(t, K2R_INVALID, "it needs a password; unpack it first");
    }
}

static k2r_status unpack_archive(task *t, const char *path, packing how, const char *stream_name, unpacking *u) {
    if (how == PACKED_MEMBERS)
        TRY(check_limits(t, path, u));
    SCOPED(close_archive) struct archive *a = NULL;
    TRY(open_archive(t, path, how, &a));
    for (struct archive_entry *entry;;) {
        TRY(next_entry(t, a, &entry));
        if (!entry)
            return K2R_OK;
        const char *name = how == PACKED_STREAM ? stream_name : libarchive.archive_entry_pathname(entry);
        if (!name)
            return FAIL(t, K2R_INVALID, "the name of one of its members cannot be read; unpack it first");
        /* Links are left out, as they could lead anywhere. */
        if (libarchive.archive_entry_filetype(entry) == AE_IFREG && !libarchive.archive_entry_hardlink(entry))
            TRY(write_member(t, u, name, next_of_archive, a));
    }
}

k2r_status unpack(task *t, const char *path, unpacking *u) {
    packing how = packing_of(path);
    SCOPED_MEMORY char *name = name_within(path);
    if (!name)
        return FAIL_MEMORY(t);
    /* libarchive gives only the names that the thread's locale can spell. */
    locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL), before = uselocale(utf8);
    k2r_status status = how == PACKED_GZIP ? unpack_gzip(t, path, name, u) : unpack_archive(t, path, how, name, u);
    uselocale(before);
    if (utf8)
        freelocale(utf8);
    return status;
}
