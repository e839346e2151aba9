/* GDAL and its libraries take a fifth of a second to load, so only an import that needs them pays for it. */
#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>

#include "import/reader.h"
#include "import/remarks.h"

k2r_status gdal_module_load(task *t, const gdal_module **out) {
    static const gdal_module *loaded;
    static const char *const places[] = {".", K2R_MODULES_FROM_PROGRAMS}; /* in the build directory, and installed */
    char program[PATH_MAX] = "", path[2 * PATH_MAX];
    if (!loaded && readlink("/proc/self/exe", program, sizeof program - 1) > 0)
        *strrchr(program, '/') = 0;
    for (size_t i = 0; !loaded && i < COUNT_OF(places); i++) {
        snprintf(path, sizeof path, "%s/%s/k2r-gdal.so", *program ? program : K2R_PROGRAMS, places[i]);
        if (access(path, F_OK) != 0)
            continue;
        void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
        const gdal_module *module = library ? dlsym(library, GDAL_MODULE_SYMBOL) : NULL;
        if (!module)
            return FAIL(t, K2R_SYSTEM, "reading it needs GDAL, which did not load (%s); install Debian's gdal-bin",
                        dlerror());
        if (!same_text(module->version, k2r_version()))
            return FAIL(t, K2R_SYSTEM, "%s belongs to k2r %s; install this version's", path, module->version);
        module->start(remark_hear, remarks_review);
        loaded = module;
    }
    *out = loaded;
    return loaded ? K2R_OK
                  : FAIL(t, K2R_INVALID,
                         "reading it needs GDAL, and this k2r was built without; install Debian's libgdal-dev and "
                         "build again");
}
