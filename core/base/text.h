/* Text that users wrote. */
#pragma once

#include "base/bytes.h"

/* The length of the valid UTF-8 character at the start of `text`, or 0. */
int utf8_length(const char *text);
bool is_utf8(const char *text);

/* In either case. `extension` starts with its dot. */
bool has_extension(const char *path, const char *extension);

/* For a terminal or a log: control characters and broken UTF-8 are written as \xNN. */
void put_printable(buffer *out, const char *text);

/* Finds the name nearest to a mistyped one. Starts as {.wanted = name}. */
typedef struct {
    const char *wanted;
    size_t distance;
    char hint[300]; /* "; did you mean 'NAME'?", or "" */
} suggestion;

void suggestion_consider(suggestion *s, const char *candidate);
