#include "operations.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/queue.h>

enum { FOR_EVER = 86400 };

/* A request in hand. */
typedef struct {
    fuse_req_t req;
    filesystem *fs;
    _Atomic double next_check;
    atomic_bool is_abandoned;
    task task;
} request;

/* The kernel reports every signal that reaches a waiting client, but GDAL does not retry after EINTR. So work stops
 * only for the signals that mean "stop", which are still pending while the client waits. A client whose
 * signals cannot be seen, as from another PID namespace, gets its answer. */
static bool wants_to_stop(pid_t client) {
    const uint64_t stopping =
        1 << (SIGHUP - 1) | 1 << (SIGINT - 1) | 1 << (SIGQUIT - 1) | 1 << (SIGKILL - 1) | 1 << (SIGTERM - 1);
    char text[8192];
    snprintf(text, sizeof text, "/proc/%d/status", (int)client);
    SCOPED_DESCRIPTOR int fd = open(text, O_RDONLY | O_CLOEXEC);
    ssize_t size = fd < 0 ? 0 : read(fd, text, sizeof text - 1);
    text[MAX(size, 0)] = 0;
    const char *own = strstr(text, "\nSigPnd:"), *shared = strstr(text, "\nShdPnd:");
    return own && shared && (strtoull(own + 8, NULL, 16) | strtoull(shared + 8, NULL, 16)) & stopping;
}

static bool is_abandoned(void *context) {
    request *r = context;
    double now = seconds_now();
    if (now > r->next_check) {
        r->next_check = now + 0.02;
        if (r->fs->is_stopping || (fuse_req_interrupted(r->req) && wants_to_stop(fuse_req_ctx(r->req)->pid)))
            r->is_abandoned = true;
    }
    return r->is_abandoned;
}

static void request_begin(request *r, fuse_req_t req) {
    filesystem *fs = fuse_req_userdata(req);
    *r = (request){req, fs, seconds_now() + 0.02, false, task_begin(fs->threads)};
    r->task.interrupted = is_abandoned;
    r->task.context = r;
}

static void request_end(request *r) {
    task_end(&r->task);
}

#define BEGIN_REQUEST(r, req)                                                                                          \
    SCOPED(request_end) request r;                                                                                     \
    request_begin(&(r), req)

static inode *inode_at(fuse_req_t req, fuse_ino_t id) {
    return id == FUSE_ROOT_ID ? ((filesystem *)fuse_req_userdata(req))->root : (inode *)(uintptr_t)id;
}

static void log_at(request *r, const inode *n, const char *name, bool is_warning) {
    SCOPED_BUFFER buffer path = {0};
    inode_put_path(n, &path);
    if (name)
        put_format(&path, "%s%s", path.size ? "/" : "", name);
    tree_log(r->fs->tree, buffer_text(&path), &r->task, is_warning);
}

/* ESTALE makes the kernel look the path up again. */
static void refuse(request *r, const inode *n, bool is_stale) {
    if (!is_stale && r->task.error.status != K2R_INTERRUPTED)
        log_at(r, n, NULL, false);
    fuse_reply_err(r->req, is_stale ? ESTALE : k2r_errno(r->task.error.status));
}

static struct stat attributes_of(inode_facts facts) {
    struct timespec modified = {facts.modified / NANOSECONDS, facts.modified % NANOSECONDS};
    /* Blocks follow the size, or tar and cp would take the file for one big hole. */
    return (struct stat){.st_ino = facts.number,
                         .st_mode = facts.is_directory ? S_IFDIR | 0555 : S_IFREG | 0444,
                         .st_nlink = 1,
                         .st_uid = getuid(),
                         .st_gid = getgid(),
                         .st_size = (off_t)facts.size,
                         .st_blocks = (blkcnt_t)((facts.size + 511) / 512),
                         .st_atim = modified,
                         .st_mtim = modified,
                         .st_ctim = modified};
}

