/* The T-k²raster's choice, for one tile of a series: is each step a snapshot, or a log against an earlier one? */
#pragma once

#include "store/snapshot_pool.h"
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
    int64_t steps;
    int pooled; /* how many snapshots a tile keeps to choose from, when looking ahead */
    const container_writer *file;
} snapshot_rule;

/* Starts zeroed. */
typedef struct {
    bool has_snapshot;
    int64_t snapshot_step;
    entry snapshot_entry;
    tile *snapshot;
    snapshot_pool pool;
    int64_t copyable_from; /* every snapshot that the source has from this step on was copied */
    coded_tile written;    /* the last small tile that went to the file, at `written_step` */
    int64_t written_step;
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
    return !e->back || step - e->back >= h->copyable_from;
}

/* Puts the tile in the file, or in a compact page notes that it repeats the last one. Frees or takes its bytes. */
k2r_status snapshots_write(task *t, snapshot_chain *h, container_writer *file, int64_t step, coded_tile *coded);
/* Continues from the last step of an existing store. */
k2r_status snapshots_resume(task *t, snapshot_chain *h, const store *s, tile_address last);
void snapshots_free(snapshot_chain *h);
