/* Unpacks gzip, bzip2, xz, zip and tar files, known by their content, and checks their checksums. */
#pragma once

#include "base/bytes.h"

enum { MOST_MEMBERS = 100000 };
#define MOST_UNPACKED_BYTES (INT64_C(128) << 30)

typedef enum { NOT_PACKED, PACKED_GZIP, PACKED_STREAM, PACKED_MEMBERS } packing;

packing packing_of(const char *path);

/* Starts zeroed but for its first two members. */
typedef struct {
    const char *directory;
    int64_t most_bytes;
    int64_t bytes;
    buffer names; /* of the files that it made, each followed by a NUL */
} unpacking;

/* Files that are already there are written over in place, and get the same time each time. */
k2r_status unpack(task *t, const char *path, unpacking *u);
