/* A block of features to bytes and back. A plain block is its features as they are in memory; a coded one is smaller.
 */
#pragma once

#include "vector/layer.h"

/* Appends a feature as a plain block has it. */
void put_plain_feature(buffer *out, const feature *f);
/* The feature borrows the bytes. Its envelope is not set. */
feature get_plain_feature(cursor *c);

/* Appends a coded block. */
k2r_status block_encode(task *t, const feature *features, int count, buffer *out);

/* Reads and checks the `count` features at `where`. The caller frees the block. */
k2r_status block_load(task *t, const layer *l, piece where, int count, feature_block **out);
