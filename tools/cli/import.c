/* k2r import and append. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

#include "base/text.h"
#include "cli/command.h"
#include "import/inputs.h"
#include "import/plan.h"
#include "import/same_bands.h"
#include "import/text/lines.h"
#include "import/times/list.h"
#include "import/times/pattern.h"
#include "kinds/combine.h"
#include "kinds/slice.h"
#include "temporal/select.h"

enum { LONGEST_UNITS = 255 };

static void options_free(import_options *options) {
    owned_crs_free(&options->crs);
    buffer_free(&options->listed_times);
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
    if (r->charset && charset_check(call->task, r->charset) != K2R_OK)
        return usage_error("--charset: %s", call->task->error.message);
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
    if (o->time_pattern && pattern_check(call->task, o->time_pattern) != K2R_OK)
        return usage_error("--time-pattern: %s", call->task->error.message);
    int refused = read_reader_options(call, &o->reading);
    if (!refused && o->times_path)
        refused = report(call->task, times_from_list(call->task, o->times_path, o->reading.charset, &o->listed_times));
    return !refused && o->has_crs ? report(call->task, parse_crs(call->task, values[OPTION_CRS], &o->crs)) : refused;
}

static int true_standard_output = -1;

/* Some of GDAL's drivers print there. */
static void silence_standard_output(void) {
    true_standard_output = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0);
    SCOPED_DESCRIPTOR int nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC);
    if (nowhere >= 0)
        dup2(nowhere, STDOUT_FILENO);
}

