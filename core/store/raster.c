#include "store/raster.h"

#include <float.h>
#include <stdio.h>

raster raster_plain(int64_t width, int64_t height, k2r_type type) {
    return (raster){.width = width,
                    .height = height,
                    .bands = 1,
                    .steps = 1,
                    .type = type,
                    .fill = type_is_float(type) ? key_of(type, NAN) : key_of(type, 0),
                    .stray_nodata = "",
                    .transform = {0, 1, 0, 0, 0, 1},
                    .crs.text = "",
                    .band = &PLAIN_BAND,
                    .calendar = ""};
}

k2r_status raster_check_limits(task *t, const raster *r) {
    if (r->width < 1 || r->height < 1 || r->bands < 1 || r->steps < 1)
        return FAIL(t, K2R_INVALID, "it has no cells");
    if (r->width > MOST_SIDE || r->height > MOST_SIDE)
        return FAIL(t, K2R_TOO_BIG, "%lld x %lld cells is past the limit of %d a side", (long long)r->width,
                    (long long)r->height, MOST_SIDE);
    if (r->bands > MOST_BANDS)
        return FAIL(t, K2R_TOO_BIG, "%lld bands is past the limit of %d", (long long)r->bands, MOST_BANDS);
    if (r->steps > MOST_STEPS)
        return FAIL(t, K2R_TOO_BIG, "%lld steps is past the limit of %d", (long long)r->steps, MOST_STEPS);
    if (r->width * r->height > MOST_CELLS / raster_planes(r))
        return FAIL(t, K2R_TOO_BIG, "it is past the limit of 2^48 cells in all");
    return K2R_OK;
}

void raster_set_nodata(raster *r, long double nodata) {
    double value = (double)nodata;
    /* Many writers print the greatest Float32 with too few digits, which can put it just out of range. */
    if (r->type == K2R_FLOAT32 && fabs(fabs(value) - FLT_MAX) < 1e-10 * FLT_MAX)
        value = copysign(FLT_MAX, value);
    if (type_is_float(r->type) ? !type_takes(r->type, value)
                               : !(nodata == floorl(nodata) && nodata >= key_integer(r->type, type_min_key(r->type)) &&
                                   nodata <= key_integer(r->type, type_max_key(r->type))))
        return;
    r->nodata_form = MARKED_NODATA;
    r->fill = type_is_float(r->type)  ? key_of(r->type, isnan(value) ? NAN : value)
              : r->type == K2R_UINT64 ? (int64_t)(uint64_t)nodata ^ INT64_MIN
                                      : (int64_t)nodata;
}

number_text raster_nodata_text(const raster *r) {
    /* A Float32 is printed as the double that equals it, for readers that compare before they round. */
    if (raster_has_nodata(r))
        return type_is_float(r->type) ? format_double(key_value(r->type, r->fill))
                                      : format_integer(key_integer(r->type, r->fill));
    number_text stray;
    snprintf(stray.text, sizeof stray.text, "%s", r->stray_nodata);
    return stray;
}

static bool mark_with_end_of_type(raster *r, bounds values, nodata_form form) {
    int64_t least = type_min_key(r->type), most = type_max_key(r->type);
    if (values.lo == least && values.hi == most)
        return false;
    r->nodata_form = form;
    r->fill = (type_is_signed(r->type) ? values.lo == least : values.hi != most) ? most : least;
    return true;
}

bool raster_mark_gaps(raster *r, bounds values, bool may_mask) {
    r->stray_nodata = "";
    if (type_is_float(r->type)) {
        r->nodata_form = MARKED_NAN;
        r->fill = key_of(r->type, NAN);
    } else if (mark_with_end_of_type(r, values, MARKED_UNUSED)) {
        return true;
    } else if (may_mask) {
        r->nodata_form = MARKED_MASK;
        r->fill = key_of(r->type, 0);
    } else {
        if (type_size(r->type) == 8)
            return false;
        r->type = r->type == K2R_UINT32 ? K2R_INT64 : r->type + 2;
        mark_with_end_of_type(r, values, MARKED_WIDER);
    }
    return true;
}

const char *raster_class_name(const raster *r, int64_t key) {
    number_text value =
        type_is_float(r->type) ? format_double(key_value(r->type, key)) : format_integer(key_integer(r->type, key));
    return attribute_text(r->class_names, value.text);
}

int64_t raster_steps_before(const raster *r, instant time) {
    int64_t lo = 0, hi = r->steps;
    while (lo < hi)
        if (r->times[(lo + hi) / 2] < time)
            lo = (lo + hi) / 2 + 1;
        else
            hi = (lo + hi) / 2;
    return lo;
}

void raster_to_ground(const raster *r, double column, double row, double *x, double *y) {
    const double *g = r->transform;
    *x = g[0] + column * g[1] + row * g[2];
    *y = g[3] + column * g[4] + row * g[5];
}

