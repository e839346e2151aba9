/* The steps of a series, sorted into groups. */
#pragma once

#include "store/raster.h"

/* Steps that follow one another. */
typedef struct {
    int32_t first, count;
} step_run;

/* Group g is runs[starts[g]] up to runs[starts[g + 1]], in order of time. It owns its arrays. */
typedef struct {
    int64_t count, largest; /* groups, and the steps in the largest */
    step_run *runs;
    int32_t *starts;
    instant *stamps;
} step_groups;

/* UNGROUPED makes one group of all the steps, and needs no times. The caller frees `out`, even on failure. */
k2r_status step_groups_make(task *t, const raster *series, time_grouping by, step_groups *out);
void step_groups_free(step_groups *groups);

static inline int64_t steps_in_group(const step_groups *groups, int64_t group) {
    int64_t steps = 0;
    for (int32_t i = groups->starts[group]; i < groups->starts[group + 1]; i++)
        steps += groups->runs[i].count;
    return steps;
}
