/* Writes one level of a store: tiles are made in parallel, a few rows at a time, and go to the file in order. */
#pragma once

#include "write/save.h"

typedef struct {
    container_writer *writer;
    const raster *raster; /* of the whole store */
    const store *old;     /* when appending */
    view *source;         /* the new steps: its tiles are copied where they can be */
    view *sampled;        /* the rest are read from this: the source, or for an overview the store so far */
    int level;
    level_grid grid;
    const save_options *options;
} level_job;

k2r_status write_level(task *t, const level_job *job, piece *planes);
