/* A raster in a plain array: the oracle of the benchmark and of the tests. It has no bounds, so nothing is pruned. */
#pragma once

#include "view/view.h"

/* The cells start undefined. The description's pointers are borrowed. */
k2r_status array_new(task *t, const raster *shape, view **out);
/* Every cell of `source`. It keeps that view, for its description. */
k2r_status array_of_view(task *t, view *source, view **out);
cells array_plane(const view *array, plane p);

/* A seeded generator (splitmix64). */
static inline uint64_t next_random(uint64_t *state) {
    uint64_t z = *state += UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
    return z ^ z >> 31;
}

static inline int64_t random_below(uint64_t *state, int64_t limit) {
    return (int64_t)(next_random(state) % (uint64_t)limit);
}
static inline double random_fraction(uint64_t *state) {
    return (double)(next_random(state) >> 11) * 0x1p-53;
}

/* Rolling terrain between about 0 and 1, the same for the same place. */
double generated_height(double x, double y);