bool raster_to_cell(const raster *r, double x, double y, double *column, double *row) {
    const double *g = r->transform;
    double dx = x - g[0], dy = y - g[3], determinant = g[1] * g[5] - g[2] * g[4];
    bool upright = g[2] == 0 && g[4] == 0; /* one rounding, so that a point on a cell's edge stays on it */
    *column = upright ? dx / g[1] : (dx * g[5] - dy * g[2]) / determinant;
    *row = upright ? dy / g[5] : (dy * g[1] - dx * g[4]) / determinant;
    return isfinite(*column) && isfinite(*row);
}

void raster_shift_origin(raster *r, int64_t x, int64_t y) {
    double west, north;
    raster_to_ground(r, (double)x, (double)y, &west, &north);
    r->transform[0] = west;
    r->transform[3] = north;
}

void crs_write(buffer *out, const crs_info *crs) {
    put_string(out, crs->text);
    put_blob(out, crs->keys.data, crs->keys.size);
    put_blob(out, crs->doubles.data, crs->doubles.size);
    put_blob(out, crs->ascii.data, crs->ascii.size);
}

crs_info crs_read(cursor *c) {
    crs_info crs = {.text = get_string(c)};
    crs.keys = cursor_rest(get_blob(c));
    crs.doubles = cursor_rest(get_blob(c));
    crs.ascii = cursor_rest(get_blob(c));
    c->failed |= crs.keys.size % 2 || crs.doubles.size % 8;
    return crs;
}

enum { IS_SERIES = 1, HAS_TRANSFORM = 2, HAS_TIMES = 4, ALL_FLAGS = 7 };

/* The first time, then runs of equal intervals. */
static void write_times(buffer *out, const instant *times, int64_t count) {
    put_varint(out, zigzag(times[0]));
    for (int64_t start = 1, end; start < count; start = end) {
        int64_t interval = times[start] - times[start - 1];
        for (end = start; end < count && times[end] - times[end - 1] == interval;)
            end++;
        put_varint(out, interval);
        put_varint(out, end - start - 1);
    }
}

static void read_times(cursor *c, instant *times, int64_t count) {
    const instant latest = instant_of(MOST_YEAR + 1, 1, 1, 0);
    times[0] = unzigzag(get_varint(c, zigzag(latest)));
    for (int64_t done = 1; done < count && !c->failed;) {
        int64_t interval = (int64_t)get_varint(c, 2 * latest),
                end = done + 1 + (int64_t)get_varint(c, count - done - 1);
        for (; done < end && !c->failed; done++) {
            times[done] = times[done - 1] + interval;
            c->failed |= !interval || times[done] > latest;
        }
    }
}

/* What may follow the times. The numbers are part of the format, and a reader skips those it does not know. */
enum { NOTE_QUANTITY = 1, NOTE_PROVENANCE, NOTE_LEVEL_AXIS, NOTE_LEVELS, NOTE_CLASS_NAMES, NOTE_GROUPING = 15 };

static void write_note(buffer *out, int kind, blob note) {
    if (!note.size)
        return;
    put_varint(out, kind);
    put_blob(out, note.data, note.size);
}

/* Steps that were appended may not be groups. */
static bool steps_are_groups(const raster *r) {
    for (int64_t i = 0; r->grouping && r->times && i < r->steps; i++)
        if (group_stamp(r->grouping, r->times[i]) != r->times[i])
            return false;
    return r->grouping;
}

static void write_notes(buffer *out, const raster *r) {
    SCOPED_BUFFER buffer levels = {0};
    for (int64_t band = 0; r->level_axis.size && band < r->bands; band++)
        put_double(&levels, r->band[band].level);
    out->failed |= levels.failed;
    write_note(out, NOTE_QUANTITY, r->quantity);
    write_note(out, NOTE_PROVENANCE, r->provenance);
    write_note(out, NOTE_LEVEL_AXIS, r->level_axis);
    write_note(out, NOTE_LEVELS, (blob){levels.data, levels.size});
    write_note(out, NOTE_CLASS_NAMES, r->class_names);
    if (steps_are_groups(r))
        write_note(out, NOTE_GROUPING, (blob){&(uint8_t){r->grouping}, 1});
}

static void read_notes(cursor *c, raster *r, band_info *bands) {
    r->quantity = r->provenance = r->level_axis = r->class_names = (blob){0};
    r->grouping = UNGROUPED;
    while (cursor_left(c) && !c->failed) {
        uint64_t kind = get_varint(c, UINT32_MAX);
        cursor note = get_blob(c);
        blob *list = kind == NOTE_QUANTITY      ? &r->quantity
                     : kind == NOTE_PROVENANCE  ? &r->provenance
                     : kind == NOTE_LEVEL_AXIS  ? &r->level_axis
                     : kind == NOTE_CLASS_NAMES ? &r->class_names
                                                : NULL;
        if (list)
            c->failed |= !attributes_are_whole(*list = cursor_rest(note));
        for (int64_t band = 0; kind == NOTE_LEVELS && band < r->bands; band++)
            note.failed |= !isfinite(bands[band].level = get_double(&note));
        if (kind == NOTE_GROUPING)
            r->grouping = (time_grouping)get_varint(&note, GROUPING_COUNT - 1);
        c->failed |= note.failed;
    }
}

