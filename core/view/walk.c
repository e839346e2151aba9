#include "view/walk.h"

typedef struct {
    walker *walker;
    area *waiting;
    uint8_t *results;
    int count;
} walk;

static k2r_status examine_one(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    walk *w = context;
    return w->walker->examine(t, w->walker, w->waiting[index], w->results + index * w->walker->result_size);
}

static k2r_status examine_waiting(task *t, walk *w) {
    walker *query = w->walker;
    memset(w->results, 0, w->count * query->result_size);
    k2r_status status = parallel_for(t, w->count, examine_one, w);
    for (int i = 0; i < w->count; i++) {
        void *result = w->results + i * query->result_size;
        if (!status)
            status = query->collect(t, query, result);
        if (query->discard)
            query->discard(result);
    }
    w->count = 0;
    return status;
}

static k2r_status descend(task *t, walk *w, area a) {
    bool settled = false;
    TRY(w->walker->settle(t, w->walker, a, &settled));
    if (settled)
        return K2R_OK;
    if (view_within_square(w->walker->view, a, TILE_SIDE)) {
        w->waiting[w->count++] = a;
        return w->count == w->walker->batch ? examine_waiting(t, w) : K2R_OK;
    }
    TRY(task_check(t));
    for (squares s = view_squares(w->walker->view, a, MAX(TILE_SIDE, quadrant_side(a))); squares_next(&s);)
        TRY(descend(t, w, s.part));
    return K2R_OK;
}

k2r_status view_walk(task *t, walker *query, area a) {
    int64_t most_tiles = (a.w / TILE_SIDE + 2) * (a.h / TILE_SIDE + 2); /* a small room is far cheaper to get */
    size_t room = a.level ? query->batch : MIN(query->batch, most_tiles);
    SCOPED_MEMORY area *waiting = malloc(room * sizeof *waiting);
    SCOPED_MEMORY uint8_t *results = malloc(room * query->result_size);
    if (!waiting || !results)
        return FAIL_MEMORY(t);
    walk w = {query, waiting, results, 0};
    TRY(descend(t, &w, a));
    TRY(examine_waiting(t, &w));
    return task_check(t);
}
