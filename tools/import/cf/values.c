/* A variable's type, packing and missing data, and the names of its classes. */
#include <float.h>
#include <stdio.h>

#include "import/cf/field.h"

static bool is_integer_attribute(const nd_array *a, const char *name) {
    const char *type = attribute_text(a->attribute_types, name);
    return *type && !strstr(type, "Float");
}

/* Classic NetCDF has only signed types. Before _Unsigned, a range past 127 was the sign, and GDAL gave none. */
static k2r_type type_meant(const cf_field *f) {
    const nd_array *a = f->array;
    const char *is_unsigned = text_of(a, "_Unsigned");
    long double range[2] = {0, number_of(a, "valid_max")};
    numbers_of(a, "valid_range", range, 2);
    if (type_is_float(a->type))
        return a->type;
    /* k2r's own classic files widen what other readers would misread. */
    if (a->type == K2R_INT32 && is_listed(text_of(a, "stored_type"), "Int16 UInt16"))
        return is_listed(text_of(a, "stored_type"), "Int16") ? K2R_INT16 : K2R_UINT16;
    if (*is_unsigned)
        return a->type - type_is_signed(a->type) + is_listed(is_unsigned, "false");
    bool is_unsigned_byte = isnan(range[1])
                                ? *text_of(&f->dataset->root, "GDAL") && f->dataset->format == &NETCDF_FORMAT
                                : range[0] >= 0 && range[1] > INT8_MAX && range[1] <= UINT8_MAX &&
                                      is_integer_attribute(a, *text_of(a, "valid_max") ? "valid_max" : "valid_range");
    return a->type == K2R_INT8 && is_unsigned_byte ? K2R_UINT8 : a->type;
}

static long double least_of(k2r_type type) {
    return type_is_float(type) ? -INFINITY : (long double)key_integer(type, type_min_key(type));
}
static long double most_of(k2r_type type) {
    return type_is_float(type) ? INFINITY : (long double)key_integer(type, type_max_key(type));
}

/* An attribute has the sign that the file gives the cells. */
static long double with_sign_meant(const cf_field *f, long double value) {
    k2r_type said = f->array->type, meant = f->raster.type;
    long double turn = ldexpl(1, 8 * type_size(said));
    if (said == meant || type_size(said) != type_size(meant) || value < least_of(said) || value > most_of(said))
        return value;
    return value < least_of(meant) ? value + turn : value > most_of(meant) ? value - turn : value;
}

static bool key_for(k2r_type type, long double value, int64_t *key) {
    raster probe = raster_plain(1, 1, type);
    raster_set_nodata(&probe, value);
    *key = probe.fill;
    return raster_has_nodata(&probe);
}

static bool is_packed(const cf_field *f) {
    return f->band.scale != 1 || f->band.offset != 0;
}

static long double packed(const cf_field *f, long double physical) {
    return (physical - f->band.offset) / f->band.scale;
}

static void add_missing(cf_field *f, long double value) {
    missing_rule *rule = &f->missing;
    int64_t key;
    if (!key_for(f->raster.type, with_sign_meant(f, value), &key) &&
        !(is_packed(f) && fabsl(packed(f, value) - roundl(packed(f, value))) < 0.01 &&
          key_for(f->raster.type, roundl(packed(f, value)), &key)))
        return;
    if (!raster_has_nodata(&f->raster))
        f->raster.nodata_form = MARKED_NODATA, f->raster.fill = key;
    else if (key != f->raster.fill && !isnan(value))
        rule->others[rule->other_count++] = key;
}

static k2r_status find_missing_values(task *t, cf_field *f) {
    const nd_array *a = f->array;
    long double values[MOST_MISSING_VALUES + 2];
    int has_fill = numbers_of(a, "_FillValue", values, 1),
        count = numbers_of(a, "missing_value", values + has_fill, MOST_MISSING_VALUES + 1);
    if (count > MOST_MISSING_VALUES)
        return FAIL(t, K2R_TOO_BIG, "it is past the limit of %d missing values", MOST_MISSING_VALUES);
    for (int i = 0; i < has_fill + count; i++)
        add_missing(f, values[i]);
    bool is_all_valid = is_listed(text_of(a, "stored_nodata"), "none"); /* in k2r's own classic files */
    /* Packed data that name their own missing value may well use all the rest of 16 bits. */
    if (!has_fill && !is_all_valid && a->has_default_fill && a->type == f->raster.type &&
        (!count || type_size(a->type) > 2))
        add_missing(f, a->default_fill);
    return K2R_OK;
}

typedef struct {
    long double lo, hi;
} value_range;

