/* Keeps cells that are dear to compute in the cache, for a view that is asked for them again or in small parts. */
#pragma once

#include "view/view.h"

/* As a view's `read_steps`. */
typedef k2r_status (*steps_reader)(task *t, view *v, plane first, int64_t count, area a, cells out);

/* A member of the view that uses it. */
typedef struct {
    steps_reader compute;
    int64_t grain;      /* a power of two: areas of more than a few cells are widened to squares of this side */
    int64_t most_steps; /* computed together, once the view is being read step after step */
    uint64_t cache_owner;
    _Atomic int64_t last_step;
    atomic_bool is_read_in_order, has_kept;
} memo;

void memo_begin(memo *m, steps_reader compute, int64_t grain, int64_t most_steps);
/* Takes what it kept out of the cache. */
void memo_end(memo *m);
/* Of threads that want the same cells, one computes them and the others wait. */
k2r_status memo_read(task *t, memo *m, view *v, plane p, area a, cells out);
/* Many steps are computed as they are asked for, and not kept. */
k2r_status memo_read_steps(task *t, memo *m, view *v, plane first, int64_t count, area a, cells out);
/* view_bounds_of_steps of any one view. */
bounds memo_bounds(task *t, memo *m, view *v, plane first, int64_t count, area a);

/* The key for a dear item of the view's own, about an area of some steps. It goes when the memo ends. */
cache_key memo_key(memo *m, plane first, int64_t count, area a);

/* The same cells and bounds, each computed once for an area while the cache has room. */
k2r_status view_memoised(task *t, view *source, view **out);
