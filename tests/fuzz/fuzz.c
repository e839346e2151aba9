#include "fuzz.h"

#include <sys/mman.h>

#include "query/search.h"
#include "query/summarise.h"

static double deadline;

static bool is_late(void *context) {
    (void)context;
    return seconds_now() > deadline;
}

task fuzz_task(void) {
    task t = task_begin(1);
    t.interrupted = is_late;
    deadline = seconds_now() + 0.2;
    return t;
}

k2r_status fuzz_container(task *t, const uint8_t *data, size_t size, container *out) {
    cache_set_limit(0);
    cache_set_limit(16 << 20);
    SCOPED_DESCRIPTOR int fd = memfd_create("fuzz", MFD_CLOEXEC);
    TRY(write_at(t, fd, 0, data, size));
    return container_open(t, take_descriptor(&fd), out);
}

tree *fuzz_tree(void) {
    static tree golden = NO_TREE;
    task t = task_begin(1);
    if (golden.catalog.directory < 0 && tree_open(&t, GOLDEN_DIRECTORY, &golden) != K2R_OK)
        abort();
    return &golden;
}

void fuzz_read(task *t, content *c) {
    if (content_measure(t, c) != K2R_OK)
        return;
    for (uint64_t part = 0; part < 3; part++) {
        uint8_t bytes[5000];
        content_read(t, c, c->size / 2 * part - MIN(c->size / 2 * part, 3001), bytes, &(size_t){sizeof bytes});
    }
}

void fuzz_read_view(task *t, view *v) {
    const raster *r = &v->raster;
    plane last = {r->steps - 1, r->bands - 1};
    for (int level = 0; level < 6; level += 3) {
        SCOPED_CELLS cells c = {0};
        area a = area_within((area){0, 0, 270, 40, level}, raster_area(r));
        view_bounds(t, v, last, a);
        view_load(t, v, last, a, &c);
    }
    view_summarise(t, v, last, raster_area(r), &(summary){0});
    view_any_in_range(t, v, (value_range){5, 6}, &(bool){false});
}
