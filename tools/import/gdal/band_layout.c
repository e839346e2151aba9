/* GDAL shows every slice of a file as a band. This finds the time among them, from CF's or GRIB's metadata. */
#include <stdio.h>
#include <strings.h>

#include "import/gdal/module.h"
#include "time/units.h"

enum { MOST_DIMENSIONS = 16 };

void band_layout_free(band_layout *layout) {
    buffer_free(&layout->numbers);
    buffer_free(&layout->names);
    free(take(&layout->times));
}

/* The item PREFIX NAME SUFFIX, or "". */
static const char *item(GDALMajorObjectH owner, const char *prefix, const char *name, const char *suffix) {
    char key[512];
    snprintf(key, sizeof key, "%s%s%s", prefix, name, suffix);
    const char *value = GDALGetMetadataItem(owner, key, NULL);
    return value ? value : "";
}

static int *allocate_numbers(band_layout *layout) {
    return (int *)buffer_extend(&layout->numbers, layout->steps * layout->bands * sizeof(int));
}

static void free_names(char ***names) {
    CSLDestroy(take(names));
}

static bool is_time(GDALDatasetH dataset, const char *dimension) {
    return strcasecmp(dimension, "time") == 0 || same_text(item(dataset, "", dimension, "#axis"), "T") ||
           same_text(item(dataset, "", dimension, "#standard_name"), "time");
}

static k2r_status read_cf_times(task *t, GDALDatasetH dataset, const char *dimension, const read_request *request,
                                band_layout *layout) {
    const char *text = item(dataset, "", dimension, "#units"),
               *calendar_text = item(dataset, "", dimension, "#calendar");
    time_units units;
    bool known = parse_time_units(text, calendar_named(calendar_text), &units);
    if (known && !(layout->times = malloc(layout->steps * sizeof *layout->times)))
        return FAIL_MEMORY(t);
    for (int64_t step = 0; known && step < layout->steps; step++) {
        long double value;
        GDALRasterBandH band = GDALGetRasterBand(dataset, ((int *)layout->numbers.data)[step * layout->bands]);
        known = parse_number(item(band, "NETCDF_DIM_", dimension, ""), &value) &&
                time_from_units(&units, (double)value, &layout->times[step]);
    }
    if (known)
        layout->calendar = calendar_name(units.calendar);
    else
        free(take(&layout->times));
    if (!known && *text)
        request->warn("%s: its times ('%s'%s%s) are not dates, so its steps go by index; --times gives them dates",
                      request->path, text, *calendar_text ? ", calendar " : "", calendar_text);
    return K2R_OK;
}

static k2r_status lay_out_netcdf(task *t, GDALDatasetH dataset, const read_request *request, band_layout *layout) {
    SCOPED(free_names) char **dimensions = CSLTokenizeString2(item(dataset, "NETCDF_DIM_EXTRA", "", ""), "{,}", 0);
    int count = MIN(CSLCount(dimensions), MOST_DIMENSIONS), time = -1;
    for (int i = 0; i < count; i++)
        if (is_time(dataset, dimensions[i]) ||
            (time < 0 && strstr(item(dataset, "", dimensions[i], "#units"), " since ")))
            time = i;
    int64_t all = layout->bands, inner = 1, steps = 1; /* the last dimension varies fastest */
    for (int i = count - 1; time >= 0 && i >= time; i--) {
        const char *definition = item(dataset, "NETCDF_DIM_", dimensions[i], "_DEF");
        int64_t size = *definition ? strtol(definition + 1, NULL, 10) : count == 1 ? all : 0;
        *(i == time ? &steps : &inner) *= CLAMP(size, 0, all + 1);
        inner = MIN(inner, all + 1);
    }
    if (!steps || !inner || all % (steps * inner))
        time = -1, steps = inner = 1;
    layout->is_series = time >= 0;
    layout->steps = steps;
    layout->bands = all / steps;
    int *numbers = allocate_numbers(layout);
    if (!numbers)
        return FAIL_MEMORY(t);
    for (int i = 0; i < all; i++)
        numbers[i / inner % steps * layout->bands + i / (inner * steps) * inner + i % inner] = i + 1;
    for (int64_t band = 0; band < layout->bands; band++) {
        GDALRasterBandH slice = GDALGetRasterBand(dataset, numbers[band]);
        if (layout->bands == 1)
            put_text(&layout->names, item(slice, "NETCDF_VARNAME", "", ""));
        for (int i = 0, named = 0; layout->bands > 1 && i < count; i++)
            if (i != time)
                put_format(&layout->names, "%s%s=%s", named++ ? "," : "", dimensions[i],
                           item(slice, "NETCDF_DIM_", dimensions[i], ""));
        put_char(&layout->names, 0);
    }
    return layout->is_series ? read_cf_times(t, dataset, dimensions[time], request, layout) : K2R_OK;
}

