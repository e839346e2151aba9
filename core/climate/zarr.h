/* A dataset as the files of a Zarr 2 group. */
#pragma once

#include "climate/chunks.h"
#include "formats/content.h"

/* The files that describe the group or, given a variable, its array. Each list ends with an entry that has no name. */
typedef struct {
    const char *name;
    void (*write)(const cf_dataset *d, const cf_variable *v, buffer *out);
} zarr_file;

extern const zarr_file ZARR_GROUP_FILES[], ZARR_ARRAY_FILES[];

typedef struct {
    char text[CF_AXES * 21];
} chunk_name;

chunk_name zarr_chunk_name(const cf_chunks *chunks, const cf_variable *v, int64_t number);
/* The reverse; -1 if no chunk has that name. */
int64_t zarr_chunk_number(const cf_chunks *chunks, const cf_variable *v, const char *name);

/* Decodes no cell. */
k2r_status zarr_chunk_content(task *t, cf_dataset *d, const cf_variable *v, int64_t number, content **out);
