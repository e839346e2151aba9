/* A shared library that is loaded at its first use. PROJ and what it needs take several times as long to load as most
 * commands take in all, and few of those need it.
 *
 *     #define FUNCTIONS(X) X(first) X(second)
 *     LAZY_LIBRARY(name, "libname.so.1", FUNCTIONS)
 *     ... if (name_load()) name.first(...) */
#pragma once

#include <dlfcn.h>
#include <pthread.h>

#include "base/common.h"

#define LAZY_MEMBER(function) __typeof__(function) *function; /* NOLINT(bugprone-macro-parentheses) */
#define LAZY_NAME(function) #function,

#define LAZY_LIBRARY(name, file, FUNCTIONS)                                                                            \
    static struct { FUNCTIONS(LAZY_MEMBER) } name;                                                                     \
    static bool name##_is_loaded;                                                                                      \
    static void name##_load_once(void) {                                                                               \
        static const char *const functions[] = {FUNCTIONS(LAZY_NAME)};                                                 \
        name##_is_loaded = load_functions(file, functions, COUNT_OF(functions), &(name));                              \
    }                                                                                                                  \
    static bool name##_load(void) {                                                                                    \
        static pthread_once_t once = PTHREAD_ONCE_INIT;                                                                \
        pthread_once(&once, name##_load_once);                                                                         \
        return name##_is_loaded;                                                                                       \
    }

static inline bool load_functions(const char *file, const char *const *names, size_t count, void *table) {
    void *library = dlopen(file, RTLD_LAZY | RTLD_LOCAL), *function = library;
    for (size_t i = 0; function && i < count; i++) {
        function = dlsym(library, names[i]);
        memcpy((char *)table + i * sizeof function, &function, sizeof function);
    }
    return function;
}
