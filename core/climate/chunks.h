/* The values of a dataset's variables, and the chunks that Zarr and NetCDF-4 keep them in. */
#pragma once

#include "climate/dataset.h"

/* `count` values of any variable but the cells, from the `first` in row order. */
void cf_read_coordinates(const cf_dataset *d, const cf_variable *v, int64_t first, int64_t count, void *out);

/* A box of a variable's values. An axis that the variable lacks starts at 0 and counts 1. */
typedef struct {
    int64_t start[CF_AXES], count[CF_AXES];
} cf_block;

static inline int64_t cf_block_size(const cf_block *b) {
    return b->count[ALONG_STEPS] * b->count[ALONG_BANDS] * b->count[ALONG_ROWS] * b->count[ALONG_COLUMNS];
}

typedef struct {
    int64_t shape[CF_AXES], counts[CF_AXES]; /* the values along a chunk, and the chunks along the variable */
    int64_t total;
} cf_chunks;

cf_chunks cf_chunks_of(const cf_dataset *d, const cf_variable *v);
/* Chunks are numbered in row order. The block stops at the variable's edges. */
cf_block cf_chunk(const cf_dataset *d, const cf_variable *v, int64_t number);
/* A chunk's values in row order, with no gaps. */
k2r_status cf_read_chunk(task *t, const cf_dataset *d, const cf_variable *v, const cf_block *chunk, void *out);