void raster_write(buffer *out, const raster *r) {
    const int64_t numbers[] = {r->width,
                               r->height,
                               r->bands,
                               r->steps,
                               r->type,
                               r->nodata_form,
                               (r->is_series ? IS_SERIES : 0) | (r->has_transform ? HAS_TRANSFORM : 0) |
                                   (r->times ? HAS_TIMES : 0)};
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        put_varint(out, numbers[i]);
    put_varint(out, zigzag(r->fill));
    put_string(out, r->stray_nodata);
    put_bytes(out, r->transform, sizeof r->transform);
    crs_write(out, &r->crs);
    put_blob(out, r->palette.data, r->palette.size);
    put_string(out, r->calendar);
    for (const band_info *b = r->band; b < r->band + r->bands; b++) {
        put_string(out, b->name);
        put_string(out, b->units);
        put_double(out, b->scale);
        put_double(out, b->offset);
        put_varint(out, b->colour);
    }
    if (r->times)
        write_times(out, r->times, r->steps);
    write_notes(out, r);
}

static void read_bands(cursor *c, band_info *bands, int64_t count) {
    for (band_info *b = bands; b < bands + count; b++) {
        b->name = get_string(c);
        b->units = get_string(c);
        b->scale = get_double(c);
        b->offset = get_double(c);
        b->colour = (band_colour)get_varint(c, SHOWN_COUNT - 1);
        c->failed |= !isfinite(b->scale) || !isfinite(b->offset);
    }
}

k2r_status raster_read(task *t, blob bytes, uint64_t most_planes, owned_raster *out) {
    put_bytes(&out->bytes, bytes.data, bytes.size);
    TRY(buffer_status(t, &out->bytes));
    cursor c = cursor_over(out->bytes.data, bytes.size);
    raster *r = &out->raster;
    r->width = (int64_t)get_varint(&c, MOST_SIDE);
    r->height = (int64_t)get_varint(&c, MOST_SIDE);
    r->bands = (int64_t)get_varint(&c, MIN(MOST_BANDS, bytes.size));
    r->steps = (int64_t)get_varint(&c, MOST_STEPS);
    r->type = (k2r_type)get_varint(&c, TYPE_COUNT - 1);
    r->nodata_form = (nodata_form)get_varint(&c, MARKED_COUNT - 1);
    uint64_t flags = get_varint(&c, ALL_FLAGS);
    r->is_series = flags & IS_SERIES;
    r->has_transform = flags & HAS_TRANSFORM;
    r->fill = unzigzag(get_varint(&c, UINT64_MAX));
    r->stray_nodata = get_string(&c);
    for (int i = 0; i < 6; i++)
        c.failed |= !isfinite(r->transform[i] = get_double(&c));
    r->crs = crs_read(&c);
    r->palette = cursor_rest(get_blob(&c));
    r->calendar = get_string(&c);
    c.failed |= r->palette.size % 4 || r->palette.size > (size_t)4 * MOST_COLOURS || (r->steps > 1 && !r->is_series);
    c.failed |= !type_is_float(r->type) && (r->fill < type_min_key(r->type) || r->fill > type_max_key(r->type));
    if (!c.failed && raster_check_limits(t, r) == K2R_OK && (uint64_t)raster_planes(r) <= most_planes) {
        r->band = out->bands = calloc(r->bands, sizeof *out->bands);
        r->times = out->times = flags & HAS_TIMES ? malloc(r->steps * sizeof *out->times) : NULL;
        if (!out->bands || (flags & HAS_TIMES && !out->times))
            return FAIL_MEMORY(t);
        read_bands(&c, out->bands, r->bands);
        if (out->times)
            read_times(&c, out->times, r->steps);
        read_notes(&c, r, out->bands);
        if (!c.failed)
            return K2R_OK;
    }
    return FAIL(t, K2R_DAMAGED, "damaged: its description is impossible");
}

k2r_status raster_copy(task *t, const raster *r, owned_raster *out) {
    TRY(raster_check_limits(t, r));
    SCOPED_BUFFER buffer bytes = {0};
    raster_write(&bytes, r);
    TRY(buffer_status(t, &bytes));
    k2r_status status = raster_read(t, (blob){bytes.data, bytes.size}, UINT64_MAX, out);
    out->raster.fill_is_tentative = r->fill_is_tentative;
    out->raster.crs.is_in_degrees = r->crs.is_in_degrees;
    return status == K2R_DAMAGED
               ? FAIL(t, K2R_INVALID, "its geotransform, scale, offset or times are not usable numbers")
               : status;
}

void owned_raster_free(owned_raster *owned) {
    buffer_free(&owned->bytes);
    free(take(&owned->bands));
    free(take(&owned->times));
}
