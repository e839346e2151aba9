#include "store/container.h"

#include <fcntl.h>
#include <sys/file.h>
#include <xxhash.h>

#include "kernels/kernels.h"

enum { SYNC_EVERY = 2 << 20 };

static const uint8_t MAGIC[8] = {0x89, 'K', '2', 'R', '\r', '\n', 0x1a, '\n'};

typedef struct {
    uint8_t magic[8];
    uint32_t version, kind;
    uint32_t features, hints;
    uint64_t root_offset, root_size, root_checksum;
    uint64_t superseded;
    uint64_t checksum; /* of all before it, in every version */
} header;
_Static_assert(sizeof(header) == HEADER_SIZE, "the header has no padding");

/* Begins each root. A segment is what one import or append wrote before its root, and starts at the root before. */
typedef struct {
    uint64_t start, checksum;
} segment;

#ifdef K2R_FUZZING /* lets a fuzzer reach the structure behind the checksums */
static bool checksums_match(uint64_t stored, uint64_t computed) {
    return stored == computed || true;
}
#else
static bool checksums_match(uint64_t stored, uint64_t computed) {
    return stored == computed;
}
#endif

static uint64_t header_checksum(header h) {
    memcpy(h.magic, MAGIC, sizeof MAGIC); /* so that damage to the magic number is told from another kind of file */
    return kernels()->checksum(&h, offsetof(header, checksum));
}

static k2r_status read_header(task *t, int fd, header *h) {
    *h = (header){0};
    ssize_t size = pread(fd, h, sizeof *h, 0);
    if (size < 0)
        return FAIL_SYSTEM(t, "cannot read");
    bool has_magic = size > 0 && memcmp(h->magic, MAGIC, MIN((size_t)size, sizeof MAGIC)) == 0;
    bool intact = size == sizeof *h && checksums_match(h->checksum, header_checksum(*h));
    if (!has_magic && !intact)
        return FAIL(t, K2R_NOT_A_STORE, "not a k2r store%s", size ? "" : ": the file is empty");
    if (!has_magic || !intact)
        return FAIL(t, K2R_DAMAGED, "damaged: its header is %s", size == sizeof *h ? "corrupt" : "cut short");
    if (h->version > FORMAT_VERSION || h->features & ~ALL_FEATURES ||
        (h->kind != CONTENT_RASTER && h->kind != CONTENT_LAYER))
        return FAIL(t, K2R_TOO_NEW,
                    "written by a newer version of k2r (format %u, features %#x); this one reads format %d", h->version,
                    h->features, FORMAT_VERSION);
    return K2R_OK;
}

static atomic_int open_containers;

int open_container_count(void) {
    return open_containers;
}

k2r_status container_open(task *t, int fd, container *c) {
    *c = (container){.fd = fd, .is_counted = true};
    open_containers++;
    if (fstat(fd, &c->status) != 0)
        return FAIL_SYSTEM(t, "cannot read");
    if (!S_ISREG(c->status.st_mode))
        return FAIL(t, K2R_NOT_A_STORE, "not a k2r store: it is not a regular file");
    header h;
    if (read_header(t, fd, &h) != K2R_OK)
        TRY(read_header(t, fd, &h));     /* the first read may have met an append's write */
    off_t size = lseek(fd, 0, SEEK_END); /* after the header, so that it covers what that names */
    if (h.root_size < sizeof(segment) || h.root_size > MOST_ROOT_BYTES || h.root_offset < HEADER_SIZE ||
        h.root_offset > INT64_MAX)
        return FAIL(t, K2R_DAMAGED, "damaged: its header is impossible");
    c->kind = h.kind;
    c->features = h.features;
    c->hints = h.hints;
    c->superseded = h.superseded;
    c->modified = file_changed_at(&c->status);
    c->identity = hash_mix(file_identity(&c->status), h.root_checksum);
    c->root_offset = h.root_offset;
    c->length = h.root_offset + h.root_size;
    if (c->length > (uint64_t)MAX(size, 0))
        return FAIL(t, K2R_DAMAGED, "damaged: it is cut short at %lld of %llu bytes, or is still being copied",
                    (long long)size, (unsigned long long)c->length);
    if (!buffer_extend(&c->root, h.root_size))
        return FAIL_MEMORY(t);
    TRY(read_at(t, fd, h.root_offset, c->root.data, h.root_size));
    return checksums_match(h.root_checksum, kernels()->checksum(c->root.data, h.root_size))
               ? K2R_OK
               : FAIL(t, K2R_DAMAGED, "damaged: its description fails its checksum");
}

