#include "pictures/web_files.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>

#include "base/attributes.h"
#include "base/file.h"
#include "pictures/pages.h"

enum { MOST_LEAFLET_BYTES = 4 << 20 };

void put_filled_in(buffer *out, const unsigned char *page, blob texts) {
    const char *rest = (const char *)page;
    for (const char *mark; (mark = strstr(rest, "{{")); rest = strstr(mark, "}}") + 2) {
        char name[16];
        snprintf(name, sizeof name, "%.*s", (int)strcspn(mark + 2, "}"), mark + 2);
        put_bytes(out, rest, mark - rest);
        put_text(out, attribute_text(texts, name));
    }
    put_text(out, rest);
}

static k2r_status write_leaflet_part(task *t, const char *name, buffer *out) {
    const char *directory = getenv("K2R_LEAFLET");
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", directory && *directory ? directory : "/usr/share/javascript/leaflet", name);
    SCOPED_DESCRIPTOR int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return FAIL_SYSTEM(t, "maps need Leaflet: install libjs-leaflet, or set K2R_LEAFLET; cannot open %s", path);
    return read_text(t, fd, MOST_LEAFLET_BYTES, out);
}

k2r_status write_page_part(task *t, const char *name, buffer *out) {
    if (same_text(name, "leaflet.js") || same_text(name, "leaflet.css"))
        return write_leaflet_part(t, name, out);
    if (!same_text(name, "map.js") && !same_text(name, "page.css"))
        return FAIL(t, K2R_NOT_FOUND, "the pages have no part '%s'", name);
    put_text(out, (const char *)(same_text(name, "map.js") ? map_js : page_css));
    return K2R_OK;
}
