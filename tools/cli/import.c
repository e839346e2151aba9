/* k2r import and append. */
#include <errno.h>
#include <strings.h>

#include "base/text.h"
#include "cli/command.h"
#include "import/inputs.h"
#include "kinds/combine.h"
#include "kinds/slice.h"

enum { LONGEST_UNITS = 255 };

static void options_free(import_options *options) {
    owned_crs_free(&options->crs);
}

static bool parse_finite(const char *text, double *out) {
    long double value;
    return parse_number(text, &value) && isfinite(*out = (double)value);
}

/* Returns an exit status. */
static int read_reader_options(const invocation *call, read_request *r) {
    const char *const *values = call->values;
    *r = (read_request){.variable = values[OPTION_VARIABLE],
                        .charset = values[OPTION_CHARSET],
                        .regrids = values[OPTION_REGRID],
                        .keeps_units = values[OPTION_KEEP_UNITS],
                        .has_scale = values[OPTION_SCALE],
                        .has_offset = values[OPTION_OFFSET],
                        .has_times = values[OPTION_TIMES] || values[OPTION_TIME_PATTERN],
                        .units = values[OPTION_UNITS]};
    if (r->has_scale && (!parse_finite(values[OPTION_SCALE], &r->scale) || r->scale == 0))
        return usage_error("--scale takes a number other than 0, not '%s'", values[OPTION_SCALE]);
    if (r->has_offset && !parse_finite(values[OPTION_OFFSET], &r->offset))
        return usage_error("--offset takes a number, not '%s'", values[OPTION_OFFSET]);
    if (r->units && (strlen(r->units) > LONGEST_UNITS || !is_utf8(r->units)))
        return usage_error("--units takes up to %d bytes of UTF-8", LONGEST_UNITS);
    return 0;
}

/* Returns an exit status. */
static int read_options(invocation *call, import_options *o) {
    const char *const *values = call->values;
    int64_t decimals = 0;
    *o = (import_options){.times_path = values[OPTION_TIMES],
                          .time_pattern = values[OPTION_TIME_PATTERN],
                          .has_nodata = values[OPTION_NODATA] != NULL,
                          .has_decimals = values[OPTION_DECIMALS] != NULL,
                          .has_window = values[OPTION_WINDOW] != NULL,
                          .has_crs = values[OPTION_CRS] != NULL};
    if (o->has_nodata && !parse_number(values[OPTION_NODATA], &o->nodata))
        return usage_error("--nodata takes a number, not '%s'", values[OPTION_NODATA]);
    if (o->has_decimals && (!parse_integer(values[OPTION_DECIMALS], &decimals) || llabs(decimals) > 15))
        return usage_error("--decimals takes a whole number up to 15, not '%s'", values[OPTION_DECIMALS]);
    o->decimals = (int)decimals;
    if (o->has_window && parse_window(call->task, values[OPTION_WINDOW], &o->window) != K2R_OK)
        return usage_error("--window: %s", call->task->error.message);
    if (o->times_path && o->time_pattern)
        return usage_error("--times and --time-pattern do not go together");
    int refused = read_reader_options(call, &o->reading);
    return !refused && o->has_crs ? report(call->task, parse_crs(call->task, values[OPTION_CRS], &o->crs)) : refused;
}

static k2r_status open_rasters(task *t, input_list *inputs, int count, const import_options *options) {
    for (int i = 0; i < count; i++) {
        bool is_layer;
        TRY(inputs_add(t, inputs, options, &is_layer));
        if (is_layer)
            return FAIL(t, K2R_INVALID, "%s is a vector layer, not a raster", inputs->paths[i]);
    }
    return K2R_OK;
}

/* One file as it is, which may be a series by itself. */
static k2r_status input_alone(task *t, const input_list *inputs, int index, const import_options *options, view **out) {
    view *v = inputs->views.views[index];
    const instant *times = input_times(inputs, index);
    if (v->raster.is_series || options->times_path)
        return inputs_as_series(t, &(input_list){inputs->paths + index, {&v, 1}, {.data = (uint8_t *)&times}}, options,
                                NULL, out);
    *out = view_retain(v);
    return K2R_OK;
}