k2r_status container_open_path(task *t, const char *path, container *c) {
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    return fd < 0 ? FAIL_SYSTEM(t, "cannot open") : container_open(t, fd, c);
}

k2r_status container_open_locked(task *t, const char *path, container *c) {
    for (;;) {
        SCOPED_DESCRIPTOR int fd = open(path, O_RDWR | O_CLOEXEC | O_NONBLOCK);
        if (fd < 0)
            return FAIL_SYSTEM(t, "cannot open it for writing");
        while (flock(fd, LOCK_EX) != 0) {
            if (errno != EINTR)
                return FAIL_SYSTEM(t, "cannot lock it");
            TRY(task_check(t));
        }
        struct stat locked, named;
        bool was_replaced = fstat(fd, &locked) == 0 && stat(path, &named) == 0 && locked.st_ino != named.st_ino;
        if (!was_replaced)
            return container_open(t, take_descriptor(&fd), c);
    }
}

k2r_status container_reopen(task *t, const container *c, container *out) {
    int fd = fcntl(c->fd, F_DUPFD_CLOEXEC, 0);
    return fd < 0 ? FAIL_SYSTEM(t, "cannot open") : container_open(t, fd, out);
}

void container_close(container *c) {
    open_containers -= c->is_counted;
    c->is_counted = false;
    close_descriptor(&c->fd);
    buffer_free(&c->root);
}

cursor container_root(const container *c) {
    return cursor_over(c->root.data + sizeof(segment), c->root.size - sizeof(segment));
}

static k2r_status read_piece(task *t, int fd, piece p, void *out) {
    if (!p.size)
        return K2R_OK;
    TRY(read_at(t, fd, p.offset, out, p.size));
    return checksums_match(p.checksum, (uint32_t)kernels()->checksum(out, p.size))
               ? K2R_OK
               : FAIL(t, K2R_DAMAGED, "it fails its checksum");
}

k2r_status container_read(task *t, const container *c, piece p, void *out) {
    return read_piece(t, c->fd, p, out);
}

static void free_hash(XXH3_state_t **hash) {
    XXH3_freeState(take(hash));
}

k2r_status container_verify(task *t, const container *c) {
    enum { CHUNK = 1 << 18 };
    SCOPED(free_hash) XXH3_state_t *hash = XXH3_createState();
    SCOPED_MEMORY uint8_t *chunk = malloc(CHUNK);
    if (!hash || !chunk)
        return FAIL_MEMORY(t);
    segment s;
    for (uint64_t end = c->root_offset;; end = s.start) {
        TRY(read_at(t, c->fd, end, &s, sizeof s));
        if (s.start < HEADER_SIZE || s.start > end || (s.start == end && end != HEADER_SIZE))
            return FAIL(t, K2R_DAMAGED, "damaged: its list of appends is impossible");
        XXH3_64bits_reset(hash);
        for (uint64_t at = s.start; at < end; at += CHUNK) {
            TRY(task_check(t));
            TRY(read_at(t, c->fd, at, chunk, MIN(CHUNK, end - at)));
            XXH3_64bits_update(hash, chunk, MIN(CHUNK, end - at));
        }
        if (!checksums_match(s.checksum, XXH3_64bits_digest(hash)))
            return FAIL(t, K2R_DAMAGED, "damaged: bytes %llu to %llu fail their checksum", (unsigned long long)s.start,
                        (unsigned long long)end);
        if (s.start == HEADER_SIZE)
            return K2R_OK;
    }
}

static k2r_status begin_segment(task *t, container_writer *w, int fd, uint64_t start, uint64_t position) {
    if (!(w->segment_hash = XXH3_createState()))
        return FAIL_MEMORY(t);
    XXH3_64bits_reset(w->segment_hash);
    w->fd = fd;
    w->segment_start = start;
    w->position = w->flushed = position;
    return K2R_OK;
}

k2r_status container_create(task *t, const char *path, bool replace, container_writer *w) {
    TRY(new_file_create(t, path, replace, &w->created));
    return begin_segment(t, w, w->created.fd, HEADER_SIZE, HEADER_SIZE);
}

static bool cut_to_length(const container *c) {
    return ftruncate(c->fd, (off_t)c->length) == 0;
}

