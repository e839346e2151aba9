#include "base/heap.h"

#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "base/task.h"

enum { HUGE_PAGE = 2 << 20, CORES_PER_ARENA = 8, USUAL_MMAP_MAX = 65536 };
enum { BESIDE_CACHE = 20 << 20, MOST_RESERVED = 1 << 30, KEPT_FREE = 8 << 20 };

/* Never in a program that only uses the library. */
static bool is_tuned;

void heap_prepare(void) {
    is_tuned = is_switched_on("K2R_TUNE_HEAP");
    if (!is_tuned)
        return;
    mallopt(M_MMAP_THRESHOLD, HUGE_PAGE);
    mallopt(M_TRIM_THRESHOLD, KEPT_FREE);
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

static char *take_from_heap(size_t bytes) {
    mallopt(M_MMAP_MAX, 0);
    char *block = malloc(bytes);
    mallopt(M_MMAP_MAX, USUAL_MMAP_MAX);
    return block;
}

/* The free end of the heap is borrowed as one block, to be marked and emptied. It is not cut off, as growing it again
 * would leave a seam in a huge page. The first time, the part before the first whole page stays borrowed. */
void heap_renew(size_t ready) {
    static void *padding;
    size_t reserve = MIN(cache_read_counters().limit + BESIDE_CACHE, MOST_RESERVED); /* not resident until it is used */
    char *block = !is_tuned || memory_is_limited() ? NULL : take_from_heap(reserve);
    malloc_trim(0);
    if (!block)
        return;
    size_t before_page = HUGE_PAGE - (uintptr_t)block % HUGE_PAGE;
    char *pages = block + before_page;
    madvise(pages, reserve - HUGE_PAGE, MADV_HUGEPAGE);
    madvise(pages + ready, (reserve - HUGE_PAGE - ready) / HUGE_PAGE * HUGE_PAGE, MADV_DONTNEED);
    for (size_t at = 0; at < ready; at += HUGE_PAGE)
        ((volatile char *)pages)[at] = 0;
    mallopt(M_TRIM_THRESHOLD, (int)reserve + KEPT_FREE);
    if (padding || !(padding = realloc(block, before_page)))
        free(block);
}

void heap_give_back_holes(void) {
    if (is_tuned)
        malloc_trim(INT32_MAX); /* which leaves that much at the end */
}