/* The scale and the range were each rounded, often to Float32. */
static value_range packed_range(const cf_field *f, value_range physical) {
    long double a = packed(f, physical.lo), b = packed(f, physical.hi), lo = f->band.scale > 0 ? a : b,
                hi = f->band.scale > 0 ? b : a;
    long double slack = type_is_float(f->raster.type) ? 0 : 0.25;
    return (value_range){lo - slack - fabsl(lo) * FLT_EPSILON, hi + slack + fabsl(hi) * FLT_EPSILON};
}

/* Whether its ends are no further than `slack` times the type's span outside the type. */
static bool range_fits(k2r_type type, value_range range, long double slack) {
    long double margin = slack * (most_of(type) - least_of(type));
    return type_is_float(type) || ((isinf(range.lo) || range.lo >= least_of(type) - margin) &&
                                   (isinf(range.hi) || range.hi <= most_of(type) + margin));
}

/* Sets `*is_better` if, in the middle of the first plane, `usual` would remove most cells and `other` hardly any. */
static k2r_status compare_ranges(task *t, const cf_field *f, value_range usual, value_range other, bool *is_better) {
    enum { SIDE = 256 };
    box part = whole_box(f->array);
    int64_t count = 1, valid = 0, in_usual = 0, in_other = 0;
    for (int i = 0; i < f->array->rank; count *= part.count[i++]) {
        bool is_across = i == f->layout.x || i == f->layout.y;
        part.start[i] = is_across ? MAX(0, part.count[i] - SIDE) / 2 : 0;
        part.count[i] = is_across ? MIN(part.count[i], SIDE) : 1;
    }
    SCOPED_MEMORY void *values = malloc(count * type_size(f->array->type));
    if (!values)
        return FAIL_MEMORY(t);
    TRY(f->dataset->format->read(t, f->dataset->file, f->array, &part, values));
    for (int64_t i = 0; i < count; i++) {
        long double value = with_sign_meant(f, key_value(f->array->type, key_load(f->array->type, values, i)));
        if (isnan(value) || (raster_has_nodata(&f->raster) && value == key_value(f->raster.type, f->raster.fill)))
            continue;
        valid++;
        in_usual += value >= usual.lo && value <= usual.hi;
        in_other += value >= other.lo && value <= other.hi;
    }
    *is_better = 2 * in_usual < valid && 10 * in_other >= 9 * valid;
    return K2R_OK;
}

/* In stored units, as CF wants it, along with the cells' type. One of another type is often in physical units. */
static k2r_status read_range(task *t, const cf_field *f, value_range *out) {
    const nd_array *a = f->array;
    k2r_type type = f->raster.type;
    const char *name = "valid_range";
    long double ends[2];
    if (numbers_of(a, name, ends, 2) < 2) {
        ends[0] = -INFINITY, ends[1] = INFINITY;
        name = numbers_of(a, "valid_min", ends, 1) ? "valid_min" : "valid_max";
        numbers_of(a, "valid_max", ends + 1, 1);
    }
    value_range given = {isnan(ends[0]) ? -INFINITY : ends[0], isnan(ends[1]) ? INFINITY : ends[1]};
    value_range stored = {with_sign_meant(f, given.lo), with_sign_meant(f, given.hi)},
                physical = packed_range(f, given);
    const char *said = attribute_text(a->attribute_types, name);
    *out = stored;
    if (!is_packed(f) || (isinf(given.lo) && isinf(given.hi)) || same_text(said, type_name(type)) ||
        same_text(said, type_name(a->type)))
        return K2R_OK;
    bool is_whole = type_is_float(type) || (given.lo == floorl(given.lo) && given.hi == floorl(given.hi));
    bool may_be_stored = is_whole && range_fits(type, stored, 0), may_be_physical = range_fits(type, physical, 0.5);
    bool is_physical = !is_whole || (may_be_physical && (!may_be_stored || strstr(said, "Float"))), is_other = false;
    if (may_be_stored && may_be_physical)
        TRY(compare_ranges(t, f, is_physical ? physical : stored, is_physical ? stored : physical, &is_other));
    if (is_physical != is_other) {
        field_warn(f, "its valid range does not have the type of its cells, and is taken to be in physical units");
        *out = physical;
    }
    return K2R_OK;
}

