#include "import/archives/scratch.h"

#include <fcntl.h>
#include <ftw.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>

#include "base/file.h"

static struct {
    char root[PATH_MAX];
    int count, lifeline;
    pid_t sweeper;
} scratch;

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
    (void)status, (void)kind, (void)place;
    remove(path);
    return 0;
}

void scratch_directory_remove(const char *path) {
    nftw(path, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

/* A child process waits for the pipe to close, which it does even if its parent is killed. */
_Noreturn static void sweep_at_the_end(int lifeline) {
    setsid();
    dup2(lifeline, STDIN_FILENO);
    for (int fd = STDOUT_FILENO; fd < 1024; fd++)
        close(fd);
    signal(SIGTERM, SIG_IGN);
    for (char byte; read(STDIN_FILENO, &byte, 1) < 0 && errno == EINTR;)
        continue;
    scratch_directory_remove(scratch.root);
    _exit(0);
}

static void await_sweeper(void) {
    close(scratch.lifeline);
    waitpid(scratch.sweeper, NULL, 0);
}

static k2r_status make_root(task *t) {
    const char *parent = getenv("TMPDIR");
    if (!parent || !*parent) /* /tmp is often memory */
        parent = access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
    snprintf(scratch.root, sizeof scratch.root, "%s/k2r-XXXXXX", parent);
    if (!mkdtemp(scratch.root))
        return FAIL_SYSTEM(t, "cannot unpack it in %s, which TMPDIR can change", parent);
    int ends[2] = {-1, -1};
    pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;
    if (!child) {
        close(ends[1]);
        sweep_at_the_end(ends[0]);
    }
    k2r_status status = child < 0 ? FAIL_SYSTEM(t, "cannot start the process that removes unpacked files") : K2R_OK;
    close_descriptor(&ends[0]);
    if (status) {
        close_descriptor(&ends[1]);
        rmdir(scratch.root);
        return status;
    }
    scratch.sweeper = child, scratch.lifeline = ends[1];
    atexit(await_sweeper);
    return K2R_OK;
}

k2r_status scratch_directory_make(task *t, buffer *path) {
    if (!scratch.sweeper)
        TRY(make_root(t));
    put_format(path, "%s/%d", scratch.root, scratch.count++);
    TRY(buffer_status(t, path));
    return mkdir(buffer_text(path), 0700) == 0 ? K2R_OK : FAIL_SYSTEM(t, "cannot create %s", buffer_text(path));
}