typedef struct {
    instant time;
    const char *element, *level;
    int number;
} message;

static int by_time(const void *first, const void *second) {
    const message *a = first, *b = second;
    return a->time != b->time ? (a->time > b->time ? 1 : -1) : a->number - b->number;
}

static k2r_status list_messages(task *t, GDALDatasetH dataset, const char *wanted, message *messages, int *count) {
    SCOPED_BUFFER buffer elements = {0};
    bool several_times = false, several_elements = false;
    for (int number = 1; number <= GDALGetRasterCount(dataset); number++) {
        GDALRasterBandH band = GDALGetRasterBand(dataset, number);
        int64_t seconds = strtoll(item(band, "GRIB_VALID_TIME", "", ""), NULL, 10);
        message m = {calendar_add(CALENDAR_PROLEPTIC, instant_of(1970, 1, 1, 0),
                                  CLAMP(seconds, -1000000000000, 1000000000000) * 1000),
                     item(band, "GRIB_ELEMENT", "", ""), item(band, "GRIB_SHORT_NAME", "", ""), number};
        char listed[128];
        snprintf(listed, sizeof listed, " %s,", m.element);
        if (!strstr(buffer_text(&elements), listed))
            put_text(&elements, listed);
        if (wanted && strcasecmp(wanted, m.element) != 0)
            continue;
        messages[(*count)++] = m;
        several_times |= m.time != messages->time;
        several_elements |= !same_text(m.element, messages->element);
    }
    buffer_truncate(&elements, elements.size - 1);
    if (!*count)
        return FAIL(t, K2R_NOT_FOUND, "it has no variable '%s', only:%s", wanted, buffer_text(&elements));
    return several_times && several_elements
               ? FAIL(t, K2R_INVALID, "it has several variables; pick one with --var:%s", buffer_text(&elements))
               : K2R_OK;
}

/* Messages of one time are the bands of a step. */
static k2r_status lay_out_grib(task *t, GDALDatasetH dataset, const read_request *request, band_layout *layout) {
    SCOPED_MEMORY message *messages = calloc(layout->bands, sizeof *messages);
    int count = 0;
    if (!messages)
        return FAIL_MEMORY(t);
    TRY(list_messages(t, dataset, request->variable, messages, &count));
    qsort(messages, count, sizeof *messages, by_time);
    for (layout->bands = 1; layout->bands < count && messages[layout->bands].time == messages->time;)
        layout->bands++;
    layout->steps = ceil_div(count, layout->bands);
    layout->is_series = true;
    int *numbers = allocate_numbers(layout);
    if (!numbers || !(layout->times = malloc(layout->steps * sizeof *layout->times)))
        return FAIL_MEMORY(t);
    for (int i = 0; i < count; i++) {
        const message *m = &messages[i];
        if (count % layout->bands || m->time != messages[i - i % layout->bands].time ||
            !same_text(m->level, messages[i % layout->bands].level))
            return FAIL(t, K2R_INVALID, "its times do not all have the same levels; split it with gdal_translate -b");
        numbers[i] = m->number;
        layout->times[i / layout->bands] = m->time;
        if (i < layout->bands)
            put_format(&layout->names, "%s_%s%c", m->element, m->level, 0);
    }
    return K2R_OK;
}

k2r_status find_band_layout(task *t, GDALDatasetH dataset, const read_request *request, band_layout *out) {
    *out = (band_layout){.steps = 1, .bands = GDALGetRasterCount(dataset), .calendar = ""};
    const char *driver = GDALGetDriverShortName(GDALGetDatasetDriver(dataset));
    if (same_text(driver, "netCDF")) {
        TRY(lay_out_netcdf(t, dataset, request, out));
    } else if (same_text(driver, "GRIB")) {
        TRY(lay_out_grib(t, dataset, request, out));
    } else {
        for (int number = 1; number <= out->bands; number++)
            put_bytes(&out->numbers, &number, sizeof number);
    }
    return out->numbers.failed || out->names.failed ? FAIL_MEMORY(t) : K2R_OK;
}
