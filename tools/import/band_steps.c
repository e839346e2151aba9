#include "import/band_steps.h"

#include "time/date.h"

/* Where bands are stored together, reading one costs as much as reading all, so as many steps are kept as fit this. */
#define MOST_KEPT_BYTES (INT64_C(128) << 20)

typedef struct {
    reader reader;
    reader *file;
    int64_t first_kept, kept_steps;
    area kept_area;
    cells kept; /* each plane below the one before */
} band_steps;

static k2r_status read_planes(task *t, reader *file, int64_t first, int64_t count, area a, const cells *planes) {
    if (file->read_bands)
        return file->read_bands(t, file, first, count, a, planes);
    const raster *shape = &file->description.raster;
    SCOPED_CELLS cells unwanted = cells_allocate(shape->type, a.w, a.h);
    SCOPED_MEMORY cells *all = malloc(shape->bands * sizeof *all);
    if (!unwanted.values || !all)
        return FAIL_MEMORY(t);
    for (int64_t i = 0; i < shape->bands; i++)
        all[i] = i >= first && i < first + count
                     ? planes[i - first]
                     : (cells){shape->type, unwanted.values, planes->valid ? unwanted.valid : NULL, a.w};
    return file->read(t, file, 0, a, all);
}

static k2r_status keep_steps(task *t, band_steps *s, int64_t first, int64_t steps, area a) {
    const raster *shape = &s->reader.description.raster;
    int64_t count = steps * shape->bands;
    cells_free(&s->kept);
    s->kept_steps = 0;
    SCOPED_MEMORY cells *planes = malloc(count * sizeof *planes);
    if (!planes || !(s->kept = cells_allocate(shape->type, a.w, a.h * count)).values)
        return FAIL_MEMORY(t);
    if (!s->reader.gives_validity)
        s->kept.valid = NULL;
    for (int64_t i = 0; i < count; i++)
        planes[i] = cells_at(s->kept, 0, i * a.h);
    TRY(read_planes(t, s->file, first * shape->bands, count, a, planes));
    s->first_kept = first, s->kept_steps = steps, s->kept_area = a;
    return K2R_OK;
}

static k2r_status read_step(task *t, reader *self, int64_t step, area a, const cells *bands) {
    band_steps *s = (band_steps *)self;
    const raster *shape = &self->description.raster;
    area rest = {a.x, a.y, a.w, shape->height - a.y, 0};
    int64_t fitting =
        MOST_KEPT_BYTES / (rest.w * rest.h * shape->bands * (type_size(shape->type) + self->gives_validity));
    bool is_kept =
        step >= s->first_kept && step < s->first_kept + s->kept_steps && area_equals(area_within(a, s->kept_area), a);
    if (!is_kept && (s->file->has_bands_apart || fitting < 2))
        return read_planes(t, s->file, step * shape->bands, shape->bands, a, bands);
    if (!is_kept)
        TRY(keep_steps(t, s, step, MIN(fitting, shape->steps - step), rest));
    for (int64_t band = 0; band < shape->bands; band++) {
        cells whole = cells_at(s->kept, 0, ((step - s->first_kept) * shape->bands + band) * s->kept_area.h);
        cells from = cells_of_part(whole, s->kept_area, a);
        for (int64_t y = 0; y < a.h; y++) {
            memcpy(cells_at(bands[band], 0, y).values, cells_at(from, 0, y).values, a.w * type_size(shape->type));
            if (from.valid)
                memcpy(cells_at(bands[band], 0, y).valid, cells_at(from, 0, y).valid, a.w);
        }
    }
    return K2R_OK;
}

static void suspend(reader *self) {
    band_steps *s = (band_steps *)self;
    cells_free(&s->kept);
    s->kept_steps = 0;
    s->file->suspend(s->file);
}

static void destroy(reader *self) {
    reader_free(&((band_steps *)self)->file);
}