static k2r_status inputs_as_mosaic(task *t, const input_list *inputs, const import_options *options, view **out) {
    SCOPED_VIEW_LIST view_list parts = {0};
    for (int i = 0; i < inputs->views.count; i++) {
        view *part;
        if (!inputs->views.views[i]->raster.has_transform)
            return FAIL(t, K2R_INVALID, "%s has no georeferencing, so it has no place in a mosaic", inputs->paths[i]);
        TRY(input_alone(t, inputs, i, options, &part));
        TRY(view_list_add(t, &parts, part));
    }
    return view_mosaic(t, (part_list){parts.views, inputs->paths, parts.count}, out);
}

static k2r_status cut_to_window(task *t, const import_options *options, view **v) {
    if (!options->has_window)
        return K2R_OK;
    SCOPED_VIEW view *whole = take(v);
    return view_window(t, whole, options->window, v);
}

static k2r_status import_layer(invocation *call, const char *path, const import_options *options, const char *output) {
    task *t = call->task;
    if (options->has_nodata || options->has_decimals || options->has_window || options->times_path ||
        call->save.reencode)
        return FAIL(t, K2R_INVALID, "%s is a vector layer, which takes only --var and --crs", path);
    const gdal_module *gdal;
    SCOPED_LAYER_WRITER layer_writer writer = NO_LAYER_WRITER;
    read_request request = request_for(path, options);
    TRY(gdal_module_load(t, &gdal));
    TRY(layer_writer_begin(t, output, call->save.replace, &writer));
    return gdal->import_layer(t, &request, &writer, progress_show) ? FAIL_WITHIN(t, "%s", path) : K2R_OK;
}

static k2r_status import_into(invocation *call, const char *const *paths, int count, const import_options *options,
                              const char *output) {
    task *t = call->task;
    for (int i = 0; i < count; i++)
        TRY(check_not_input(t, output, paths[i]));
    TRY(new_file_check(t, output, call->save.replace));
    progress_begin(output);
    SCOPED_INPUTS input_list inputs = {.paths = paths};
    SCOPED_VIEW view *v = NULL;
    if (call->values[OPTION_SERIES] || call->values[OPTION_MOSAIC]) {
        TRY(open_rasters(t, &inputs, count, options));
        TRY(call->values[OPTION_SERIES] ? inputs_as_series(t, &inputs, options, NULL, &v)
                                        : inputs_as_mosaic(t, &inputs, options, &v));
    } else {
        bool is_layer;
        TRY(inputs_add(t, &inputs, options, &is_layer));
        if (is_layer)
            return import_layer(call, *paths, options, output);
        TRY(input_alone(t, &inputs, 0, options, &v));
    }
    TRY(cut_to_window(t, options, &v));
    return view_save(t, v, output, &call->save);
}

/* dem.tif and dem.hgt.zip both give DIR/dem.k2r. */
static void put_output_name(buffer *out, const char *directory, const char *input) {
    size_t end = strlen(input);
    while (end > 1 && input[end - 1] == '/')
        end--;
    const char *slash = memrchr(input, '/', end), *name = slash ? slash + 1 : input, *stop = input + end;
    name += strspn(name, ".");
    for (const char *dot; stop > name && (dot = memrchr(name, '.', stop - name));) {
        bool is_archive = strncasecmp(dot, ".zip", stop - dot) == 0 || strncasecmp(dot, ".gz", stop - dot) == 0;
        stop = dot;
        if (!is_archive)
            break;
    }
    put_format(out, "%s%s%.*s.k2r%c", directory, ends_with(directory, "/") ? "" : "/", (int)MAX(stop - name, 0), name,
               0);
}

/* A failure does not stop the others. */
static int import_each(invocation *call, const import_options *options, const char *directory) {
    task *t = call->task;
    if (mkdir(directory, 0777) != 0 && errno != EEXIST)
        return report(t, FAIL_SYSTEM(t, "cannot create the directory %s", directory));
    SCOPED_BUFFER buffer outputs = {0};
    for (int i = 0; i < call->operand_count; i++)
        put_output_name(&outputs, directory, call->operands[i]);
    if (outputs.failed)
        return report(t, FAIL_MEMORY(t));
    int status = 0, i = 0;
    FOR_EACH_NAME (output, &outputs) {
        int first = 0;
        for (const char *earlier = buffer_text(&outputs); !same_text(earlier, output); earlier += strlen(earlier) + 1)
            first++;
        status |= report(t, first < i ? FAIL(t, K2R_INVALID,
                                             "%s and %s would both become %s; import the second with its own -o",
                                             call->operands[first], call->operands[i], output)
                                      : import_into(call, call->operands + i, 1, options, output));
        i++;
    }
    return status;
}

