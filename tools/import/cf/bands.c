/* Names the bands, which are the levels and members, and keeps what the file says of the variable and of itself. */
#include <stdio.h>

#include "base/text.h"
#include "import/cf/field.h"

enum { MOST_ATTRIBUTE_BYTES = 16 << 10, MOST_LIST_BYTES = 64 << 10 };

/* Those that the description holds in another way, or that a window or an append would make false. */
static bool is_descriptive(const char *name) {
    static const char *const prefixes[] = {"_",      "GRIB_",       "GDAL",           "NETCDF_",
                                           "valid_", "geospatial_", "time_coverage_", "band_"};
    for (size_t i = 0; i < COUNT_OF(prefixes); i++)
        if (strncmp(name, prefixes[i], strlen(prefixes[i])) == 0)
            return false;
    return !strchr(name, '#') &&
           !is_listed(name, "Conventions coordinates grid_mapping bounds climatology cell_measures ancillary_variables "
                            "formula_terms external_variables scale_factor add_offset missing_value actual_range "
                            "calendar name crs crs_wkt spatial_ref esri_pe_string GeoTransform row_order stored_type "
                            "stored_nodata DimensionNames");
}

/* Text that is not UTF-8 is nearly always Latin-1. A long one is cut between characters. */
static void put_attribute_text(buffer *out, const char *text) {
    bool is_latin = !is_utf8(text);
    for (int length = 1; *text && out->size < MOST_ATTRIBUTE_BYTES; text += length) {
        uint8_t byte = *text;
        length = is_latin ? 1 : utf8_length(text);
        if (is_latin && byte >= 0x80)
            put_bytes(out, (uint8_t[]){0xc0 | byte >> 6, 0x80 | (byte & 0x3f)}, 2);
        else
            put_bytes(out, text, length);
    }
    put_text(out, *text ? "..." : "");
}

static k2r_status keep_attributes(task *t, cf_field *f, const nd_array *a, const char *left_out, buffer *list,
                                  blob *out) {
    FOR_EACH_ATTRIBUTE (each, a->attributes) {
        /* A variable's numbers are mostly in its stored units, which views do not keep. */
        bool is_number = *attribute_text(a->attribute_types, each.name);
        if (!is_descriptive(each.name) || is_listed(each.name, left_out) ||
            (is_number && a != &f->dataset->root && !is_listed(each.name, "flag_masks flag_values")))
            continue;
        if (list->size >= MOST_LIST_BYTES) {
            field_warn(f, "its attributes are past the limit of %d KiB, so those from %s on are not kept",
                       MOST_LIST_BYTES >> 10, each.name);
            break;
        }
        SCOPED_BUFFER buffer text = {0};
        put_attribute_text(&text, each.text);
        list->failed |= text.failed;
        if (!*attribute_text(attributes_in(list), each.name))
            attributes_add(list, each.name, buffer_text(&text));
    }
    return dataset_keep(t, f->dataset, list, out);
}

static k2r_status describe_quantity(task *t, cf_field *f) {
    SCOPED_BUFFER buffer list = {0};
    TRY(keep_attributes(t, f, f->array, f->raster.class_names.size ? "units flag_values flag_meanings" : "units", &list,
                        &f->raster.quantity));
    return keep_attributes(t, f, &f->dataset->root, "", &list, &f->raster.provenance);
}

/* The text of each place along a dimension: its coordinate's, or else its number from 1. */
static k2r_status read_labels(task *t, cf_field *f, int i, const char ***out) {
    const nd_array *c = coordinate_along(f, i);
    int64_t count = f->array->dimensions[i].size, done = 0;
    SCOPED_BUFFER buffer texts = {0};
    double *values = NULL;
    if (c && c->holds == HOLDS_TEXTS)
        TRY(f->dataset->format->read_texts(t, f->dataset->file, c, &texts));
    else if (c)
        TRY(read_numbers(t, f->dataset, c, whole_box(c), &values));
    for (int64_t at = 0; at < count && (!c || values); at++)
        put_format(&texts, "%s%c",
                   (!c                       ? format_integer(at + 1)
                    : c->type == K2R_FLOAT32 ? format_float((float)values[at])
                                             : format_double(values[at]))
                       .text,
                   0);
    blob kept;
    TRY(dataset_keep(t, f->dataset, &texts, &kept));
    if (!(*out = dataset_allocate(f->dataset, count, sizeof **out)))
        return FAIL_MEMORY(t);
    for (const char *text = (const char *)kept.data; done < count; text += strlen(text) + 1)
        (*out)[done++] = text;
    return K2R_OK;
}

static int by_name(const void *first, const void *second) {
    const band_info *a = *(band_info *const *)first, *b = *(band_info *const *)second;
    int order = strcmp(a->name, b->name);
    return order ? order : (a > b) - (a < b);
}

/* A name that repeats gets _2, _3 and so on. */
static k2r_status make_names_distinct(task *t, cf_field *f, band_info *bands) {
    band_info **sorted = dataset_allocate(f->dataset, f->raster.bands, sizeof(band_info *));
    if (!sorted)
        return FAIL_MEMORY(t);
    for (int64_t i = 0; i < f->raster.bands; i++)
        sorted[i] = &bands[i];
    qsort(sorted, f->raster.bands, sizeof(band_info *), by_name);
    for (int64_t first = 0, i = 1; i < f->raster.bands; i++) {
        if (!same_text(sorted[i]->name, sorted[first]->name)) {
            first = i;
            continue;
        }
        SCOPED_BUFFER buffer name = {0};
        blob kept;
        put_format(&name, "%s_%lld", sorted[i]->name, (long long)i - first + 1);
        TRY(dataset_keep(t, f->dataset, &name, &kept));
        sorted[i]->name = (const char *)kept.data;
    }
    return K2R_OK;
}

