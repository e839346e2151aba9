/* Writing JSON. It is streamed, and numbers keep the text that base/number.h gives them, which JSON libraries that
 * build a tree of doubles would not allow. */
#pragma once

#include "base/number.h"

/* Broken UTF-8 becomes U+FFFD. */
void put_json_text(buffer *out, const char *text);
/* JSON has no NaN or infinity: those become the strings "nan", "inf" and "-inf". */
void put_json_number(buffer *out, number_text number);

/* An object with a member on each line. */
typedef struct {
    buffer *out;
    int indent, members;
} json_object;

static inline json_object json_begin(buffer *out, int indent) {
    put_char(out, '{');
    return (json_object){out, indent, 0};
}

/* Returns the buffer, for the value to be put in. */
buffer *json_key(json_object *o, const char *key);
void json_integer(json_object *o, const char *key, int128 value);
/* null for "". */
void json_text(json_object *o, const char *key, const char *text);
void json_doubles(json_object *o, const char *key, const double *values, int count);
/* The outermost object also ends the line. */
void json_end(json_object *o);
