/* Writing a layer. Features wait in a scratch file, so memory is 40 bytes a feature whatever their size. */
#pragma once

#include "vector/layer.h"

/* Starts as NO_LAYER_WRITER. */
typedef struct {
    container_writer file;
    new_file scratch;
    buffer pending, tickets;
    uint64_t spilled;
    envelope extent;
} layer_writer;

#define NO_LAYER_WRITER                                                                                                \
    { .file = NO_CONTAINER_WRITER, .scratch = NO_NEW_FILE }
#define SCOPED_LAYER_WRITER SCOPED(layer_writer_free)

k2r_status layer_writer_begin(task *t, const char *path, bool replace, layer_writer *w);
/* The feature's envelope need not be set. */
k2r_status layer_writer_add(task *t, layer_writer *w, const feature *f);
k2r_status layer_writer_finish(task *t, layer_writer *w, const crs_info *crs, const field *fields, int field_count);
void layer_writer_free(layer_writer *w);

/* `text` is NULL for null. */
void put_attribute(buffer *attributes, const char *text);
