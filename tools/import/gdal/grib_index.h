/* What GDAL does not tell of a GRIB file: whether it is whole, and each field's place, grid and ensemble member. */
#pragma once

#include "base/bytes.h"

typedef struct {
    uint64_t identity; /* the same for the same grid */
    int64_t width, height;
    const char *obstacle; /* why it is not rows and columns, or NULL */
    bool is_gaussian;
    double first_latitude, last_latitude; /* if so */
} grib_grid;

typedef struct {
    uint64_t start, size; /* of its message */
    int within;           /* its number in the message, from 0 */
    int member;           /* or -1 */
    grib_grid grid;
} grib_field;

/* Appends a grib_field for each of GDAL's bands. */
k2r_status grib_index(task *t, const char *path, buffer *fields);
