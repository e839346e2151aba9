/* From files and the options of an import to one view. */
#pragma once

#include "import/archives/sources.h"
#include "import/reader.h"
#include "view/view.h"

/* Starts zeroed. */
typedef struct {
    read_request reading; /* but for its path and CRS */
    const char *times_path, *time_pattern;
    buffer listed_times; /* the instants in that file */
    bool splits_bands;   /* a file with a band for each of them is a series */
    bool has_nodata, has_decimals, has_window, has_crs;
    long double nodata;
    int decimals;
    area window;
    owned_crs crs;
} import_options;

k2r_status parse_crs(task *t, const char *text, owned_crs *out);

/* Open files. Starts zeroed. */
typedef struct {
    const char *const *paths; /* their sources' names */
    view_list views;
    buffer times;                   /* for each, a pointer to its steps' times, or NULL; its view owns them */
    buffer names, relabelled_bands; /* behind `paths`, and behind the views */
} input_list;

void input_list_free(input_list *inputs);
#define SCOPED_INPUTS SCOPED(input_list_free)

static inline const instant *input_times(const input_list *inputs, int index) {
    return ((const instant *const *)inputs->times.data)[index];
}

read_request request_for(const input_source *from, const import_options *options);

/* Opens it with the options applied, but for the window. Adds nothing if it is a vector layer. The source must outlive
 * the list, and the list every view made from it. */
k2r_status inputs_add(task *t, input_list *inputs, const input_source *from, const import_options *options,
                      bool *is_layer);

/* One of them as it is, which may be a series by itself. */
k2r_status input_alone(task *t, const input_list *inputs, int index, const import_options *options, view **out);

/* The inputs' steps in order of time. With a model, ready to be appended to it. */
k2r_status inputs_as_series(task *t, const input_list *inputs, const import_options *options, const raster *model,
                            view **out);