/* Each archive is read as soon as it is unpacked, so that it can be set aside. */
static k2r_status open_rasters(task *t, const char *const *operands, int count, const import_options *given,
                               source_list *sources, input_list *inputs) {
    import_options options = *given;
    for (int i = 0; i < count; i++) {
        TRY(sources_add(t, sources, operands[i]));
        options.splits_bands = given->splits_bands || (count == 1 && sources->count == 1);
        for (const input_source *s = sources->items + inputs->views.count; s < sources->items + sources->count; s++) {
            bool is_layer;
            TRY(inputs_add(t, inputs, s, &options, &is_layer));
            if (is_layer)
                return FAIL(t, K2R_INVALID, "%s is a vector layer, not a raster", s->name);
        }
    }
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

static k2r_status import_layer(invocation *call, const input_source *from, const import_options *options,
                               const char *output) {
    task *t = call->task;
    static const option_id for_rasters[] = {OPTION_NODATA,       OPTION_DECIMALS,  OPTION_WINDOW, OPTION_TIMES,
                                            OPTION_TIME_PATTERN, OPTION_SCALE,     OPTION_OFFSET, OPTION_UNITS,
                                            OPTION_ENCODING,     OPTION_SNAPSHOTS, OPTION_STEPS,  OPTION_DRY_RUN};
    for (size_t i = 0; i < COUNT_OF(for_rasters); i++)
        if (call->values[for_rasters[i]])
            return FAIL(t, K2R_INVALID, "%s is a vector layer, which takes only --var, --crs and --charset",
                        from->name);
    const gdal_module *gdal;
    SCOPED_LAYER_WRITER layer_writer writer = NO_LAYER_WRITER;
    read_request request = request_for(from, options);
    TRY(gdal_module_load(t, &gdal));
    TRY(layer_writer_begin(t, output, call->save.replace, &writer));
    return gdal->import_layer(t, &request, &writer, progress_show) ? FAIL_WITHIN(t, "%s", from->name) : K2R_OK;
}

static k2r_status check_output(invocation *call, const char *output) {
    for (int i = 0; i < call->operand_count; i++)
        TRY(check_not_input(call->task, output, call->operands[i]));
    return new_file_check(call->task, output, call->save.replace);
}

static k2r_status print_plan(invocation *call, const input_list *inputs, const view *whole) {
    SCOPED_BUFFER buffer plan = {0};
    TRY(write_import_plan(call->task, inputs, call->values[OPTION_SERIES], whole, &plan));
    return dprintf(true_standard_output, "%s", buffer_text(&plan)) < 0 ? FAIL_SYSTEM(call->task, "cannot print")
                                                                       : K2R_OK;
}

static k2r_status save(invocation *call, const input_list *inputs, view **v, const import_options *options,
                       const char *output) {
    if (call->values[OPTION_DRY_RUN])
        return print_plan(call, inputs, *v);
    TRY(cut_to_window(call->task, options, v));
    if (call->values[OPTION_STEPS]) {
        SCOPED_VIEW view *whole = take(v);
        TRY(view_time(call->task, whole, call->values[OPTION_STEPS], v));
    }
    progress_begin(output);
    return view_save(call->task, *v, output, &call->save);
}

static k2r_status import_combined(invocation *call, const import_options *options, const char *output) {
    task *t = call->task;
    SCOPED_SOURCES source_list sources = {0};
    SCOPED_INPUTS input_list inputs = {0};
    SCOPED_VIEW view *v = NULL;
    TRY(check_output(call, output));
    TRY(open_rasters(t, call->operands, call->operand_count, options, &sources, &inputs));
    TRY(inputs_match_bands(t, &inputs, NULL));
    TRY(call->values[OPTION_SERIES] ? inputs_as_series(t, &inputs, options, NULL, &v)
                                    : inputs_as_mosaic(t, &inputs, options, &v));
    return save(call, &inputs, &v, options, output);
}

static k2r_status import_source(invocation *call, const input_source *from, const import_options *options,
                                const char *output) {
    task *t = call->task;
    SCOPED_INPUTS input_list inputs = {0};
    SCOPED_VIEW view *v = NULL;
    bool is_layer;
    progress_begin(output);
    TRY(inputs_add(t, &inputs, from, options, &is_layer));
    if (is_layer)
        return import_layer(call, from, options, output);
    TRY(input_alone(t, &inputs, 0, options, &v));
    if (!v->raster.is_series && !v->raster.times && input_times(&inputs, 0)) { /* one moment, which it keeps */
        SCOPED_VIEW view *timeless = take(&v);
        TRY(view_alias(t, timeless, 0, &v));
        v->raster.times = input_times(&inputs, 0);
    }
    return save(call, &inputs, &v, options, output);
}

/* Of a file's name without its extensions: dem.tif and dem.hgt.zip both give dem. */
static void put_stem(buffer *out, const char *path) {
    size_t end = strlen(path);
    while (end > 1 && path[end - 1] == '/')
        end--;
    const char *slash = memrchr(path, '/', end), *name = slash ? slash + 1 : path, *stop = path + end;
    name += strspn(name, ".");
    for (const char *dot; stop > name && (dot = memrchr(name, '.', stop - name));) {
        char word[8] = "";
        snprintf(word, sizeof word, "%.*s ", (int)(stop - dot), dot);
        stop = dot;
        if (!strcasestr(".zip .gz .bz2 .xz .tar .tgz ", word))
            break;
    }
    put_format(out, "%.*s", (int)MAX(stop - name, 0), name);
}

/* Among an archive's datasets, --var picks one by its name, as it picks a layer. */
static k2r_status import_one(invocation *call, const import_options *given, const char *output) {
    task *t = call->task;
    const char *operand = call->operands[0], *wanted = given->reading.variable;
    SCOPED_SOURCES source_list sources = {0};
    TRY(check_output(call, output));
    TRY(sources_add(t, &sources, operand));
    if (sources.count == 1)
        return import_source(call, sources.items, given, output);
    import_options options = *given;
    options.reading.variable = NULL;
    SCOPED_BUFFER buffer members = {0};
    const input_source *chosen = NULL;
    int matches = 0;
    for (const input_source *s = sources.items; s < sources.items + sources.count; s++) {
        SCOPED_BUFFER buffer stem = {0};
        const char *member = s->name + MIN(strlen(operand) + 1, strlen(s->name));
        put_stem(&stem, member);
        if (wanted && (same_text(wanted, member) || same_text(wanted, buffer_text(&stem))))
            chosen = s, matches++;
        put_format(&members, "%s%s", members.size ? ", " : "", member);
    }
    if (matches == 1)
        return import_source(call, chosen, &options, output);
    return FAIL(t, K2R_INVALID,
                "%s holds %d datasets; pick one with --var or as %s/NAME, or take them all with --series, --mosaic or "
                "-o DIR/: %s",
                operand, sources.count, operand, buffer_text(&members));
}

/* `taken` has the outputs so far, each with the input that made it. */
static k2r_status import_named(invocation *call, const input_source *from, const char *named_after,
                               const import_options *options, const char *directory, buffer *taken) {
    task *t = call->task;
    SCOPED_BUFFER buffer path = {0};
    put_format(&path, "%s%s", directory, ends_with(directory, "/") ? "" : "/");
    put_stem(&path, named_after);
    put_text(&path, ".k2r");
    TRY(buffer_status(t, &path));
    const char *output = buffer_text(&path), *earlier = attribute_text(attributes_in(taken), output);
    if (*earlier)
        return FAIL(t, K2R_INVALID, "%s and %s would both become %s; import the second with its own -o", earlier,
                    named_after, output);
    attributes_add(taken, output, named_after);
    TRY(buffer_status(t, taken));
    TRY(check_not_input(t, output, named_after));
    TRY(new_file_check(t, output, call->save.replace));
    return import_source(call, from, options, output);
}

/* A failure does not stop the others. */
static int import_each(invocation *call, const import_options *options, const char *directory) {
    task *t = call->task;
    if (mkdir(directory, 0777) != 0 && errno != EEXIST)
        return report(t, FAIL_SYSTEM(t, "cannot create the directory %s", directory));
    SCOPED_BUFFER buffer taken = {0};
    int status = 0;
    for (int i = 0; i < call->operand_count; i++) {
        SCOPED_SOURCES source_list sources = {0};
        int refused = report(t, sources_add(t, &sources, call->operands[i]));
        for (const input_source *s = sources.items; !refused && s < sources.items + sources.count; s++)
            status |= report(
                t, import_named(call, s, sources.count > 1 ? s->name : call->operands[i], options, directory, &taken));
        status |= refused;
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
    if (call->values[OPTION_DRY_RUN] && (to_directory || call->values[OPTION_WINDOW] || call->values[OPTION_STEPS]))
        return usage_error("--dry-run describes one whole store, so it takes no DIR/, --window or --steps");
    SCOPED(options_free) import_options options = {0};
    int refused = read_options(call, &options);
    if (refused)
        return refused;
    options.splits_bands = !call->values[OPTION_SERIES];
    silence_standard_output();
    if (to_directory)
        return import_each(call, &options, output);
    return report(call->task, combines ? import_combined(call, &options, output) : import_one(call, &options, output));
}

/* 1.0 left much NetCDF without its CRS. Those stores take the same files still. */
static k2r_status place_as_store(task *t, const raster *model, view **v) {
    const raster *r = &(*v)->raster;
    if (*model->crs.text || !(same_text(r->crs.text, "EPSG:4326") || (*model->calendar && *r->calendar)))
        return K2R_OK;
    SCOPED_VIEW view *placed = take(v);
    TRY(view_alias(t, placed, 0, v));
    (*v)->raster.crs = model->crs;
    return K2R_OK;
}

static k2r_status append(invocation *call, import_options *options) {
    task *t = call->task;
    const char *path = call->operands[0];
    SCOPED_STORE store *s = NULL;
    SCOPED_SOURCES source_list sources = {0};
    SCOPED_INPUTS input_list inputs = {0};
    SCOPED_VIEW view *steps = NULL;
    for (int i = 1; i < call->operand_count; i++)
        TRY(check_not_input(t, path, call->operands[i]));
    TRY(store_open_locked(t, path, &s));
    options->reading.omits_places = !store_raster(s)->has_transform;
    options->reading.omits_units = !*store_raster(s)->band->units && !options->reading.keeps_units;
    silence_standard_output();
    TRY(open_rasters(t, call->operands + 1, call->operand_count - 1, options, &sources, &inputs));
    TRY(inputs_match_bands(t, &inputs, store_raster(s)));
    for (int i = 0; i < inputs.views.count; i++) {
        TRY(cut_to_window(t, options, &inputs.views.views[i]));
        TRY(place_as_store(t, store_raster(s), &inputs.views.views[i]));
    }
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
    INPUT_OPTIONS | TAKES(OPTION_OUTPUT) | TAKES(OPTION_SERIES) | TAKES(OPTION_MOSAIC) | TAKES(OPTION_CHARSET) |
        TAKES(OPTION_STEPS) | TAKES(OPTION_DRY_RUN),
    1,
    -1,
    run_import};

const command APPEND_COMMAND = {
    "append",
    "add steps to the end of a series",
    "Usage: k2r append NAME.k2r INPUT...\n\nAdds steps at the end of a series. If it is stopped, the old series "
    "remains. For example:\n\n  k2r append stores/rain.k2r rain_2021-01-01.tif\n",
    INPUT_OPTIONS,
    2,
    -1,
    run_append};
