#include "climate/dataset.h"

#include <stdio.h>

#include "climate/grid_mapping.h"
#include "geo/crs.h"
#include "kinds/convert.h"
#include "view/values.h"

static bool has_one_packing(const raster *r) {
    for (int64_t band = 1; band < r->bands; band++)
        if (r->band[band].scale != r->band->scale || r->band[band].offset != r->band->offset)
            return false;
    return true;
}

k2r_status view_as_one_variable(task *t, view *v, view **out) {
    raster target = v->raster;
    SCOPED_MEMORY band_info *unpacked = NULL;
    if (!has_one_packing(&target)) {
        if (!(unpacked = malloc(target.bands * sizeof *unpacked)))
            return FAIL_MEMORY(t);
        for (int64_t band = 0; band < target.bands; band++) {
            unpacked[band] = target.band[band];
            unpacked[band].scale = 1, unpacked[band].offset = 0;
        }
        target.band = unpacked;
        target.type = K2R_FLOAT64;
        target.palette = target.class_names = (blob){0};
    } else if (!raster_is_masked(&target)) {
        *out = view_retain(v);
        return K2R_OK;
    }
    if (!raster_mark_gaps(&target, type_is_float(target.type) ? NO_BOUNDS : view_band_bounds(t, v, -1), false))
        return FAIL(t, K2R_INVALID, "the cells use both ends of %s, which leaves no fill value to replace their mask",
                    type_name(target.type));
    return view_convert(t, v, &target, (conversion){0}, "the raster", out);
}

/* The cells' variable is set up in the last place, and moves down once the others are known. */
static cf_variable *cells_of(cf_dataset *d) {
    return &d->variables[MOST_CF_VARIABLES - 1];
}

static bool name_is_taken(cf_dataset *d, const char *name) {
    FOR_EACH_VARIABLE (v, d)
        if (same_text(v->name.text, name))
            return true;
    return same_text(cells_of(d)->name.text, name);
}

/* A store may be named x or time. Readers know a coordinate by its attributes, so it is the one that gives way. */
static cf_name free_name(cf_dataset *d, const char *wanted) {
    cf_name name = cf_name_of(wanted);
    for (int number = 1; name_is_taken(d, name.text); number++) {
        char numbered[80];
        snprintf(numbered, sizeof numbered, "%.60s_%d", wanted, number);
        name = cf_name_of(numbered);
    }
    return name;
}

static cf_variable *add_variable(cf_dataset *d, const char *name, cf_role role, k2r_type type) {
    d->variables[d->variable_count] = (cf_variable){free_name(d, name), role, type};
    return &d->variables[d->variable_count++];
}

static void add_dimension(cf_dataset *d, cf_axis axis, cf_name name) {
    d->dimensions[axis] = name;
    cells_of(d)->spans[axis] = true;
}

static void make_dimension(cf_dataset *d, cf_variable *coordinate, cf_axis axis) {
    add_dimension(d, axis, coordinate->name);
    coordinate->spans[axis] = true;
}

/* The longest unit in which every time is whole, from the first one's midnight. */
static void put_time_units(cf_dataset *d, cf_attributes *out) {
    static const struct {
        const char *name;
        int64_t milliseconds;
    } units[] = {
        {"days", MILLISECONDS_A_DAY}, {"hours", 3600000}, {"minutes", 60000}, {"seconds", 1000}, {"milliseconds", 1}};
    const raster *r = &d->view->raster;
    size_t unit = 0;
    for (int64_t step = 0; step < r->steps; step++)
        while (r->times[step] % units[unit].milliseconds)
            unit++;
    civil_time first = instant_parts(r->times[0]);
    d->calendar = calendar_named(r->calendar);
    d->time_unit = units[unit].milliseconds;
    d->time_origin = calendar_elapsed(d->calendar, r->times[0] - first.milliseconds);
    char text[80];
    snprintf(text, sizeof text, "%s since %04lld-%02d-%02d 00:00:00", units[unit].name, (long long)first.year,
             first.month, first.day);
    cf_put_text(out, "units", text);
    cf_put_text(out, "calendar", calendar_name(d->calendar));
    cf_put_text(out, "grouping", grouping_name(r->grouping));
}

static k2r_status describe_steps(task *t, cf_dataset *d) {
    const raster *r = &d->view->raster;
    if (r->times && calendar_named(r->calendar) == CALENDAR_UNKNOWN)
        return FAIL(t, K2R_INVALID, "the calendar '%s' is not one of CF's", r->calendar);
    if (!r->times && !r->is_series)
        return K2R_OK;
    cf_variable *v = add_variable(d, r->times ? "time" : "step", HOLDS_STEPS, r->times ? K2R_FLOAT64 : K2R_INT32);
    cf_put_text(&v->attributes, r->times ? "standard_name" : "long_name", r->times ? "time" : "step of the series");
    cf_put_text(&v->attributes, "axis", "T");
    if (r->times)
        put_time_units(d, &v->attributes);
    if (r->is_series)
        make_dimension(d, v, ALONG_STEPS);
    return K2R_OK;
}

