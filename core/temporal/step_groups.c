#include "temporal/step_groups.h"

void step_groups_free(step_groups *groups) {
    free(take(&groups->runs));
    free(take(&groups->starts));
    free(take(&groups->stamps));
}

/* Appends the runs of steps that share a stamp. */
static void find_runs(const raster *r, time_grouping by, buffer *out) {
    for (int32_t first = 0, end = 0; first < r->steps; first = end) {
        instant stamp = by ? group_stamp(by, r->times[first]) : 0;
        for (end = by ? first + 1 : (int32_t)r->steps; end < r->steps && group_stamp(by, r->times[end]) == stamp;)
            end++;
        put_bytes(out, &(step_run){first, end - first}, sizeof(step_run));
    }
}

/* By counting, which keeps each group's runs in order. */
static void sort_by_cycle(const raster *r, time_grouping by, const step_run *runs, int64_t count, step_run *out) {
    int32_t next[MOST_GROUPS_IN_CYCLE + 1] = {0};
    for (int64_t i = 0; i < count; i++)
        next[group_in_cycle(by, r->times[runs[i].first]) + 1]++;
    for (int i = 0; i < MOST_GROUPS_IN_CYCLE; i++)
        next[i + 1] += next[i];
    for (int64_t i = 0; i < count; i++)
        out[next[group_in_cycle(by, r->times[runs[i].first])]++] = runs[i];
}

k2r_status step_groups_make(task *t, const raster *series, time_grouping by, step_groups *out) {
    SCOPED_BUFFER buffer found = {0};
    find_runs(series, by, &found);
    TRY(buffer_status(t, &found));
    int32_t count = (int32_t)(found.size / sizeof(step_run));
    *out = (step_groups){.runs = calloc(count, sizeof *out->runs),
                         .starts = malloc((count + 1) * sizeof *out->starts),
                         .stamps = malloc(count * sizeof *out->stamps)};
    if (!out->runs || !out->starts || !out->stamps)
        return FAIL_MEMORY(t);
    if (grouping_is_cycle(by))
        sort_by_cycle(series, by, (const step_run *)found.data, count, out->runs);
    else
        memcpy(out->runs, found.data, found.size);
    for (int32_t i = 0, steps = 0; i < count; i++) {
        instant stamp = by ? group_stamp(by, series->times[out->runs[i].first]) : 0;
        if (!i || stamp != out->stamps[out->count - 1]) {
            out->stamps[out->count] = stamp;
            out->starts[out->count++] = i;
            steps = 0;
        }
        steps += out->runs[i].count;
        out->largest = MAX(out->largest, steps);
    }
    out->starts[out->count] = count;
    return K2R_OK;
}
