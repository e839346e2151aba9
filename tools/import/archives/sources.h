/* What an operand of an import stands for: a file, or the datasets in an archive, which is unpacked for the readers. */
#pragma once

#include "base/bytes.h"

/* An archive's files in a temporary directory. */
typedef struct unpacked unpacked;

typedef struct {
    char *name, *path; /* for messages, as scenes.zip/a.tif; and for readers */
    unpacked *origin;  /* or NULL */
} input_source;

/* Starts zeroed. */
typedef struct {
    input_source *items;
    int count, capacity;
} source_list;

/* Adds one or more. The operand may be a member, as scenes.zip/a.tif. */
k2r_status sources_add(task *t, source_list *list, const char *operand);
void source_list_free(source_list *list);
#define SCOPED_SOURCES SCOPED(source_list_free)

/* So that a long series of compressed files need not be on the disk all at once, a source that is not in use may lose
 * its content until it is fetched again. Both take NULL. */
k2r_status unpacked_fetch(task *t, unpacked *u);
void unpacked_set_aside(unpacked *u);