k2r_status container_continue(task *t, const container *existing, container_writer *w) {
    TRY(begin_segment(t, w, existing->fd, existing->root_offset, existing->length));
    XXH3_64bits_update(w->segment_hash, existing->root.data, existing->root.size);
    w->continued = existing;
    w->features = existing->features;
    w->hints = existing->hints;
    w->superseded = MIN(existing->superseded, existing->length) + existing->root.size;
    return cut_to_length(existing) ? K2R_OK : FAIL_SYSTEM(t, "cannot write");
}

k2r_status container_replace(task *t, const container *existing, const char *path, container_writer *w) {
    SCOPED_MEMORY char *target = realpath(path, NULL); /* a symbolic link stays one */
    struct stat named, made;
    if (!target || stat(target, &named) != 0)
        return FAIL_SYSTEM(t, "cannot find it again");
    if (named.st_ino != existing->status.st_ino)
        return FAIL(t, K2R_INVALID, "another file has taken its place");
    TRY(container_create(t, target, true, w));
    bool has_owner = fstat(w->fd, &made) == 0 && made.st_uid == named.st_uid && made.st_gid == named.st_gid;
    return has_owner || fchown(w->fd, named.st_uid, named.st_gid) == 0
               ? K2R_OK
               : FAIL_SYSTEM(t, "cannot write it anew with the same owner");
}

k2r_status container_put(task *t, container_writer *w, const void *bytes, size_t size, piece *where) {
    *where = (piece){0};
    if (!size)
        return K2R_OK;
    *where = (piece){w->position, (uint32_t)size, (uint32_t)kernels()->checksum(bytes, size)};
    w->position += size;
    if (w->fd < 0)
        return K2R_OK;
    TRY(write_at(t, w->fd, where->offset, bytes, size));
    XXH3_64bits_update(w->segment_hash, bytes, size);
    if (w->position - w->flushed >= SYNC_EVERY) {
        write_behind_start(&w->syncing, w->fd);
        w->flushed = w->position;
    }
    return K2R_OK;
}

k2r_status container_read_back(task *t, const container_writer *w, piece p, void *out) {
    return read_piece(t, w->fd, p, out);
}

k2r_status container_so_far(task *t, const container_writer *w, container *out) {
    *out = (container){.fd = fcntl(w->fd, F_DUPFD_CLOEXEC, 0), .features = w->features, .length = w->position};
    return out->fd < 0 ? FAIL_SYSTEM(t, "cannot read the new store back") : K2R_OK;
}

static k2r_status switch_header(task *t, container_writer *w, const header *h) {
    if (fdatasync(w->fd) != 0)
        return FAIL_SYSTEM(t, "cannot write");
    TRY(task_check(t));
    w->continued = NULL; /* from here on the new bytes may be in use */
    TRY(write_at(t, w->fd, 0, h, sizeof *h));
    return fdatasync(w->fd) == 0 ? K2R_OK : FAIL_SYSTEM(t, "cannot write");
}

k2r_status container_commit(task *t, container_writer *w, content_kind kind, const buffer *root) {
    SCOPED_BUFFER buffer bytes = {.failed = root->failed};
    put_bytes(&bytes, &(segment){w->segment_start, XXH3_64bits_digest(w->segment_hash)}, sizeof(segment));
    put_bytes(&bytes, root->data, root->size);
    TRY(buffer_status(t, &bytes));
    if (bytes.size > MOST_ROOT_BYTES)
        return FAIL(t, K2R_TOO_BIG, "the description needs more than %d MiB", MOST_ROOT_BYTES >> 20);
    TRY(write_at(t, w->fd, w->position, bytes.data, bytes.size));

    header h = {.version = w->features ? FORMAT_VERSION : 1,
                .kind = kind,
                .features = w->features,
                .hints = w->hints,
                .superseded = w->superseded,
                .root_offset = w->position,
                .root_size = bytes.size,
                .root_checksum = kernels()->checksum(bytes.data, bytes.size)};
    memcpy(h.magic, MAGIC, sizeof MAGIC);
    h.checksum = header_checksum(h);
    TRY(write_behind_finish(t, &w->syncing));
    if (w->continued)
        return switch_header(t, w, &h);
    TRY(write_at(t, w->fd, 0, &h, sizeof h));
    return new_file_publish(t, &w->created);
}

void container_writer_free(container_writer *w) {
    write_behind_wait(&w->syncing);
    free_hash(&w->segment_hash);
    new_file_close(&w->created);
    if (w->continued)
        cut_to_length(take(&w->continued));
}