static int run_import(invocation *call) {
    const char *output = call->values[OPTION_OUTPUT];
    struct stat status;
    bool to_directory = ends_with(output, "/") || (stat(output, &status) == 0 && S_ISDIR(status.st_mode));
    bool combines = call->values[OPTION_SERIES] || call->values[OPTION_MOSAIC];
    if (call->values[OPTION_SERIES] && call->values[OPTION_MOSAIC])
        return usage_error("--series and --mosaic do not go together; make each step's mosaic first");
    if (to_directory ? combines : !ends_with(output, ".k2r"))
        return usage_error("the output is NAME.k2r%s, not '%s'", combines ? "" : " or DIR/", output);
    if (!to_directory && !combines && call->operand_count > 1)
        return usage_error("several inputs need --series, --mosaic, or a directory: -o DIR/");
    SCOPED(options_free) import_options options = {0};
    int refused = read_options(call, &options);
    if (refused)
        return refused;
    return to_directory ? import_each(call, &options, output)
                        : report(call->task, import_into(call, call->operands, call->operand_count, &options, output));
}

static k2r_status append(invocation *call, const import_options *options) {
    task *t = call->task;
    const char *path = call->operands[0];
    SCOPED_STORE store *s = NULL;
    SCOPED_INPUTS input_list inputs = {.paths = call->operands + 1};
    SCOPED_VIEW view *steps = NULL;
    for (int i = 1; i < call->operand_count; i++)
        TRY(check_not_input(t, path, call->operands[i]));
    TRY(store_open_locked(t, path, &s));
    TRY(open_rasters(t, &inputs, call->operand_count - 1, options));
    for (int i = 0; i < inputs.views.count; i++)
        TRY(cut_to_window(t, options, &inputs.views.views[i]));
    TRY(inputs_as_series(t, &inputs, options, store_raster(s), &steps));
    progress_begin(path);
    return view_append(t, steps, s, &call->save);
}

static int run_append(invocation *call) {
    SCOPED(options_free) import_options options = {0};
    int refused = read_options(call, &options);
    return refused ? refused : report(call->task, append(call, &options));
}

enum {
    INPUT_OPTIONS = WRITER_OPTIONS | TAKES(OPTION_VARIABLE) | TAKES(OPTION_NODATA) | TAKES(OPTION_CRS) |
                    TAKES(OPTION_DECIMALS) | TAKES(OPTION_TIMES) | TAKES(OPTION_WINDOW) | TAKES(OPTION_TIME_PATTERN) |
                    TAKES(OPTION_SCALE) | TAKES(OPTION_OFFSET) | TAKES(OPTION_UNITS) | TAKES(OPTION_KEEP_UNITS) |
                    TAKES(OPTION_REGRID)
};

const command IMPORT_COMMAND = {
    "import",
    "make stores from rasters, series and vector layers",
    "Usage: k2r import INPUT... -o NAME.k2r|DIR/\n\nReads GeoTIFF, and through GDAL nearly everything else. Every bit "
    "of every cell is kept,\nunless --decimals asks for rounding. For example:\n\n"
    "  k2r import dem.tif -o stores/dem.k2r\n  k2r import *.tif counties.gpkg -o stores/\n  k2r import --series "
    "rain_2020*.tif -o stores/rain.k2r\n  k2r import --mosaic N*.hgt -o stores/dem.k2r\n",
    INPUT_OPTIONS | TAKES(OPTION_OUTPUT) | TAKES(OPTION_SERIES) | TAKES(OPTION_MOSAIC) | TAKES(OPTION_CHARSET),
    1,
    -1,
    run_import};

const command APPEND_COMMAND = {
    "append",
    "add steps to the end of a series",
    "Usage: k2r append NAME.k2r INPUT...\n\nAdds steps without touching the old ones. If it is stopped, the old series "
    "remains. For example:\n\n  k2r append stores/rain.k2r rain_2021-01-01.tif\n",
    INPUT_OPTIONS,
    2,
    -1,
    run_append};
