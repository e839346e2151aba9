#include "api/call.h"

static _Thread_local k2r_options options;

const char *k2r_version(void) {
    return K2R_VERSION;
}

void k2r_set_options(const k2r_options *wanted) {
    options = wanted ? *wanted : (k2r_options){0};
}

int k2r_errno(k2r_status status) {
    switch (status) {
    case K2R_OK: return 0;
    case K2R_NOT_FOUND: return ENOENT;
    case K2R_INVALID: return EINVAL;
    case K2R_OUTSIDE: return ERANGE;
    case K2R_TOO_BIG: return E2BIG;
    case K2R_TOO_LONG: return ENAMETOOLONG;
    case K2R_NO_MEMORY: return ENOMEM;
    case K2R_INTERRUPTED: return EINTR;
    default: return EIO;
    }
}

static bool is_cancelled(void *flag) {
    return __atomic_load_n((const int *)flag, __ATOMIC_RELAXED);
}

task call_begin(bool is_large) {
    task t = task_begin(is_large ? options.threads : 1);
    t.interrupted = options.cancelled ? is_cancelled : NULL;
    t.context = (void *)options.cancelled;
    return t;
}

k2r_status call_end(const task *t, k2r_status status, k2r_error *error) {
    if (error && status)
        *error = t->error;
    return status;
}
