/* k2rfs: options, mounting, and going into the background. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/statfs.h>
#include <syslog.h>

#include "api/process.h"
#include "base/text.h"
#include "workers.h"

static const char USAGE[] =
    "Usage: k2rfs DIR MOUNTPOINT [-f] [-o OPTION,...]\n\n"
    "Serves the .k2r stores and .calc files in DIR as GeoTIFFs and queries, read-only.\n"
    "It returns once the mount answers. Unmount with: fusermount3 -u MOUNTPOINT\n\n"
    "  -f                  stay in the foreground, and log to standard error rather than syslog\n"
    "  -o cache=SIZE       memory for compressed tiles and answers (default 256M)\n"
    "  -o threads=N        cores that one query may use (default: all)\n"
    "  -o overviews=no     serve GeoTIFFs without overviews, which gdalwarp would take unasked\n"
    "  -o allow_other      let other users in; only stores that everyone can read are served\n"
    "  -o follow_symlinks  serve symbolic links that lead out of DIR\n"
    "  -h, --help          this text\n"
    "  -V, --version\n\n"
    "Other -o options go to FUSE. For example:\n\n"
    "  k2rfs stores mnt && gdalinfo mnt/r/dem/window/0_0_999_999.tif\n";

enum { EXIT_USAGE = 2 };

typedef struct {
    char *directory, *mountpoint, *cache, *threads;
    int foreground, is_shared, follows_symlinks, without_overviews, wants_help, wants_version;
    unsigned max_read;
} options;

static void options_free(options *o) {
    free(o->directory);
    free(o->mountpoint);
    free(o->cache);
    free(o->threads);
}

static int complain(int exit_status, const char *format, ...) PRINTF_LIKE(2, 3);

static int complain(int exit_status, const char *format, ...) {
    char message[2 * PATH_MAX];
    va_list values;
    va_start(values, format);
    vsnprintf(message, sizeof message, format, values);
    va_end(values);
    SCOPED_BUFFER buffer line = {0};
    put_printable(&line, message);
    fprintf(stderr, "k2rfs: %s\n%s", buffer_text(&line), exit_status == EXIT_USAGE ? "Try 'k2rfs --help'.\n" : "");
    return exit_status;
}

static int take_argument(void *data, const char *argument, int key, struct fuse_args *rest) {
    (void)rest;
    options *o = data;
    if (key != FUSE_OPT_KEY_NONOPT)
        return 1;
    if (o->mountpoint)
        return complain(EXIT_USAGE, "unexpected argument '%s'", argument), -1;
    *(o->directory ? &o->mountpoint : &o->directory) = strdup(argument);
    return 0;
}

#define OPTION(pattern, member)                                                                                        \
    { pattern, offsetof(options, member), 1 }

static const struct fuse_opt OPTIONS[] = {
    OPTION("-f", foreground), OPTION("-h", wants_help), OPTION("--help", wants_help), OPTION("-V", wants_version),
    OPTION("--version", wants_version), OPTION("cache=%s", cache), OPTION("threads=%s", threads),
    OPTION("follow_symlinks", follows_symlinks), OPTION("allow_other", is_shared),
    FUSE_OPT_KEY("allow_other", FUSE_OPT_KEY_KEEP), OPTION("max_read=%u", max_read),
    FUSE_OPT_KEY("max_read=", FUSE_OPT_KEY_KEEP), OPTION("overviews=no", without_overviews),
    FUSE_OPT_KEY("overviews=yes", FUSE_OPT_KEY_DISCARD),
    /* mount(8) and systemd pass these on, and they mean nothing here. */
    FUSE_OPT_KEY("rw", FUSE_OPT_KEY_DISCARD), FUSE_OPT_KEY("relatime", FUSE_OPT_KEY_DISCARD),
    FUSE_OPT_KEY("defaults", FUSE_OPT_KEY_DISCARD), FUSE_OPT_KEY("dev", FUSE_OPT_KEY_DISCARD),
    FUSE_OPT_KEY("suid", FUSE_OPT_KEY_DISCARD), FUSE_OPT_END};