/* The first band that is not measured as its fellow in the first step is, or 0. */
static int64_t odd_band(const raster *r, int64_t bands) {
    for (int64_t i = bands; i < r->bands; i++) {
        const band_info *a = &r->band[i % bands], *b = &r->band[i];
        if (a->scale != b->scale || a->offset != b->offset || !same_text(a->units, b->units))
            return i;
    }
    return 0;
}

/* Takes over `*times`. */
static k2r_status split(task *t, reader **r, const band_info *bands, int64_t count, instant **times) {
    raster shape = (*r)->description.raster;
    shape.steps = shape.bands / count, shape.bands = count, shape.band = bands, shape.is_series = true;
    if (shape.nodata_form == MARKED_ALPHA)
        shape.nodata_form = MARKED_NEVER;
    band_steps *s = malloc(sizeof *s);
    if (!s)
        return FAIL_MEMORY(t);
    *s = (band_steps){.reader = {.times = take(times),
                                 .block_rows = (*r)->block_rows,
                                 .gives_validity = (*r)->gives_validity,
                                 .read = read_step,
                                 .suspend = suspend,
                                 .destroy = destroy},
                      .file = *r};
    *r = &s->reader;
    return raster_copy(t, &shape, &s->reader.description);
}

k2r_status reader_split_bands(task *t, reader **r) {
    raster *shape = &(*r)->description.raster;
    if (odd_band(shape, 1))
        return FAIL(t, K2R_INVALID,
                    "its bands 1 and %lld differ in scale, offset or units, so they are not steps of one series",
                    (long long)odd_band(shape, 1) + 1);
    band_info band = {"", shape->band->units, shape->band->scale, shape->band->offset};
    instant *no_times = NULL;
    shape->level_axis = (blob){0};
    return split(t, r, &band, 1, &no_times);
}

static const char *own_name(const char *name) {
    name += strcspn(name, " ");
    return name + (*name == ' ');
}

static bool starts_with_word(const char *name, const char *word) {
    return strcspn(name, " ") == strlen(word) && strncmp(name, word, strlen(word)) == 0;
}

static bool read_stamp(const char *name, instant *time) {
    number_text word = {0};
    instant last;
    memcpy(word.text, name, MIN(strcspn(name, " "), sizeof word.text - 1));
    return parse_period(word.text, time, &last) && starts_with_word(name, format_instant(*time).text);
}

k2r_status reader_restore_series(task *t, reader **r) {
    raster *shape = &(*r)->description.raster;
    if (shape->is_series)
        return K2R_OK;
    const band_info *planes = shape->band;
    time_grouping grouping = shape->grouping;
    shape->grouping = UNGROUPED; /* unless it turns out to have times */
    instant first;
    bool has_times = read_stamp(planes->name, &first);
    if (!has_times && !(*r)->stated_steps)
        return K2R_OK;
    int64_t count = 1;
    while (count < shape->bands && starts_with_word(planes[count].name, has_times ? format_instant(first).text : "0"))
        count++;
    if (shape->bands % count || odd_band(shape, count))
        return K2R_OK;
    SCOPED_MEMORY instant *times = malloc(shape->bands / count * sizeof *times);
    SCOPED_MEMORY band_info *bands = malloc(count * sizeof *bands);
    if (!times || !bands)
        return FAIL_MEMORY(t);
    for (int64_t i = 0; i < shape->bands; i++) {
        int64_t step = i / count;
        if (has_times && i % count == 0 &&
            (!read_stamp(planes[i].name, &times[step]) || (step && times[step] <= times[step - 1])))
            return K2R_OK;
        if (!starts_with_word(planes[i].name, (has_times ? format_instant(times[step]) : format_integer(step)).text) ||
            !same_text(own_name(planes[i].name), own_name(planes[i % count].name)))
            return K2R_OK;
    }
    for (int64_t i = 0; i < count; i++) {
        bands[i] = planes[i];
        bands[i].name = count == 1 && (*r)->stated_band_name ? (*r)->stated_band_name : own_name(planes[i].name);
    }
    if (has_times)
        shape->grouping = grouping;
    else
        free(take(&times));
    return split(t, r, bands, count, &times);
}