/* A slow lookup would hold up its whole directory. A size that takes work is left expired, for getattr to find. */
static void lookup(fuse_req_t req, fuse_ino_t parent_id, const char *name) {
    BEGIN_REQUEST(r, req);
    inode *parent = inode_at(req, parent_id), *found;
    k2r_status status = inode_lookup(&r.task, parent, name, &found);
    if (status ? !r.task.is_probing && status != K2R_INTERRUPTED : *r.task.warning)
        log_at(&r, parent, name, !status);
    if (status == K2R_NOT_FOUND) {
        fuse_reply_entry(req, &(struct fuse_entry_param){.entry_timeout = KERNEL_TRUSTS_NAME_SECONDS});
    } else if (status) {
        fuse_reply_err(req, k2r_errno(status));
    } else {
        inode_facts facts = inode_read_facts(found);
        struct fuse_entry_param answer = {.ino = inode_id(r.fs, found),
                                          .attr = attributes_of(facts),
                                          .attr_timeout = facts.size_is_known ? FOR_EVER : 0,
                                          .entry_timeout = facts.is_volatile ? 0 : KERNEL_TRUSTS_NAME_SECONDS};
        if (fuse_reply_entry(req, &answer) != 0)
            inode_forget(found, 1);
    }
}

static void forget(fuse_req_t req, fuse_ino_t id, uint64_t count) {
    inode_forget(inode_at(req, id), count);
    fuse_reply_none(req);
}

/* Gives a file's node, measured; or refuses the request. */
static bool measure(request *r, inode *n, path_node **out) {
    bool is_stale;
    k2r_status status = inode_node(&r->task, n, out, &is_stale);
    is_stale |= status == K2R_NOT_FOUND;
    if (!status)
        status = content_measure(&r->task, (*out)->content);
    if (status)
        refuse(r, n, is_stale);
    else
        inode_set_size(n, (*out)->content->size);
    task_report_work(&r->task); /* before the reply, so that the client's next look at status.json counts this work */
    return !status;
}

static void get_attributes(fuse_req_t req, fuse_ino_t id, struct fuse_file_info *file) {
    (void)file;
    BEGIN_REQUEST(r, req);
    inode *n = inode_at(req, id);
    SCOPED_NODE path_node *found = NULL;
    if (!inode_read_facts(n).size_is_known && !measure(&r, n, &found))
        return;
    struct stat attributes = attributes_of(inode_read_facts(n));
    fuse_reply_attr(req, &attributes, FOR_EVER);
}

/* An open file or directory. All are listed, as the kernel releases none of those that are open at an unmount. */
typedef struct handle {
    LIST_ENTRY(handle) among_all;
    path_node *file;
    listing names;
} handle;

static LIST_HEAD(, handle) handles;
static pthread_mutex_t handles_lock = PTHREAD_MUTEX_INITIALIZER;

static k2r_status handle_new(task *t, handle **out) {
    if (!(*out = calloc(1, sizeof **out)))
        return FAIL_MEMORY(t);
    pthread_mutex_lock(&handles_lock);
    LIST_INSERT_HEAD(&handles, *out, among_all);
    pthread_mutex_unlock(&handles_lock);
    return K2R_OK;
}

static void handle_free(handle **owner) {
    handle *h = take(owner);
    if (!h)
        return;
    pthread_mutex_lock(&handles_lock);
    LIST_REMOVE(h, among_all);
    pthread_mutex_unlock(&handles_lock);
    node_release(&h->file);
    buffer_free(&h->names);
    free(h);
}

static handle *handle_of(const struct fuse_file_info *file) {
    return (handle *)(uintptr_t)file->fh;
}

static void close_file(inode *n, handle *open) {
    if (!inode_count_open(n, -1))
        content_rest(open->file->content);
    handle_free(&open);
}

static void open_file(fuse_req_t req, fuse_ino_t id, struct fuse_file_info *file) {
    BEGIN_REQUEST(r, req);
    inode *n = inode_at(req, id);
    SCOPED_NODE path_node *found = NULL;
    if (!measure(&r, n, &found))
        return;
    handle *open;
    if (handle_new(&r.task, &open) != K2R_OK) {
        refuse(&r, n, false);
        return;
    }
    open->file = take(&found);
    inode_count_open(n, 1);
    file->fh = (uintptr_t)open;
    file->keep_cache = file->noflush = true;
    if (fuse_reply_open(req, file) != 0)
        close_file(n, open);
}

static void release_file(fuse_req_t req, fuse_ino_t id, struct fuse_file_info *file) {
    close_file(inode_at(req, id), handle_of(file));
    fuse_reply_err(req, 0);
}