/* 64M, 1.5G, 4096 and so on. */
static bool parse_size(const char *text, size_t *size) {
    static const char units[] = "kmgt";
    long double number;
    size_t length = scan_number(text, &number);
    const char *unit = length && text[length] ? strchr(units, text[length] | 32) : NULL,
               *rest = text + length + (unit != NULL);
    if (!length || (*rest && !same_text(rest, "B") && !same_text(rest, "iB")))
        return false;
    number = ldexpl(number, unit ? 10 * (int)(unit - units + 1) : 0);
    if (number < 0 || number > 0x1p60L)
        return false;
    *size = (size_t)number;
    return true;
}

static bool is_descriptor_path(const char *path) {
    return strncmp(path, "/dev/fd/", 8) == 0;
}

static int check_mountpoint(const char *path) {
    struct statfs answer; /* unlike stat, which the kernel may have cached, this reaches a daemon */
    struct stat status;
    if (is_descriptor_path(path))
        return 0; /* mount.fuse3 has mounted it already */
    if (statfs(path, &answer) != 0 || stat(path, &status) != 0) {
        if (errno == ENOTCONN || errno == ECONNABORTED)
            return complain(1, "%s is a dead mount, whose daemon has gone; clear it with: fusermount3 -u '%s'", path,
                            path);
        return errno == ENOENT ? complain(1, "the mount point %s does not exist; create it with mkdir", path)
                               : complain(1, "cannot use the mount point %s: %s", path, strerror(errno));
    }
    if (!S_ISDIR(status.st_mode))
        return complain(1, "the mount point %s is not a directory", path);
    if (access("/dev/fuse", F_OK) != 0)
        return complain(1, "there is no /dev/fuse; run 'modprobe fuse', or start the container with --device /dev/fuse "
                           "--cap-add SYS_ADMIN. 'k2r cat' needs no mount");
    return 0;
}

/* On a shared mount, others learn nothing that they could not read from the directory itself. */
static int check_public(const char *directory) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s", directory);
    for (mode_t needed = S_IROTH | S_IXOTH; *path; needed = S_IXOTH) {
        if (!path_open_to_everyone(path, needed))
            return complain(1,
                            "allow_other would let users in who cannot enter or list %s; open it to everyone, or mount "
                            "without allow_other",
                            path);
        *strrchr(path, '/') = 0;
    }
    return 0;
}

static void log_to_syslog(const char *line) {
    syslog(LOG_NOTICE, "%.*s", (int)strcspn(line, "\n"), line);
}
static void log_to_terminal(const char *line) {
    fprintf(stderr, "k2rfs: %s", line);
}

PRINTF_LIKE(2, 0) static void log_fuse_to_syslog(enum fuse_log_level level, const char *format, va_list values) {
    vsyslog((int)level, format, values);
}

/* Only the daemon returns. The first process leaves once the mount has answered a request. */
static int go_to_background(filesystem *fs, const char *mountpoint) {
    pid_t daemon = fork();
    if (daemon < 0)
        return complain(1, "cannot start the daemon: %s", strerror(errno));
    if (daemon > 0) {
        struct stat status;
        close(fuse_session_fd(fs->session));
        _exit(is_descriptor_path(mountpoint) || stat(mountpoint, &status) == 0
                  ? 0
                  : complain(1, "the mount at %s does not answer: %s", mountpoint, strerror(errno)));
    }
    setsid();
    SCOPED_DESCRIPTOR int nowhere = open("/dev/null", O_RDWR | O_CLOEXEC);
    for (int fd = 0; fd <= STDERR_FILENO; fd++)
        dup2(nowhere, fd);
    openlog("k2rfs", LOG_PID, LOG_DAEMON);
    fuse_set_log_func(log_fuse_to_syslog);
    fs->tree->on_log = log_to_syslog;
    return 0;
}

