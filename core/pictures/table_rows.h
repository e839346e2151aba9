/* The numbers in one of our own tables, row by row. Its fields must need no quotes. */
#pragma once

#include "formats/content.h"

enum { WANTED_COLUMNS = 3 };

/* A number is NaN where its field is empty. */
typedef void (*row_taker)(void *context, int64_t row, const double numbers[WANTED_COLUMNS]);

k2r_status table_each_row(task *t, content *table, const char *const names[WANTED_COLUMNS], row_taker take_row,
                          void *context);
