/* The attributes of a NetCDF or Zarr variable: named texts, and named arrays of numbers. */
#pragma once

#include "base/bytes.h"
#include "base/cell.h"

enum { MOST_CF_NAME_BYTES = 255 };

typedef struct {
    char text[MOST_CF_NAME_BYTES + 1];
} cf_name;

/* The nearest name that NetCDF and Zarr both allow: what they do not becomes '_'. */
cf_name cf_name_of(const char *wanted);

/* Starts zeroed. The first attribute of a name is the one that counts. */
typedef buffer cf_attributes;

/* Adds nothing for "". Broken UTF-8 becomes U+FFFD. */
void cf_put_text(cf_attributes *list, const char *name, const char *text);
void cf_put_numbers(cf_attributes *list, const char *name, k2r_type type, const void *numbers, size_t count);
static inline void cf_put_double(cf_attributes *list, const char *name, double number) {
    cf_put_numbers(list, name, K2R_FLOAT64, &number, 1);
}

/* It points into its list. */
typedef struct {
    const char *name; /* NULL past the end */
    bool is_text;
    k2r_type type;
    const uint8_t *values; /* not aligned; text is followed by a NUL */
    size_t count;
} cf_attribute;

cf_attribute cf_next_attribute(cursor *list);
int64_t cf_attribute_key(cf_attribute a, size_t index);

#define FOR_EACH_CF_ATTRIBUTE(a, list)                                                                                 \
    for (cursor a##_rest = cursor_over(buffer_text(list), (list)->size); cursor_left(&a##_rest);)                      \
        for (cf_attribute a = cf_next_attribute(&a##_rest); (a).name; (a).name = NULL)
