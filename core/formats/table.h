/* CSV tables, each with a .csvt that tells GDAL its columns' types. */
#pragma once

#include "formats/content.h"
#include "view/values.h"

/* The first line of a table and its .csvt, built side by side. Starts zeroed. */
typedef struct {
    buffer names, types;
} columns;

/* `types` is a letter for each name: I for whole numbers, R for real ones, S for text, X and Y for coordinates. */
void columns_add(columns *c, const char *names, const char *types);
/* t and time on a series, then band on several bands. */
void columns_add_plane(columns *c, const raster *r);
void put_plane(buffer *out, const raster *r, plane p);
/* The letter for a raster's values. */
const char *value_type(const raster *r);

/* A physical value of a cell that is no longer at hand. */
number_text format_value(value_kind kind, long double value);

/* Quotes as needed, and keeps a spreadsheet from running the text as a formula. */
void put_csv_text(buffer *out, const char *text);

/* The first member of a table's content. Its first chunk begins with put_table_header. */
typedef struct {
    content content;
    columns columns;
} table;

void table_destroy(content *c);
void put_table_header(const content *c, int64_t chunk, buffer *out);
/* Hands a finished table over. */
k2r_status table_finish(task *t, table *made, content **out);
/* Replaces a table by its .csvt. */
k2r_status table_to_types(task *t, content **c);

k2r_status cells_table(task *t, view *v, content **out);
k2r_status cell_table(task *t, view *v, int64_t column, int64_t row, content **out);
