/* A GRIB file as a series: the fields of one valid time are the bands of a step. */
#include <stdio.h>

#include "import/gdal/grib_messages.h"

#define CONVERTS_UNITS "GRIB_NORMALIZE_UNITS"

/* An .idx beside the file may be stale, or be that of the larger file that this one was cut from. */
static const char OWN_INVENTORY[] = "USE_IDX=NO";

static GDALDatasetH open_grib(const char *name) {
    return GDALOpenEx(name, GDAL_OF_RASTER, (const char *[]){"GRIB", NULL}, (const char *[]){OWN_INVENTORY, NULL},
                      NULL);
}

typedef struct {
    const grib_message *first;
    int copy;     /* from 1, among bands that nothing else tells apart */
    instant last; /* the latest time that it has */
} grib_band;

typedef struct {
    const grib_message *messages;
    size_t count;
    unsigned labels; /* a bit for each that the bands need beside the level */
    buffer bands;    /* of grib_band */
    int *band_of;    /* for each message */
    bool has_copies;
} banding;

static void banding_free(banding *b) {
    buffer_free(&b->bands);
    free(take(&b->band_of));
}

static int band_count(const banding *b) {
    return (int)(b->bands.size / sizeof(grib_band));
}

static bool same_band(const grib_message *a, const grib_message *b, unsigned labels) {
    return (!(labels >> BY_MEMBER & 1) || a->field->member == b->field->member) &&
           (!(labels >> BY_RUN & 1) || a->run == b->run) && (!(labels >> BY_LEAD & 1) || a->lead == b->lead) &&
           same_text(a->level, b->level) && same_text(a->element, b->element);
}

/* Stops once there are more bands than `most`. */
static k2r_status assign_bands(task *t, banding *b, unsigned labels, int most) {
    buffer_truncate(&b->bands, 0);
    b->labels = labels, b->has_copies = false;
    for (size_t i = 0; i < b->count && band_count(b) <= most; i++) {
        const grib_message *m = &b->messages[i];
        grib_band *bands = (grib_band *)b->bands.data;
        int found = 0, copy = 1;
        for (; found < band_count(b); found++) {
            bool is_same = same_band(m, bands[found].first, labels);
            if (is_same && bands[found].last != m->time)
                break;
            copy += is_same;
        }
        b->band_of[i] = found;
        b->has_copies |= copy > 1;
        if (found < band_count(b))
            bands[found].last = m->time;
        else
            put_bytes(&b->bands, &(grib_band){m, copy, m->time}, sizeof(grib_band));
        TRY(buffer_status(t, &b->bands));
    }
    return K2R_OK;
}

/* Forecasts that share a valid time go by their runs or by their lead times, whichever makes fewer bands. */
static k2r_status choose_bands(task *t, banding *b) {
    bool has_members = false, has_runs = false;
    for (size_t i = 1; i < b->count; i++) {
        has_members |= b->messages[i].field->member != b->messages->field->member;
        has_runs |= b->messages[i].time == b->messages[i - 1].time && b->messages[i].run != b->messages[i - 1].run;
    }
    TRY(assign_bands(t, b, 0, MOST_BANDS));
    if (b->has_copies && has_members)
        TRY(assign_bands(t, b, 1U << BY_MEMBER, MOST_BANDS));
    if (b->has_copies && has_runs) {
        unsigned labels = b->labels;
        TRY(assign_bands(t, b, labels | 1U << BY_LEAD, MOST_BANDS));
        int by_lead = band_count(b);
        TRY(assign_bands(t, b, labels | 1U << BY_RUN, by_lead));
        if (band_count(b) > by_lead)
            TRY(assign_bands(t, b, labels | 1U << BY_LEAD, MOST_BANDS));
    }
    return band_count(b) > MOST_BANDS
               ? FAIL(t, K2R_TOO_BIG, "it is past the limit of %d bands; pick fewer with --var", MOST_BANDS)
               : K2R_OK;
}

