/* Numbers and angles as people and spreadsheets write them. */
#pragma once

#include "base/number.h"

typedef enum { DECIMAL_POINT, DECIMAL_COMMA, DECIMAL_MARKS } decimal_mark;

typedef struct {
    long double value;
    bool is_whole;   /* written with no fraction or exponent */
    bool has_mark;   /* a decimal one */
    bool is_dressed; /* with thousands apart, or with brackets or a last minus for its sign */
    bool is_code;    /* with a leading zero, as in 01001 */
} written_number;

/* All of `text`. It may have thousands apart, a typographic minus or full-width digits. */
bool read_written_number(const char *text, decimal_mark mark, written_number *out);

/* Degrees, perhaps with minutes, seconds, their signs and a compass letter: 11°30'15"E, W 11 30.25, -11:30:15.
 * `letters` is "EW" or "NS". Returns what is wrong with it, or NULL. */
const char *read_angle(const char *text, const char *letters, double *degrees);
