/* Tiles that wrap another tile. A packed one holds its floats as a tile of whole numbers. A folded one is narrower than
 * a leaf and as high as a tile, and holds each of its columns as one leaf. */
#pragma once

#include "codec/tile.h"

/* `c` is past the flags. These are for tile_open, tile_bounds and tile_read. */
k2r_status wrapped_open(task *t, tile *self, int flags, cursor c, tile *snapshot);
bounds wrapped_bounds(const tile *self, area a);
k2r_status wrapped_read(task *t, const tile *self, area a, int64_t fill, cells out);

/* Both leave `out` alone unless they can do better. The first needs its summary, and the key that every invalid cell
 * has. */
k2r_status packed_encode(task *t, const tile_input *in, int64_t fill, tile_output *out);
k2r_status folded_encode(task *t, const tile_input *in, tile_output *out);
