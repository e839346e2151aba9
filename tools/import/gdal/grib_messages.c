#include "import/gdal/grib_messages.h"

#include <stdio.h>

#include "time/date.h"

enum { MOST_GRIDS = 256 };

static const char *const LABELS[LABEL_COUNT] = {"level=", "member=", "run=", "lead=", "grid="};

void put_label(buffer *out, const grib_message *m, grib_label label) {
    civil_time run = instant_parts(m->run);
    int minutes = (int)(run.milliseconds / 60000);
    put_text(out, LABELS[label]);
    if (label == BY_LEVEL)
        put_text(out, m->level);
    else if (label == BY_RUN)
        put_format(out, "%04lld-%02d-%02dT%02d%02d", (long long)run.year, run.month, run.day, minutes / 60,
                   minutes % 60);
    else if (label == BY_LEAD)
        put_format(out, "%sh", format_double((double)m->lead / 3600).text);
    else
        put_format(out, "%d", label == BY_MEMBER ? m->field->member : m->grid);
}

/* A run may be given as a whole day or month, and any other label without what follows its number. */
static bool has_label(const grib_message *m, const char *wanted) {
    instant first, last;
    if (STARTS_WITH_CI(wanted, LABELS[BY_RUN]))
        return parse_period(wanted + strlen(LABELS[BY_RUN]), &first, &last) && m->run >= first && m->run <= last;
    for (grib_label label = 0; label < LABEL_COUNT; label++) {
        SCOPED_BUFFER buffer own = {0};
        if (!STARTS_WITH_CI(wanted, LABELS[label]))
            continue;
        put_label(&own, m, label);
        return STARTS_WITH_CI(buffer_text(&own), wanted) && strchr("-h", buffer_text(&own)[strlen(wanted)]);
    }
    return false;
}

/* By GDAL's name, by its band's name here, or by the name that ECMWF's NetCDF files have. */
static bool is_called(const grib_message *m, const char *name) {
    static const char *const others[][2] = {{"2T", "t2m"},  {"2D", "d2m"},    {"10U", "u10"},
                                            {"10V", "v10"}, {"100U", "u100"}, {"100V", "v100"}};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        if (EQUAL(m->element, others[i][0]) && EQUAL(name, others[i][1]))
            return true;
    const char *rest = STARTS_WITH_CI(name, m->element) ? name + strlen(m->element) : NULL;
    return rest && (!*rest || (*rest == '_' && EQUAL(rest + 1, m->level)));
}

static bool is_wanted(const grib_message *m, char **terms) {
    for (; terms && *terms; terms++)
        if (!is_called(m, *terms) && !has_label(m, *terms))
            return false;
    return true;
}

static int64_t seconds_of(GDALRasterBandH band, const char *item) {
    int64_t seconds = strtoll(band_item(band, item), NULL, 10);
    return CLAMP(seconds, -1000000000000, 1000000000000);
}

static grib_message describe_message(GDALRasterBandH band, const grib_field *entry, int number) {
    int64_t valid = seconds_of(band, "GRIB_VALID_TIME"), run = seconds_of(band, "GRIB_REF_TIME");
    instant epoch = instant_of(1970, 1, 1, 0);
    return (grib_message){entry,
                          number,
                          band,
                          band_item(band, "GRIB_ELEMENT"),
                          band_item(band, "GRIB_SHORT_NAME"),
                          calendar_add(CALENDAR_PROLEPTIC, epoch, valid * 1000),
                          calendar_add(CALENDAR_PROLEPTIC, epoch, run * 1000),
                          valid - run};
}

/* Adds " TEXT," unless it is there, or the list is already too long for a message. */
static void list_once(buffer *list, const char *text) {
    char listed[128];
    snprintf(listed, sizeof listed, " %.120s,", text);
    if (list->size < 1000 && !strstr(buffer_text(list), listed))
        put_text(list, listed);
}

static int by_time(const void *first, const void *second) {
    const grib_message *a = first, *b = second;
    return a->time != b->time ? (a->time > b->time ? 1 : -1) : a->number - b->number;
}

static k2r_status check_picked(task *t, const grib_message *messages, size_t count, const char *wanted) {
    SCOPED_BUFFER buffer elements = {0};
    SCOPED_BUFFER buffer grids = {0};
    bool several_elements = false, several_grids = false;
    for (const grib_message *m = messages; m < messages + count; m++) {
        char choice[128];
        snprintf(choice, sizeof choice, "%s%sgrid=%d (%lld x %lld)", wanted ? wanted : "", wanted ? "," : "", m->grid,
                 (long long)m->field->grid.width, (long long)m->field->grid.height);
        list_once(&grids, choice);
        list_once(&elements, m->element);
        several_elements |= !same_text(m->element, messages->element);
        several_grids |= m->grid != messages->grid;
    }
    if (several_elements && (several_grids || messages[count - 1].time != messages->time))
        return FAIL(t, K2R_INVALID, "it has several variables%s; pick one with --var:%.*s",
                    several_grids ? " on different grids" : "", (int)elements.size - 1, buffer_text(&elements));
    if (several_grids)
        return FAIL(t, K2R_INVALID, "its messages are on different grids; pick one with --var:%.*s",
                    (int)grids.size - 1, buffer_text(&grids));
    return K2R_OK;
}

k2r_status grib_pick(task *t, GDALDatasetH dataset, const buffer *fields, const char *wanted, buffer *messages) {
    SCOPED_WORDS char **terms = wanted ? CSLTokenizeString2(wanted, ",", 0) : NULL;
    SCOPED_BUFFER buffer elements = {0};
    uint64_t grids[MOST_GRIDS];
    int grid_count = 0;
    for (int number = 1; number <= GDALGetRasterCount(dataset); number++) {
        grib_message m =
            describe_message(GDALGetRasterBand(dataset, number), (const grib_field *)fields->data + number - 1, number);
        while (m.grid < grid_count && grids[m.grid] != m.field->grid.identity)
            m.grid++;
        if (m.grid == MOST_GRIDS)
            return FAIL(t, K2R_TOO_BIG, "it is past the limit of %d different grids", MOST_GRIDS);
        grids[m.grid++] = m.field->grid.identity;
        grid_count = MAX(grid_count, m.grid);
        list_once(&elements, m.element);
        if (is_wanted(&m, terms))
            put_bytes(messages, &m, sizeof m);
    }
    TRY(buffer_status(t, messages));
    if (!messages->size)
        return FAIL(t, K2R_NOT_FOUND, "it has no variable '%s', only:%.*s", wanted, (int)elements.size - 1,
                    buffer_text(&elements));
    qsort(messages->data, messages->size / sizeof(grib_message), sizeof(grib_message), by_time);
    return check_picked(t, (const grib_message *)messages->data, messages->size / sizeof(grib_message), wanted);
}
