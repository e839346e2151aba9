/* From files and the options of an import to one view. */
#pragma once

#include "import/reader.h"
#include "view/view.h"

/* Starts zeroed. */
typedef struct {
    read_request reading; /* but for its path and CRS */
    const char *times_path, *time_pattern;
    bool has_nodata, has_decimals, has_window, has_crs;
    long double nodata;
    int decimals;
    area window;
    owned_crs crs;
} import_options;

k2r_status parse_crs(task *t, const char *text, owned_crs *out);

/* Open files. Starts zeroed. */
typedef struct {
    const char *const *paths;
    view_list views;
    buffer times; /* for each, a pointer to its steps' times, or NULL; its view owns them */
} input_list;

void input_list_free(input_list *inputs);
#define SCOPED_INPUTS SCOPED(input_list_free)

static inline const instant *input_times(const input_list *inputs, int index) {
    return ((const instant *const *)inputs->times.data)[index];
}

read_request request_for(const char *path, const import_options *options);

/* Opens the next path, with --nodata, --crs and --decimals applied. Adds nothing if it is a vector layer. */
k2r_status inputs_add(task *t, input_list *inputs, const import_options *options, bool *is_layer);

/* The inputs' steps in order of time. With a model, ready to be appended to it. */
k2r_status inputs_as_series(task *t, const input_list *inputs, const import_options *options, const raster *model,
                            view **out);