/* Whether a source's attribute would change how the file is read, or name a variable that is not in it. */
static bool is_structural(const char *name) {
    static const char *const names[] = {"add_offset",    "ancillary_variables", "bounds",        "calendar",
                                        "cell_measures", "climatology",         "coordinates",   "flag_meanings",
                                        "flag_values",   "formula_terms",       "grid_mapping",  "missing_value",
                                        "scale_factor",  "stored_type",         "stored_nodata", "valid_max",
                                        "valid_min",     "valid_range",         "name",          "row_order"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (same_text(name, names[i]))
            return true;
    return *cf_name_of(name).text == '_';
}

static void put_descriptions(cf_attributes *out, blob list) {
    FOR_EACH_ATTRIBUTE (a, list)
        if (!is_structural(a.name))
            cf_put_text(out, a.name, a.text);
}

static void describe_bands(cf_dataset *d) {
    const raster *r = &d->view->raster;
    if (!r->level_axis.size && r->bands == 1)
        return;
    const char *level = attribute_text(r->level_axis, "name");
    cf_variable *v = r->level_axis.size ? add_variable(d, *level ? level : "level", HOLDS_BANDS, K2R_FLOAT64)
                                        : add_variable(d, "band", HOLDS_BANDS, K2R_INT32);
    put_descriptions(&v->attributes, r->level_axis);
    if (r->bands > 1)
        make_dimension(d, v, ALONG_BANDS);
}

static const struct coordinate {
    const char *name, *standard_name, *units;
} COORDINATES[][2] = {
    [AXES_PLAIN] = {{"y", "", NULL}, {"x", "", NULL}},
    [AXES_PROJECTED] = {{"y", "projection_y_coordinate", NULL}, {"x", "projection_x_coordinate", NULL}},
    [AXES_GEOGRAPHIC] = {{"lat", "latitude", "degrees_north"}, {"lon", "longitude", "degrees_east"}},
    [AXES_ROTATED] = {{"rlat", "grid_latitude", "degrees"}, {"rlon", "grid_longitude", "degrees"}},
};

/* A grid that is not upright has both coordinates for every cell. */
static void add_coordinates(cf_dataset *d, const grid_axes *axes) {
    const raster *r = &d->view->raster;
    bool is_upright = r->transform[2] == 0 && r->transform[4] == 0;
    for (int i = 0; i < 2; i++) {
        const struct coordinate *c = &COORDINATES[axes->kind][i];
        if (!r->has_transform || !is_upright)
            add_dimension(d, ALONG_ROWS + i, free_name(d, r->has_transform ? (i ? "column" : "row") : (i ? "x" : "y")));
        if (!r->has_transform)
            continue;
        cf_variable *v = add_variable(d, c->name, HOLDS_Y + i, K2R_FLOAT64);
        cf_put_text(&v->attributes, "standard_name", c->standard_name);
        cf_put_text(&v->attributes, "units", c->units ? c->units : axes->units);
        if (is_upright) {
            cf_put_text(&v->attributes, "axis", i ? "X" : "Y");
            make_dimension(d, v, ALONG_ROWS + i);
        } else {
            v->spans[ALONG_ROWS] = v->spans[ALONG_COLUMNS] = true;
        }
    }
}

static k2r_status describe_grid(task *t, cf_dataset *d) {
    const raster *r = &d->view->raster;
    SCOPED_BUFFER cf_attributes mapping = {0};
    grid_axes axes = {AXES_PLAIN};
    if (crs_is_known(&r->crs))
        TRY(describe_grid_mapping(t, &r->crs, &mapping, &axes));
    else if (r->crs.is_in_degrees)
        axes.kind = AXES_GEOGRAPHIC;
    add_coordinates(d, &axes);
    if (!r->has_transform || r->transform[5] > 0) /* or an import would turn it north up */
        cf_put_text(&cells_of(d)->attributes, "row_order", "top_down");
    /* Coordinates alone give a grid only to within their rounding, and not at all if it is one cell wide. */
    SCOPED_BUFFER buffer transform = {0};
    for (int i = 0; r->has_transform && i < 6; i++)
        put_format(&transform, "%s%s", i ? " " : "", format_double(r->transform[i]).text);
    cf_put_text(&mapping, "GeoTransform", buffer_text(&transform));
    if (mapping.failed || transform.failed)
        return FAIL_MEMORY(t);
    if (mapping.size) {
        cf_variable *v = add_variable(d, "crs", HOLDS_NOTHING, K2R_INT32);
        buffer_swap(&v->attributes, &mapping);
        cf_put_text(&cells_of(d)->attributes, "grid_mapping", v->name.text);
    }
    return K2R_OK;
}

static const char *band_name(const band_info *band) {
    return band->name;
}
static const char *band_units(const band_info *band) {
    return band->units;
}
static const char *band_colour_name(const band_info *band) {
    static const char *const names[SHOWN_COUNT] = {"", "red", "green", "blue", "alpha"};
    return names[band->colour];
}

/* A line for each band, unless all would be empty. */
static void put_band_lines(cf_attributes *out, const char *name, const raster *r,
                           const char *(*text_of)(const band_info *)) {
    SCOPED_BUFFER buffer lines = {0};
    for (int64_t band = 0; band < r->bands; band++) {
        put_text(&lines, band ? "\n" : "");
        for (const char *at = text_of(&r->band[band]); *at; at++)
            put_bytes(&lines, *at == '\n' ? " " : at, 1);
    }
    out->failed |= lines.failed;
    if ((int64_t)lines.size >= r->bands)
        cf_put_text(out, name, buffer_text(&lines));
}

static void put_units(cf_attributes *out, const raster *r) {
    int64_t alike = 1;
    while (alike < r->bands && same_text(r->band[alike].units, r->band->units))
        alike++;
    if (alike == r->bands)
        cf_put_text(out, "units", r->band->units);
    else
        put_band_lines(out, "band_units", r, band_units);
}

static void put_class_names(cf_attributes *out, const raster *r) {
    SCOPED_BUFFER buffer values = {0};
    SCOPED_BUFFER buffer meanings = {0};
    FOR_EACH_ATTRIBUTE (class, r->class_names) {
        long double value;
        if (!parse_number(class.name, &value) || !type_takes(r->type, (double)value))
            continue;
        put_fixed(&values, key_bits(r->type, key_of(r->type, (double)value)), type_size(r->type));
        put_text(&meanings, meanings.size ? " " : "");
        for (const char *at = class.text; *at; at++)
            put_bytes(&meanings, (uint8_t)*at <= ' ' ? "_" : at, 1);
    }
    out->failed |= values.failed || meanings.failed;
    if (values.size)
        cf_put_numbers(out, "flag_values", r->type, values.data, values.size / type_size(r->type));
    cf_put_text(out, "flag_meanings", buffer_text(&meanings));
}

/* CF finds a coordinate that is not a dimension by this list. */
static void put_other_coordinates(cf_attributes *out, const cf_dataset *d) {
    SCOPED_BUFFER buffer names = {0};
    FOR_EACH_VARIABLE (v, d)
        if (v->role < HOLDS_NOTHING && !same_text(v->name.text, d->dimensions[v->role].text))
            put_format(&names, "%s%s", names.size ? " " : "", v->name.text);
    out->failed |= names.failed;
    cf_put_text(out, "coordinates", buffer_text(&names));
}

static void describe_cells(cf_dataset *d) {
    const raster *r = &d->view->raster;
    cf_attributes *out = &cells_of(d)->attributes;
    uint64_t fill = key_bits(r->type, r->fill);
    if (raster_has_nodata(r))
        cf_put_numbers(out, "_FillValue", r->type, &fill, 1);
    if (r->band->scale != 1 || r->band->offset != 0) {
        cf_put_double(out, "scale_factor", r->band->scale);
        cf_put_double(out, "add_offset", r->band->offset);
    }
    put_units(out, r);
    put_other_coordinates(out, d);
    put_class_names(out, r);
    /* Levels name their own bands, and so does long_name a lone one. */
    if (r->bands > 1 ? !r->level_axis.size : !same_text(r->band->name, attribute_text(r->quantity, "long_name")))
        put_band_lines(out, "band_names", r, band_name);
    put_band_lines(out, "band_colours", r, band_colour_name);
    put_descriptions(out, r->quantity);
}

k2r_status cf_describe(task *t, view *v, const char *name, cf_dataset **out) {
    SCOPED_DATASET cf_dataset *d = calloc(1, sizeof *d);
    if (!d)
        return FAIL_MEMORY(t);
    d->references = 1;
    TRY(view_as_one_variable(t, v, &d->view));
    const raster *r = &d->view->raster;
    memcpy(d->lengths, (int64_t[CF_AXES]){r->steps, r->bands, r->height, r->width}, sizeof d->lengths);
    *cells_of(d) = (cf_variable){cf_name_of(name), HOLDS_CELLS, r->type};
    TRY(describe_steps(t, d));
    describe_bands(d);
    TRY(describe_grid(t, d));
    describe_cells(d);
    cf_variable last = *cells_of(d);
    *cells_of(d) = (cf_variable){0};
    d->variables[d->variable_count++] = last;
    cf_put_text(&d->attributes, "Conventions", "CF-1.9");
    put_descriptions(&d->attributes, r->provenance);
    FOR_EACH_VARIABLE (each, d)
        TRY(buffer_status(t, &each->attributes));
    TRY(buffer_status(t, &d->attributes));
    *out = take(&d);
    return K2R_OK;
}

void dataset_release(cf_dataset **handle) {
    cf_dataset *d = take(handle);
    if (!d || atomic_fetch_sub(&d->references, 1) > 1)
        return;
    view_release(&d->view);
    for (int i = 0; i < MOST_CF_VARIABLES; i++)
        buffer_free(&d->variables[i].attributes);
    buffer_free(&d->attributes);
    free(d);
}
