/* A tile's recent snapshots. In a series with seasons, an older one is often more like the step than the last is. */
#pragma once

#include "codec/tile.h"

enum { MOST_POOLED = 16 };

/* Starts zeroed. */
typedef struct {
    struct pooled_snapshot *members; /* the last used first */
    int count;
} snapshot_pool;

/* Adds `*snapshot`, of `*step`, to a pool of up to `room`. Then trades both for those of the member that is most like
 * `in`. The caller has a reference to the tile, before and after. */
k2r_status snapshot_pool_trade(task *t, snapshot_pool *pool, int room, const tile_input *in, tile **snapshot,
                               int64_t *step);
void snapshot_pool_free(snapshot_pool *pool);
