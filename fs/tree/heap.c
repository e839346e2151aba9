#include "tree/heap.h"

#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "base/task.h"

enum {
    HUGE_PAGE = 2 << 20,
    RESERVED = 256 << 20, /* of address space: a page is not resident until it is used */
    CORES_PER_ARENA = 8,
    USUAL_MMAP_MAX = 65536
};

void heap_prepare(void) {
    mallopt(M_MMAP_THRESHOLD, HUGE_PAGE);
    mallopt(M_TRIM_THRESHOLD, 2 * RESERVED);
    mallopt(M_TOP_PAD, 1 << 20);
    /* Few arenas keep memory that one thread freed within reach of the others. Only the first gets huge pages. */
    mallopt(M_ARENA_MAX, (int)ceil_div(core_count(), CORES_PER_ARENA));
}

/* The reserve would count against such a limit, and might leave no room for a thread or a library. */
static bool memory_is_limited(void) {
    struct rlimit space, data;
    return getrlimit(RLIMIT_AS, &space) != 0 || getrlimit(RLIMIT_DATA, &data) != 0 ||
           MIN(space.rlim_cur, data.rlim_cur) != RLIM_INFINITY;
}

/* The heap grows by one block, which is marked and freed again. The first time, the part of it that lies before a huge
 * page is kept, unused. */
void heap_renew(size_t ready) {
    static void *padding;
    malloc_trim(ready + HUGE_PAGE);
    if (memory_is_limited())
        return;
    mallopt(M_MMAP_MAX, 0);
    char *block = malloc(RESERVED);
    mallopt(M_MMAP_MAX, USUAL_MMAP_MAX);
    if (!block)
        return;
    size_t before_page = HUGE_PAGE - (uintptr_t)block % HUGE_PAGE;
    madvise(block + before_page, RESERVED - HUGE_PAGE, MADV_HUGEPAGE);
    for (size_t at = 0; at < ready; at += HUGE_PAGE)
        ((volatile char *)block)[before_page + at] = 0;
    if (padding || !(padding = realloc(block, before_page)))
        free(block);
}
