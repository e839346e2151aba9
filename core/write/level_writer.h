/* Writes one level of a store: tiles are made in parallel, a few rows at a time, and go to the file in order. */
#pragma once

#include "write/save.h"

typedef struct {
    container_writer *writer;
    const raster *raster; /* what all the store's tiles cover */
    const store *old;     /* when appending */
    int64_t kept_steps;   /* of those that its tiles cover */
    view *source;         /* the new steps: its tiles are copied where they can be */
    view *sampled;        /* the rest are read from this: the source, or for an overview the store so far */
    bool is_in_runs;
    int level;
    level_grid grid;
    const save_options *options;
} level_job;

k2r_status write_level(task *t, const level_job *job, piece *planes);
