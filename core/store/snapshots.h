/* The T-k²raster's choice, for one tile of a series: is each step a snapshot, or a log against the last snapshot? */
#pragma once

#include "store/store.h"

/* A tile ready for the file. */
typedef struct {
    entry entry; /* all but the piece */
    buffer bytes;
} coded_tile;

typedef struct {
    int64_t snapshot_every; /* 0 for the heuristic */
    /* Whether each step is held back until the next is seen, which may promote it to a snapshot. That keeps a step and
     * its snapshots in memory, compressed; without it a snapshot is read back from the file. */
    bool looks_ahead;
    bool is_series;
    const container_writer *file;
} snapshot_rule;

/* Starts zeroed. */
typedef struct {
    bool has_snapshot, snapshot_was_copied;
    int64_t snapshot_step;
    entry snapshot_entry;
    tile *snapshot;
    coded_tile held;
    tile *held_as_snapshot; /* if the held tile is a log */
} snapshot_chain;

/* Both give in `due` what to write now: this step's tile or, when looking ahead, the step before's. */
k2r_status snapshots_encode(task *t, snapshot_chain *h, const snapshot_rule *rule, int64_t step, tile_input *in,
                            coded_tile *due);
/* Takes a tile from another store as it is: `due` comes in holding it. */
k2r_status snapshots_copy(task *t, snapshot_chain *h, const snapshot_rule *rule, int64_t step, tile_shape shape,
                          coded_tile *due);

/* A log can be copied only after its snapshot. */
static inline bool snapshots_accepts(const snapshot_chain *h, int64_t step, const entry *e) {
    return !e->back || (h->snapshot_was_copied && h->snapshot_step == step - e->back);
}

/* Tells the chain where a tile went. */
void snapshots_written(snapshot_chain *h, int64_t step, const entry *e);
/* Continues from the last step of an existing store. */
k2r_status snapshots_resume(task *t, snapshot_chain *h, const store *s, tile_address last);
void snapshots_free(snapshot_chain *h);
