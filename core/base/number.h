/* Numbers as text, the same in every locale. */
#pragma once

#include "base/bytes.h"

typedef struct {
    char text[48];
} number_text;

/* The shortest text that reads back as the same number; "nan", "inf" or "-inf" for those. */
number_text format_double(double value);
number_text format_float(float value);
number_text format_integer(int128 value);

/* Reads a decimal number from the start of `text`, and returns its length or 0. Whole numbers keep all 64 bits. */
size_t scan_number(const char *text, long double *value);
/* The whole of `text`, which may also be "nan", "inf" or "-inf". */
bool parse_number(const char *text, long double *value);
bool parse_integer(const char *text, int64_t *value);

/* Splits "A_B_..." into exactly `count` numbers. An empty field is NaN if `may_be_empty`. */
bool parse_fields(const char *text, int count, bool may_be_empty, long double *values);

static inline bool is_digit(char c) {
    return c >= '0' && c <= '9';
}
static inline bool is_letter(char c) {
    return (c | 32) >= 'a' && (c | 32) <= 'z';
}