static int serve(filesystem *fs, const options *o, const char *directory, const char *mountpoint) {
    workers_hold_signals();
    if (fuse_session_mount(fs->session, mountpoint) != 0)
        return complain(1,
                        "cannot mount %s; an ordinary user needs fusermount3 (Debian's fuse3), the use of /dev/fuse "
                        "and write access to the mount point",
                        mountpoint);
    int status = o->foreground ? 0 : go_to_background(fs, mountpoint);
    if (!status && !o->foreground)
        syslog(LOG_INFO, "serving %s at %s", directory, mountpoint);
    if (!status && (chdir("/") != 0 || !workers_run(fs)))
        status = complain(1, "cannot serve: %s", strerror(errno));
    fuse_session_unmount(fs->session);
    return status;
}

static bool add_mount_options(struct fuse_args *arguments, const char *directory) {
    char source[PATH_MAX + 16];
    snprintf(source, sizeof source, "fsname=%s", directory);
    SCOPED_MEMORY char *list = strdup("-oro,nosuid,nodev,default_permissions,subtype=k2rfs");
    return list && fuse_opt_add_opt_escaped(&list, source) == 0 && fuse_opt_add_arg(arguments, list) == 0;
}

static int mount_directory(const options *o, int threads, struct fuse_args *arguments) {
    SCOPED_TASK task t = task_begin(threads);
    SCOPED_TREE tree stores = NO_TREE;
    char directory[PATH_MAX], mountpoint[PATH_MAX];
    if (tree_open(&t, o->directory, &stores) != K2R_OK)
        return complain(1, "%s", t.error.message);
    if (!realpath(o->directory, directory))
        return complain(1, "cannot find the full path of %s: %s", o->directory, strerror(errno));
    if (check_mountpoint(o->mountpoint) || (o->is_shared && check_public(directory)))
        return 1;
    if (is_descriptor_path(o->mountpoint) || !realpath(o->mountpoint, mountpoint))
        snprintf(mountpoint, sizeof mountpoint, "%s", o->mountpoint);
    stores.catalog.stays_inside = !o->follows_symlinks;
    stores.catalog.only_public = o->is_shared;
    stores.without_overviews = o->without_overviews;
    stores.on_log = log_to_terminal;

    filesystem fs = {&stores, inodes_begin(&stores), t.threads, o->max_read, .session = NULL};
    if (!fs.root || !add_mount_options(arguments, directory))
        return complain(1, "out of memory");
    fs.session = fuse_session_new(arguments, &OPERATIONS, sizeof OPERATIONS, &fs);
    int status =
        fs.session ? serve(&fs, o, directory, mountpoint) : complain(EXIT_USAGE, "FUSE does not take these options");
    if (fs.session)
        fuse_session_destroy(fs.session);
    inodes_end();
    return status;
}

int main(int argc, char **argv) {
    SCOPED(fuse_opt_free_args) struct fuse_args arguments = FUSE_ARGS_INIT(argc, argv);
    SCOPED(options_free) options o = {0};
    if (fuse_opt_parse(&arguments, &o, OPTIONS, take_argument) != 0)
        return EXIT_USAGE;
    if (o.wants_help)
        return fputs(USAGE, stdout) < 0;
    if (o.wants_version)
        return printf("k2rfs %s\n", k2r_version()) < 0;
    if (!o.mountpoint)
        return complain(EXIT_USAGE, "give the directory of stores and a mount point");
    size_t cache_bytes = cache_read_counters().limit;
    int64_t threads = 0;
    if (o.cache && !parse_size(o.cache, &cache_bytes))
        return complain(EXIT_USAGE, "cache takes a size such as 256M or 2G, not '%s'", o.cache);
    if (o.threads && (!parse_integer(o.threads, &threads) || threads < 1 || threads > MOST_THREADS))
        return complain(EXIT_USAGE, "threads takes a number from 1 to %d, not '%s'", MOST_THREADS, o.threads);
    SCOPED_TASK task t = task_begin(1);
    if (process_prepare(&t) != K2R_OK)
        return complain(EXIT_USAGE, "%s", t.error.message);
    cache_set_limit(cache_bytes);
    return mount_directory(&o, (int)threads, &arguments);
}
