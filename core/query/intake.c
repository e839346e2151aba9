#include "query/intake.h"

enum { LONG_RUN = 32, NEAR_KEYS = 2048 };

intake *intake_new(const pass *p, k2r_type type, buffer *notes) {
    intake *in = malloc(sizeof *in);
    if (!in)
        return NULL;
    memset(in, 0, offsetof(intake, values)); /* a small feature cannot afford to clear all of it */
    in->pass = p;
    in->type = type;
    in->notes = notes;
    return in;
}

static void hand_over_keys(intake *in) {
    if (in->key_count)
        in->pass->take_keys(in->pass, in->zone, in->keys, in->weights, in->key_count, in->notes);
    in->key_count = 0;
}

/* Without a branch on whether it counts. */
ALWAYS_INLINE void add_key(intake *in, int64_t key, double weight, bool counts) {
    in->keys[in->key_count] = key;
    in->weights[in->key_count] = weight;
    if ((in->key_count += counts) == BATCH_KEYS)
        hand_over_keys(in);
}

static void add_cell_by_cell(intake *in, cells run, int64_t count, double weight, const double *weights) {
    for (int64_t i = 0; i < count; i++) {
        double product = weights ? weight * weights[i] : weight;
        add_key(in, key_load(run.type, run.values, i), product, run.valid[i] & (product > 0));
    }
}

/* Neighbouring cells are often equal, so they take turns at two counts, and need not wait for each other's stores. */
ALWAYS_INLINE void count_keys(k2r_type type, cells run, int64_t count, uint32_t (*counts)[2]) {
    for (int64_t i = 0; i + 1 < count; i += 2)
        for (int turn = 0; turn < 2; turn++)
            counts[(uint64_t)key_load(type, run.values, i + turn) % NEAR_KEYS][turn] += run.valid[i + turn];
    if (count % 2)
        counts[(uint64_t)key_load(type, run.values, count - 1) % NEAR_KEYS][0] += run.valid[count - 1];
}

static void add_near_keys(intake *in, cells run, int64_t count, key_range keys, double weight) {
    uint32_t counts[NEAR_KEYS][2];
    uint64_t first = (uint64_t)keys.lo % NEAR_KEYS, span = keys.hi - keys.lo;
    for (uint64_t i = 0; i <= span; i++) /* invalid cells add nothing, to any of the rest */
        memset(counts[(first + i) % NEAR_KEYS], 0, sizeof *counts);
    switch (run.type) {
    case K2R_UINT8: count_keys(K2R_UINT8, run, count, counts); break;
    case K2R_UINT16: count_keys(K2R_UINT16, run, count, counts); break;
    case K2R_INT16: count_keys(K2R_INT16, run, count, counts); break;
    default: count_keys(run.type, run, count, counts);
    }
    for (uint64_t i = 0; i <= span; i++) {
        uint32_t found = counts[(first + i) % NEAR_KEYS][0] + counts[(first + i) % NEAR_KEYS][1];
        add_key(in, keys.lo + (int64_t)i, weight * found, found);
    }
}

/* Cells that all have one positive weight. */
static void add_alike(intake *in, cells run, int64_t count, double weight) {
    summary s = count ? kernels()->summarise(run, count) : (summary){0};
    if (!s.count || intake_settle(in, summary_bounds(&s, s.count), 0))
        return;
    if (in->pass->take_summary && weight == 1)
        intake_summary(in, &s);
    else if (in->pass->take_summary)
        in->pass->take_summary(in->pass, in->zone, &s, weight, in->notes);
    else if ((uint64_t)s.hi - (uint64_t)s.lo < MIN(NEAR_KEYS, s.count))
        add_near_keys(in, run, count, (key_range){s.lo, s.hi}, weight);
    else
        add_cell_by_cell(in, run, count, weight, NULL);
}

static void empty_batch(intake *in) {
    add_alike(in, (cells){in->type, in->values, in->valid, 0}, in->count, 1);
    in->count = 0;
}

cells intake_room(intake *in, int64_t w, int64_t h) {
    if (in->count + w * h > BATCH_CELLS)
        empty_batch(in);
    in->count += w * h;
    return cells_at((cells){in->type, in->values, in->valid, w}, in->count - w * h, 0);
}

void intake_run(intake *in, cells run, int64_t count, double weight, const double *weights) {
    if (weights || !(weight > 0) || (weight != 1 && count < LONG_RUN)) {
        add_cell_by_cell(in, run, count, weight, weights);
    } else if (weight != 1 || count > BATCH_CELLS / 2) {
        add_alike(in, run, count, weight);
    } else {
        cells room = intake_room(in, count, 1);
        memcpy(room.values, run.values, count * type_size(run.type));
        memcpy(room.valid, run.valid, count);
    }
}

void intake_flush(intake *in) {
    empty_batch(in);
    if (in->pass->take_summary)
        in->pass->take_summary(in->pass, in->zone, &in->summary, 1, in->notes);
    hand_over_keys(in);
    in->summary = (summary){0};
}
