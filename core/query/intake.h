/* How cells reach a statistic. A pass says what it does with them, and an intake feeds it those of one tile, a zone at
 * a time, in batches that are long enough for vector loops. */
#pragma once

#include "view/values.h"

/* The first member of a statistic's own state. All but `collect` run on any thread, and only add to a tile's `notes`.
 * Those are collected in an order that does not depend on the threads. */
typedef struct pass {
    key_range zones; /* that it wants */
    /* The keys of valid cells, each with the positive weight of one or more of them. */
    void (*take_keys)(const struct pass *self, int64_t zone, const int64_t *keys, const double *weights, int64_t count,
                      buffer *notes);
    /* Optional: takes cells that all weigh the same. take_keys then gets only the rest, cell by cell. */
    void (*take_summary)(const struct pass *self, int64_t zone, const summary *s, double weight, buffer *notes);
    /* Optional: whether it has dealt with some cells from their bounds alone. `count` is how many there are, or 0 if
     * they have weights. */
    bool (*settle)(const struct pass *self, int64_t zone, bounds b, int64_t count, buffer *notes);
    k2r_status (*collect)(task *t, struct pass *self, const buffer *notes);
} pass;

static const key_range ALL_KEYS = {INT64_MIN, INT64_MAX};

/* Floats have two zeros, which are one zone and one value. */
static inline int64_t distinct_key(k2r_type type, int64_t key) {
    return type_is_float(type) && key == -1 ? 0 : key;
}

enum { BATCH_CELLS = 8192, BATCH_KEYS = 2048 };

typedef struct {
    const pass *pass;
    buffer *notes;
    k2r_type type;
    int64_t zone;
    summary summary;
    int64_t count, key_count;
    uint64_t values[BATCH_CELLS];
    uint8_t valid[BATCH_CELLS];
    int64_t keys[BATCH_KEYS];
    double weights[BATCH_KEYS];
} intake;

/* The caller frees it. NULL without memory. */
intake *intake_new(const pass *p, k2r_type type, buffer *notes);

static inline bool intake_settle(intake *in, bounds b, int64_t count) {
    return in->pass->settle && in->pass->settle(in->pass, in->zone, b, count, in->notes);
}
/* Only for a pass that takes summaries. */
static inline void intake_summary(intake *in, const summary *s) {
    summary_add(in->type, &in->summary, s);
}
/* Room for up to BATCH_CELLS cells of weight 1, in rows of `w`, which the caller fills. */
cells intake_room(intake *in, int64_t w, int64_t h);
/* Up to a tile's number of cells, each weighing `weight` times its own of `weights`, which may be NULL. */
void intake_run(intake *in, cells run, int64_t count, double weight, const double *weights);
/* Ends the zone. A pass that takes summaries hears of it even if it had no valid cell. */
void intake_flush(intake *in);