/* Gives the field's greatest value and its units, as GDAL has them with or without its conversions. */
static bool probe(const char *path, const grib_field *entry, bool converts, double *greatest, number_text *units) {
    SCOPED_BUFFER buffer name = {0};
    put_format(&name, "/vsisubfile/%llu_%llu,%s", (unsigned long long)entry->start, (unsigned long long)entry->size,
               path);
    CPLSetThreadLocalConfigOption(CONVERTS_UNITS, converts ? "YES" : "NO");
    CPLSetThreadLocalConfigOption("GDAL_PAM_ENABLED", "NO");
    CPLPushErrorHandler(CPLQuietErrorHandler);
    SCOPED_DATASET GDALDatasetH dataset = open_grib(buffer_text(&name));
    GDALRasterBandH band = dataset ? GDALGetRasterBand(dataset, entry->within + 1) : NULL;
    bool has_values =
        band && GDALComputeRasterStatistics(band, false, NULL, greatest, NULL, NULL, NULL, NULL) == CE_None;
    snprintf(units->text, sizeof units->text, "%s", band ? band_item(band, "GRIB_UNIT") : "");
    dataset_close(&dataset);
    CPLPopErrorHandler();
    CPLSetThreadLocalConfigOption(CONVERTS_UNITS, NULL);
    CPLSetThreadLocalConfigOption("GDAL_PAM_ENABLED", NULL);
    return has_values;
}

/* GDAL calls all kelvins Celsius, but converts only some, so the values must tell. */
static number_text units_of(const banding *b, const grib_message *first, const read_request *request) {
    number_text units, own;
    double converted, original;
    snprintf(units.text, sizeof units.text, "%s", band_item(first->band, "GRIB_UNIT"));
    bool is_in_doubt = same_text(units.text, "[C]") && !request->keeps_units;
    for (const grib_message *m = first; is_in_doubt && m < b->messages + b->count; m++) {
        if (!same_text(m->element, first->element) || !probe(request->path, m->field, true, &converted, &own) ||
            !probe(request->path, m->field, false, &original, &own))
            continue;
        units = converted == original ? own : units;
        break;
    }
    const char *text = units.text + (*units.text == '[');
    snprintf(own.text, sizeof own.text, "%.*s", (int)strcspn(text, "]"), text);
    return same_text(own.text, "C") ? (number_text){"degC"} : same_text(own.text, "-") ? (number_text){""} : own;
}

static void name_bands(const banding *b, const read_request *request, band_layout *out) {
    const grib_band *bands = (const grib_band *)b->bands.data;
    number_text units = {""};
    for (int i = 0; i < band_count(b); i++) {
        const grib_message *m = bands[i].first;
        put_format(&out->names, "%s_%s", m->element, m->level);
        for (grib_label label = 0; label < LABEL_COUNT; label++)
            if (b->labels >> label & 1) {
                put_char(&out->names, ',');
                put_label(&out->names, m, label);
            }
        if (bands[i].copy > 1)
            put_format(&out->names, ",copy=%d", bands[i].copy);
        put_char(&out->names, 0);
        if (!request->omits_units && (!i || !same_text(m->element, bands[i - 1].first->element)))
            units = units_of(b, m, request);
        put_format(&out->units, "%s%c", units.text, 0);
    }
}

/* GDAL describes a level as 500[hPa] ISBL="Isobaric surface". */
static void describe_quantity(const banding *b, const read_request *request, band_layout *out) {
    const grib_band *bands = (const grib_band *)b->bands.data;
    const char *comment = band_item(b->messages->band, "GRIB_COMMENT"),
               *kind = strchr(GDALGetDescription(b->messages->band), '[');
    bool are_levels = band_count(b) > 1 && !b->labels && !b->has_copies && kind;
    for (int i = 0; i < band_count(b); i++) {
        long double level = 0;
        const char *text = GDALGetDescription(bands[i].first->band);
        if (!same_text(bands[i].first->element, b->messages->element))
            return;
        are_levels = are_levels && same_text(text + scan_number(text, &level), kind);
        put_double(&out->levels, (double)level);
    }
    SCOPED_MEMORY char *name = strndup(comment, strcspn(comment, "[") - (strstr(comment, " [") != NULL));
    SCOPED_MEMORY char *units = are_levels ? strndup(kind + 1, strcspn(kind + 1, "]")) : NULL;
    if (name && !STARTS_WITH_CI(name, "undefined"))
        items_add(&out->items, "long_name", name);
    else if (!request->units)
        request->warn("%s: GDAL's tables lack '%s', so its units are not known; --units gives them", request->name,
                      b->messages->element);
    if (!units)
        return;
    items_add(&out->items, "LEVEL_name", "level");
    items_add(&out->items, "LEVEL_units", same_text(units, "-") ? "" : units);
}

