/* Picks the variable to import. */
#include "base/text.h"
#include "import/cf/field.h"

typedef enum { NO_IMAGE, ANY_IMAGE, MAP_IMAGE } standing;

/* Marks the arrays that only describe others. */
static void mark_described_by(const nd_dataset *d, const nd_array *a, bool *describes) {
    static const char *const references[] = {"bounds", "climatology", "edges", "coordinates"};
    char name[MOST_WORD];
    for (size_t i = 0; i < COUNT_OF(references); i++)
        for (const char *list = text_of(a, references[i]); next_word(&list, name);) {
            const nd_array *other = find_array(d, a, name);
            if (other && other != a)
                describes[other - dataset_arrays(d)] = true;
        }
}

static bool is_image(const nd_array *a) {
    return a->holds == HOLDS_NUMBERS && a->rank >= 2;
}

static standing standing_of(cf_field *f, const nd_array *a) {
    meaning m = meaning_of(f, a);
    if (!is_image(a) || m == MEANS_LONGITUDE || m == MEANS_LATITUDE || ends_with(a->name, "_bnds") ||
        ends_with(a->name, "_bounds") || is_listed(a->dimensions[a->rank - 1].name, "bnds bounds nv vertices"))
        return NO_IMAGE;
    find_axes(f, a);
    return f->is_map ? MAP_IMAGE : ANY_IMAGE;
}

/* Sets `offered` for the maps, or for the other images if there are no maps. */
static k2r_status find_offered(task *t, cf_field *f, bool **offered) {
    nd_dataset *d = f->dataset;
    int count = dataset_count(d);
    bool *describes = dataset_allocate(d, count, sizeof *describes);
    standing *standings = dataset_allocate(d, count, sizeof *standings), best = ANY_IMAGE;
    if (!describes || !standings || !(*offered = dataset_allocate(d, count, sizeof **offered)))
        return FAIL_MEMORY(t);
    for (int i = 0; i < count; i++)
        mark_described_by(d, dataset_arrays(d) + i, describes);
    for (int i = 0; i < count; i++) {
        standings[i] = describes[i] ? NO_IMAGE : standing_of(f, dataset_arrays(d) + i);
        best = MAX(best, standings[i]);
    }
    for (int i = 0; i < count; i++)
        (*offered)[i] = standings[i] == best;
    return K2R_OK;
}

static bool is_plain_hdf5(const nd_dataset *d) {
    for (int i = 0; i < dataset_count(d); i++) {
        const nd_array *a = dataset_arrays(d) + i;
        if (a->rank && is_made_up(a->dimensions))
            return true;
    }
    return false;
}

static bool holds_layer(const nd_dataset *d) {
    bool found = *text_of(&d->root, "featureType") || *text_of(&d->root, "ogr_layer_type");
    for (int i = 0; i < dataset_count(d); i++)
        found |= *text_of(dataset_arrays(d) + i, "geometry_type") || *text_of(dataset_arrays(d) + i, "ogr_field_name");
    return found;
}

/* GDAL lists HDF5's names with underscores for spaces. */
static bool is_called(const char *name, const char *wanted) {
    while (*name && (*name == *wanted || (*name == ' ' && *wanted == '_')))
        name++, wanted++;
    return !*name && !*wanted;
}

/* By its path, or by its last part where no other has that. */
static k2r_status find_wanted(task *t, const nd_dataset *d, const char *wanted, const nd_array **out) {
    const nd_array *twin = NULL;
    wanted += strspn(wanted, "/");
    for (int i = 0; i < dataset_count(d); i++) {
        const nd_array *a = dataset_arrays(d) + i;
        if (is_called(a->path, wanted)) {
            *out = a;
            return K2R_OK;
        }
        if (is_called(a->name, wanted))
            *(*out ? &twin : out) = a;
    }
    return twin ? FAIL(t, K2R_INVALID, "it has both %s and %s; give --var one of those", (*out)->path, twin->path)
                : K2R_OK;
}

static k2r_status refuse_array(task *t, const nd_array *a) {
    if (*text_of(a, UNREADABLE_BECAUSE))
        return FAIL(t, K2R_INVALID, "its variable %s cannot be read: %s", a->path, text_of(a, UNREADABLE_BECAUSE));
    if (a->holds != HOLDS_NUMBERS)
        return FAIL(t, K2R_INVALID, "its variable %s holds text, complex numbers or records, which a store cannot hold",
                    a->path);
    return FAIL(t, K2R_INVALID,
                "its variable %s has no rows and columns; a mesh or a list of points must be put on a grid first",
                a->path);
}

/* In a file with no image: names all that cannot be read, or else the array that the user most likely came for. */
static k2r_status refuse_file(task *t, const nd_dataset *d) {
    const nd_array *largest = NULL;
    SCOPED_BUFFER buffer reasons = {0};
    for (int i = 0; i < dataset_count(d); i++) {
        const nd_array *a = dataset_arrays(d) + i;
        if (*text_of(a, UNREADABLE_BECAUSE))
            put_format(&reasons, "; %s: %s", a->path, text_of(a, UNREADABLE_BECAUSE));
        if (!is_image(a) && (!largest || array_size(a) >= array_size(largest)))
            largest = a;
    }
    return reasons.size || !largest
               ? FAIL(t, K2R_INVALID, "it has no variable that can be read%s", buffer_text(&reasons))
               : refuse_array(t, largest);
}

static k2r_status refuse_choice(task *t, const nd_dataset *d, const bool *offered, const char *wanted) {
    SCOPED_BUFFER buffer names = {0};
    suggestion near = {.wanted = wanted};
    for (int i = 0; i < dataset_count(d); i++)
        if (offered[i]) {
            put_format(&names, "%s%s", names.size ? ", " : "", dataset_arrays(d)[i].path);
            if (wanted)
                suggestion_consider(&near, dataset_arrays(d)[i].path);
        }
    if (!names.size)
        return refuse_file(t, d);
    return wanted
               ? FAIL(t, K2R_NOT_FOUND, "it has no variable '%s', only: %s%s", wanted, buffer_text(&names), near.hint)
               : FAIL(t, K2R_INVALID, "it has several variables; pick one with --var: %s", buffer_text(&names));
}

k2r_status choose_variable(task *t, cf_field *f, const char *wanted) {
    const nd_dataset *d = f->dataset;
    const nd_array *chosen = NULL;
    bool *offered = NULL, has_placed_map = false;
    int count = 0;
    TRY(find_meanings(t, f));
    TRY(find_offered(t, f, &offered));
    for (int i = 0; i < dataset_count(d); i++)
        if (offered[i]) {
            find_axes(f, chosen = dataset_arrays(d) + i);
            has_placed_map |= f->is_map;
            count++;
        }
    f->array = NULL;
    if (!has_placed_map && (is_plain_hdf5(d) || (!count && holds_layer(d))))
        return K2R_OK;
    if (wanted || count > 1)
        chosen = NULL;
    if (wanted)
        TRY(find_wanted(t, d, wanted, &chosen));
    if (!chosen)
        return refuse_choice(t, d, offered, wanted);
    if (!is_image(chosen))
        return refuse_array(t, chosen);
    find_axes(f, chosen);
    return K2R_OK;
}