/* Such as member=3,level=500. */
static k2r_status name_by_coordinates(task *t, cf_field *f, band_info *bands) {
    const char **labels[MOST_RANK] = {0};
    for (int i = 0; i < f->array->rank; i++)
        if (is_band_dimension(&f->layout, i))
            TRY(read_labels(t, f, i, &labels[i]));
    for (int64_t band = 0; band < f->raster.bands; band++) {
        SCOPED_BUFFER buffer name = {0};
        int64_t inner = f->raster.bands;
        for (int i = 0; i < f->array->rank; i++) {
            const dimension *d = &f->array->dimensions[i];
            if (labels[i])
                put_format(&name, "%s%s=%s", name.size ? "," : "", d->name,
                           labels[i][band / (inner /= d->size) % d->size]);
        }
        for (char *slash = (char *)name.data; slash && (slash = strchr(slash, '/'));)
            *slash = '_'; /* a name is a step of a path */
        blob kept;
        TRY(dataset_keep(t, f->dataset, &name, &kept));
        bands[band].name = (const char *)kept.data;
    }
    return make_names_distinct(t, f, bands);
}

/* The one dimension along which the bands differ. A single band may have a height all the same. */
static const nd_array *find_levels(const cf_field *f) {
    for (int i = 0; i < f->array->rank; i++)
        if (is_band_dimension(&f->layout, i) && f->array->dimensions[i].size == f->raster.bands &&
            !is_listed(f->array->dimensions[i].name, "band") && coordinate_along(f, i))
            return coordinate_along(f, i);
    FOR_EACH_COORDINATE (c, f)
        if (f->raster.bands == 1 && array_size(c) == 1 &&
            (meaning_of(f, c) == MEANS_HEIGHT || (*text_of(f->array, "band_names") && !meaning_of(f, c))))
            return c;
    return NULL;
}

static k2r_status describe_levels(task *t, cf_field *f, band_info *bands) {
    const nd_array *c = find_levels(f);
    double *levels;
    if (!c || c->holds != HOLDS_NUMBERS)
        return K2R_OK;
    TRY(read_numbers(t, f->dataset, c, whole_box(c), &levels));
    for (int64_t i = 0; i < f->raster.bands; i++) {
        long double as_printed = levels[i];
        if (!isfinite(levels[i]))
            return K2R_OK;
        if (c->type == K2R_FLOAT32)
            parse_number(format_float((float)levels[i]).text, &as_printed);
        bands[i].level = (double)as_printed;
    }
    SCOPED_BUFFER buffer list = {0};
    attributes_add(&list, "name", c->name);
    return keep_attributes(t, f, c, "", &list, &f->raster.level_axis);
}

/* What k2r's own files say of each band, a line each. Gives NULL if a tool has since changed the bands. */
static k2r_status read_lines(task *t, cf_field *f, const char *name, const char ***out) {
    const char *text = text_of(f->array, name), **lines = dataset_allocate(f->dataset, f->raster.bands, sizeof *lines);
    char *rest = (char *)dataset_copy_text(f->dataset, text);
    if (!lines || !rest)
        return FAIL_MEMORY(t);
    int64_t count = 0;
    while (rest && count < f->raster.bands)
        lines[count++] = strsep(&rest, "\n");
    *out = *text && count == f->raster.bands && (!rest || !*rest) ? lines : NULL;
    return K2R_OK;
}

static k2r_status restore_own_bands(task *t, cf_field *f, band_info *bands) {
    static const char *const colour_names[SHOWN_COUNT] = {"plain", "red", "green", "blue", "alpha"};
    const char **names, **units, **colours;
    TRY(read_lines(t, f, "band_names", &names));
    TRY(read_lines(t, f, "band_units", &units));
    TRY(read_lines(t, f, "band_colours", &colours));
    for (int64_t i = 0; i < f->raster.bands; i++) {
        if (names)
            bands[i].name = names[i];
        if (units)
            bands[i].units = units[i];
        for (band_colour colour = 0; colours && colour < SHOWN_COUNT; colour++)
            if (same_text(colours[i], colour_names[colour]))
                bands[i].colour = colour;
    }
    return K2R_OK;
}

k2r_status describe_bands(task *t, cf_field *f) {
    double count = 1;
    for (int i = 0; i < f->array->rank; i++)
        count *= is_band_dimension(&f->layout, i) ? (double)f->array->dimensions[i].size : 1;
    if (count > MOST_BANDS)
        return FAIL(t, K2R_TOO_BIG, "%.0f bands is past the limit of %d", count, MOST_BANDS);
    f->raster.bands = (int64_t)count;
    TRY(raster_check_limits(t, &f->raster));
    band_info *bands = dataset_allocate(f->dataset, f->raster.bands, sizeof *bands);
    if (!(f->raster.band = bands))
        return FAIL_MEMORY(t);
    f->band.name = f->array->name;
    for (int64_t i = 0; i < f->raster.bands; i++)
        bands[i] = f->band;
    if (f->raster.bands > 1)
        TRY(name_by_coordinates(t, f, bands));
    TRY(restore_own_bands(t, f, bands));
    TRY(describe_levels(t, f, bands));
    return describe_quantity(t, f);
}
