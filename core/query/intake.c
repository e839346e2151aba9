#include "query/intake.h"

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

static void hand_over(intake *in, cells run, int64_t count) {
    if (count && in->pass->take_cells) {
        in->pass->take_cells(in->pass, in->zone, run, count, in->notes);
    } else if (count) {
        summary s = kernels()->summarise(run, count);
        intake_summary(in, &s);
    }
}

static void hand_over_batch(intake *in) {
    hand_over(in, (cells){in->type, in->values, in->valid, 0}, in->count);
    in->count = 0;
}

static void hand_over_weighted(intake *in) {
    if (in->weighted_count)
        in->pass->take_weighted(in->pass, in->zone, in->keys, in->weights, in->weighted_count, in->notes);
    in->weighted_count = 0;
}

cells intake_room(intake *in, int64_t w, int64_t h) {
    if (in->count + w * h > BATCH_CELLS)
        hand_over_batch(in);
    in->count += w * h;
    return cells_at((cells){in->type, in->values, in->valid, w}, in->count - w * h, 0);
}

void intake_run(intake *in, cells run, int64_t count, double weight, const double *weights) {
    if (weights || weight != 1) {
        for (int64_t i = 0; i < count; i++) {
            double product = weights ? weight * weights[i] : weight;
            in->keys[in->weighted_count] = key_load(run.type, run.values, i);
            in->weights[in->weighted_count] = product;
            if ((in->weighted_count += run.valid[i] & (product > 0)) == WEIGHTED_BATCH_CELLS)
                hand_over_weighted(in);
        }
    } else if (count > BATCH_CELLS / 2) {
        hand_over(in, run, count);
    } else {
        cells room = intake_room(in, count, 1);
        memcpy(room.values, run.values, count * type_size(run.type));
        memcpy(room.valid, run.valid, count);
    }
}

void intake_flush(intake *in) {
    hand_over_batch(in);
    if (in->pass->take_summary)
        in->pass->take_summary(in->pass, in->zone, &in->summary, in->notes);
    hand_over_weighted(in);
    in->summary = (summary){0};
}