/* Returns the content's lead. */
static uint64_t answer_read(fuse_req_t req, fuse_ino_t id, content *c, size_t size, off_t offset) {
    BEGIN_REQUEST(r, req);
    SCOPED_MEMORY uint8_t *room = malloc(size + 64);
    uint8_t *bytes = room ? room + -(uintptr_t)room % 64 : NULL;
    k2r_status status = room ? content_read(&r.task, c, offset, bytes, &size) : FAIL_MEMORY(&r.task);
    uint64_t lead = content_take_lead(c);
    task_report_work(&r.task);
    if (status)
        refuse(&r, inode_at(req, id), false);
    else
        fuse_reply_buf(req, (char *)bytes, size);
    return lead;
}

/* The kernel reads ahead by much less than a piece, so a reader and the daemon would take turns. */
static void read_file(fuse_req_t req, fuse_ino_t id, size_t size, off_t offset, struct fuse_file_info *file) {
    filesystem *fs = fuse_req_userdata(req);
    SCOPED_NODE path_node *node = node_retain(handle_of(file)->file); /* the file may be closed once it is answered */
    uint64_t lead = answer_read(req, id, node->content, size, offset);
    if (!lead || fs->threads < 2 || fs->is_stopping)
        return;
    fs->find_stand_in(fs->workers);
    content_make_ahead(node->content, offset + size + lead, fs->threads, &fs->is_stopping);
}

static k2r_status make_listing(task *t, inode *n, handle **out, bool *is_stale) {
    static const char dots[] = "d.\0d..";
    SCOPED_NODE path_node *directory = NULL;
    TRY(inode_node(t, n, &directory, is_stale));
    TRY(handle_new(t, out));
    put_bytes(&(*out)->names, dots, sizeof dots);
    return node_list(t, directory, &(*out)->names);
}

static void open_directory(fuse_req_t req, fuse_ino_t id, struct fuse_file_info *file) {
    BEGIN_REQUEST(r, req);
    SCOPED(handle_free) handle *open = NULL;
    bool is_stale;
    if (make_listing(&r.task, inode_at(req, id), &open, &is_stale) != K2R_OK) {
        refuse(&r, inode_at(req, id), is_stale);
        return;
    }
    file->fh = (uintptr_t)open;
    if (fuse_reply_open(req, file) == 0)
        take(&open);
}

/* An offset is a place in the listing, which does not change while it is open. */
static void read_directory(fuse_req_t req, fuse_ino_t id, size_t size, off_t offset, struct fuse_file_info *file) {
    const listing *names = &handle_of(file)->names;
    char reply[32768];
    size_t used = 0, at = (size_t)offset;
    size = MIN(size, sizeof reply);
    while (at < names->size && (!at || !names->data[at - 1])) {
        const char *name = buffer_text(names) + at + 1;
        struct stat kind = {.st_ino = inode_number_of(inode_at(req, id), name),
                            .st_mode = name[-1] == 'd' ? S_IFDIR : S_IFREG};
        at += strlen(name) + 2;
        size_t needed = fuse_add_direntry(req, reply + used, size - used, name, &kind, (off_t)at);
        if (needed > size - used)
            break;
        used += needed;
    }
    fuse_reply_buf(req, reply, used);
}

static void release_directory(fuse_req_t req, fuse_ino_t id, struct fuse_file_info *file) {
    (void)id;
    handle_free(&(handle *){handle_of(file)});
    fuse_reply_err(req, 0);
}

static void describe_filesystem(fuse_req_t req, fuse_ino_t id) {
    (void)id;
    fuse_reply_statfs(req, &(struct statvfs){.f_bsize = 4096, .f_frsize = 4096, .f_namemax = MOST_NAME_BYTES});
}

static void initialise(void *fs, struct fuse_conn_info *connection) {
    connection->max_read = ((filesystem *)fs)->max_read; /* libfuse wants it here as well as in the options */
    /* Read-ahead beyond this many requests waits in the kernel, where it would hold up other clients' reads. */
    connection->max_background = 256;
}

static void finish(void *fs) {
    (void)fs;
    while (!LIST_EMPTY(&handles))
        handle_free(&(handle *){LIST_FIRST(&handles)});
}

const struct fuse_lowlevel_ops OPERATIONS = {.init = initialise,
                                             .destroy = finish,
                                             .lookup = lookup,
                                             .forget = forget,
                                             .getattr = get_attributes,
                                             .open = open_file,
                                             .read = read_file,
                                             .release = release_file,
                                             .opendir = open_directory,
                                             .readdir = read_directory,
                                             .releasedir = release_directory,
                                             .statfs = describe_filesystem};