static k2r_status place_messages(task *t, const banding *b, int skipped, band_layout *out) {
    out->is_series = true;
    out->bands = band_count(b);
    out->steps = 1;
    for (size_t i = 1; i < b->count; i++)
        out->steps += b->messages[i].time != b->messages[i - 1].time;
    if (out->steps * out->bands > 64 * (int64_t)b->count + MOST_BANDS)
        return FAIL(t, K2R_TOO_BIG,
                    "few of its %lld forecasts have any one time; pick some with --var run=DATE or --var lead=HOURS",
                    (long long)out->bands);
    put_zeros(&out->numbers, out->steps * out->bands * sizeof(int));
    if (out->numbers.failed || !(out->times = malloc(out->steps * sizeof *out->times)))
        return FAIL_MEMORY(t);
    for (size_t i = 0, step = 0; i < b->count; i++) {
        step += i && b->messages[i].time != b->messages[i - 1].time;
        out->times[step] = b->messages[i].time;
        ((int *)out->numbers.data)[step * out->bands + b->band_of[i]] = b->messages[i].number - skipped;
    }
    return K2R_OK;
}

static k2r_status refuse_grid(task *t, const grib_grid *grid) {
    return FAIL(t, K2R_INVALID, "its grid %s; cdo's setgridtype,regular, sp2gp or remapnn makes rows and columns of it",
                grid->obstacle);
}

/* GDAL puts all bands on the grid of the first message that it sees, so it is shown the file from one of ours on.
 * Gives the number of bands that are thereby left out. */
static k2r_status start_on_grid(task *t, const banding *b, const grib_field *fields, const char *path, band_layout *out,
                                int *skipped) {
    const grib_field *first = b->messages->field;
    for (size_t i = 1; i < b->count; i++)
        first = MIN(first, b->messages[i].field);
    if (first->grid.obstacle)
        return refuse_grid(t, &first->grid);
    if (first[-first->within].grid.identity != first->grid.identity)
        return FAIL(t, K2R_INVALID, "one of its messages holds fields on different grids; split it with grib_copy");
    *skipped = first->grid.identity == fields->grid.identity ? 0 : (int)(first - fields) - first->within;
    if (*skipped)
        put_format(&out->dataset_name, "/vsisubfile/%llu,%s", (unsigned long long)first->start, path);
    /* Gaussian rows are all but evenly spaced, though not by the grid's nominal step, which GDAL takes. */
    if (first->grid.is_gaussian && first->grid.height > 1) {
        double span = fabs(first->grid.first_latitude - first->grid.last_latitude);
        out->row_height = span / (double)(first->grid.height - 1);
        out->north = MAX(first->grid.first_latitude, first->grid.last_latitude) + out->row_height / 2;
    }
    return buffer_status(t, &out->dataset_name);
}

k2r_status lay_out_grib(task *t, const read_request *request, GDALDatasetH *dataset, band_layout *out) {
    SCOPED_BUFFER buffer fields = {0};
    SCOPED_BUFFER buffer messages = {0};
    CPLSetConfigOption(CONVERTS_UNITS, request->keeps_units ? "NO" : "YES");
    out->open_option = OWN_INVENTORY;
    TRY(grib_index(t, request->path, &fields));
    const grib_field *all = (const grib_field *)fields.data;
    if (!(*dataset = open_grib(request->path)))
        return all && all->grid.obstacle ? refuse_grid(t, &all->grid) : FAIL_IN_GDAL(t, "GDAL cannot read it");
    if ((size_t)GDALGetRasterCount(*dataset) != fields.size / sizeof *all)
        return FAIL(t, K2R_DAMAGED, "it is damaged: GDAL finds %d of its %zu fields", GDALGetRasterCount(*dataset),
                    fields.size / sizeof *all);
    TRY(grib_pick(t, *dataset, &fields, request->variable, &messages));
    SCOPED(banding_free) banding b = {(const grib_message *)messages.data, messages.size / sizeof(grib_message)};
    if (!(b.band_of = malloc(b.count * sizeof *b.band_of)))
        return FAIL_MEMORY(t);
    int skipped = 0;
    TRY(start_on_grid(t, &b, all, request->path, out, &skipped));
    TRY(choose_bands(t, &b));
    TRY(place_messages(t, &b, skipped, out));
    name_bands(&b, request, out);
    describe_quantity(&b, request, out);
    if (b.has_copies)
        request->warn("%s repeats a field at one time, so the repeats are bands of their own, named copy=2 and on",
                      request->name);
    if ((size_t)(out->steps * out->bands) > b.count)
        request->warn("%s has only %zu fields for %lld times of %lld bands, so the rest are nodata; --var picks some, "
                      "as in --var '%s,%s'",
                      request->name, b.count, (long long)out->steps, (long long)out->bands, b.messages->element,
                      b.labels >> BY_RUN & 1    ? "run=DATE"
                      : b.labels >> BY_LEAD & 1 ? "lead=HOURS"
                      : b.labels                ? "member=N"
                                                : "level=N");
    if (skipped)
        dataset_close(dataset);
    return K2R_OK;
}