static k2r_status find_valid_range(task *t, cf_field *f) {
    k2r_type type = f->raster.type;
    missing_rule *rule = &f->missing;
    value_range range;
    TRY(read_range(t, f, &range));
    rule->lo = type_min_key(type), rule->hi = type_max_key(type);
    /* Of the two zeros, the negative has the lower key. */
    long double lo = !type_is_float(type) ? ceill(range.lo) : range.lo == 0 ? -0.0 : range.lo;
    long double hi = !type_is_float(type) ? floorl(range.hi) : range.hi == 0 ? 0.0 : range.hi;
    if (lo > hi || lo > most_of(type) || hi < least_of(type)) {
        field_warn(f, "its valid range holds no value, so it is ignored");
        return K2R_OK;
    }
    int64_t key;
    if (key_for(type, lo, &key))
        rule->lo = key;
    if (key_for(type, hi, &key))
        rule->hi = key;
    rule->has_range = rule->lo != type_min_key(type) || rule->hi != type_max_key(type);
    if (rule->has_range && !raster_has_nodata(&f->raster))
        raster_mark_gaps(&f->raster, (bounds){.lo = rule->lo, .hi = rule->hi}, false);
    return K2R_OK;
}

/* Flags that are masks of bits are no classes. */
static k2r_status find_class_names(task *t, cf_field *f) {
    const char *values = text_of(f->array, "flag_values"), *names = text_of(f->array, "flag_meanings");
    if (!*values || !*names || *text_of(f->array, "flag_masks"))
        return K2R_OK;
    SCOPED_BUFFER buffer list = {0};
    char word[MOST_WORD], name[MOST_WORD];
    long double value;
    for (int count = 0; count < MOST_COLOURS && next_word(&values, word) && parse_number(word, &value); count++) {
        names += strspn(names, " \t\r\n");
        size_t length = strcspn(names, " \t\r\n");
        int64_t key;
        snprintf(name, sizeof name, "%.*s", (int)(length - (length && names[length - 1] == ',')), names);
        names += length;
        k2r_type type = f->raster.type;
        if (!length || !key_for(type, with_sign_meant(f, value), &key))
            break;
        attributes_add(
            &list,
            (type_is_float(type) ? format_double(key_value(type, key)) : format_integer(key_integer(type, key))).text,
            name);
        if (!values[strspn(values, " ,")] && !names[strspn(names, " \t\r\n")])
            return dataset_keep(t, f->dataset, &list, &f->raster.class_names);
    }
    field_warn(f, "its flag_values and flag_meanings do not pair up, so its classes have no names");
    return K2R_OK;
}

k2r_status describe_values(task *t, cf_field *f) {
    const nd_array *a = f->array;
    raster *r = &f->raster;
    *r = raster_plain(a->dimensions[f->layout.x].size, a->dimensions[f->layout.y].size, type_meant(f));
    f->band = PLAIN_BAND;
    f->band.units = text_of(a, "units");
    if (*text_of(a, "scale_factor"))
        f->band.scale = number_of(a, "scale_factor");
    if (*text_of(a, "add_offset"))
        f->band.offset = number_of(a, "add_offset");
    if (!isfinite(f->band.scale) || !isfinite(f->band.offset) || f->band.scale == 0) {
        if (!f->request->has_scale)
            return FAIL(
                t, K2R_INVALID,
                "its scale_factor '%.40s' or add_offset '%.40s' is of no use; --scale and --offset replace them",
                text_of(a, "scale_factor"), text_of(a, "add_offset"));
        f->band.scale = 1;
        f->band.offset = isfinite(f->band.offset) ? f->band.offset : 0;
    }
    TRY(find_missing_values(t, f));
    TRY(find_valid_range(t, f));
    bool hides_nans = type_is_float(r->type) && !isnan(key_value(r->type, r->fill));
    f->missing.is_needed = hides_nans || f->missing.has_range || f->missing.other_count;
    return find_class_names(t, f);
}

/* NaNs have keys beyond the infinities, and so are out of any range. */
ALWAYS_INLINE int64_t fill_missing_of_type(const missing_rule *rule, k2r_type type, int64_t fill, void *values,
                                           int64_t count) {
    int64_t lo = rule->lo, hi = rule->hi, outside = 0;
    for (int64_t i = 0; i < count; i++) {
        int64_t key = key_load(type, values, i);
        bool is_marked = key == fill, is_outside = key < lo || key > hi;
        for (int other = 0; other < rule->other_count; other++)
            is_marked |= key == rule->others[other];
        if (is_marked || is_outside) {
            outside += !is_marked && !isnan(key_value(type, key));
            key_store(type, values, i, fill);
        }
    }
    return outside;
}

int64_t fill_missing(const missing_rule *rule, k2r_type type, int64_t fill, void *values, int64_t count) {
#define FILL(TYPE, c_type)                                                                                             \
    if (rule->is_needed && type == (TYPE))                                                                             \
        return fill_missing_of_type(rule, TYPE, fill, values, count);
    EACH_TYPE(FILL)
#undef FILL
    return 0;
}
