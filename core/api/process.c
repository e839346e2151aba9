#include "api/process.h"

#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/heap.h"
#include "kernels/kernels.h"

k2r_status process_prepare(task *t) {
    /* A store opened as descriptor 1 or 2 would be written over by messages. */
    for (int fd = 0; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDONLY) < 0)
            return FAIL_SYSTEM(t, "cannot open /dev/null");
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});
    heap_prepare();

    const char *wanted = getenv("K2R_KERNELS");
    if (!wanted || !*wanted || same_text(wanted, kernels()->name))
        return K2R_OK;
    SCOPED_BUFFER buffer names = {0};
    for (int i = 0; kernels_available(i); i++)
        put_format(&names, " %s", kernels_available(i)->name);
    return FAIL(t, K2R_INVALID, "K2R_KERNELS is '%s', but this processor runs only:%s", wanted, buffer_text(&names));
}
