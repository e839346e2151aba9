/* Finds a variable's coordinates, and which of its dimensions are columns and rows. */
#include <strings.h>

#include "import/cf/field.h"
#include "time/units.h"

/* The signs of each meaning, the surest first. Rotated longitudes often claim degrees_east, so names outrank units. */
static const struct {
    const char *attribute, *values[MEANS_HEIGHT + 1];
} SIGNS[] = {{"standard_name",
              {[MEANS_X] = "projection_x_coordinate projection_x_angular_coordinate grid_longitude",
               [MEANS_Y] = "projection_y_coordinate projection_y_angular_coordinate grid_latitude",
               [MEANS_LONGITUDE] = "longitude",
               [MEANS_LATITUDE] = "latitude",
               [MEANS_TIME] = "time forecast_reference_time",
               [MEANS_HEIGHT] = "height depth altitude air_pressure model_level_number"}},
             {"units",
              {[MEANS_LONGITUDE] = "degrees_east degree_east degrees_e degree_e degreese degreee",
               [MEANS_LATITUDE] = "degrees_north degree_north degrees_n degree_n degreesn degreen",
               [MEANS_HEIGHT] = "Pa hPa mb mbar millibar millibars"}},
             {"_CoordinateAxisType", {NULL, "GeoX", "GeoY", "Lon", "Lat", "Time RunTime", "GeoZ Height Pressure"}},
             {"axis", {[MEANS_X] = "X", [MEANS_Y] = "Y", [MEANS_TIME] = "T", [MEANS_HEIGHT] = "Z"}},
             {"cartesian_axis", {[MEANS_X] = "X", [MEANS_Y] = "Y", [MEANS_TIME] = "T", [MEANS_HEIGHT] = "Z"}},
             {"positive", {[MEANS_HEIGHT] = "up down"}}};

static const char *const NAMES[MEANS_HEIGHT + 1] = {
    [MEANS_X] = "x xc rlon easting eastings east xdim x_dim xgrid nx x_coordinate west_east col cols column columns",
    [MEANS_Y] = "y yc rlat northing northings north ydim y_dim ygrid ny y_coordinate south_north row rows",
    [MEANS_LONGITUDE] = "lon long lons longitude longitudes nlon nav_lon xlong",
    [MEANS_LATITUDE] = "lat lats latitude latitudes nlat nav_lat xlat",
    [MEANS_TIME] = "time times t valid_time time_counter date dates datetime year years",
    [MEANS_HEIGHT] = "z lev level levels plev depth height altitude pressure"};

static meaning listed_meaning(const char *word, const char *const *lists) {
    for (meaning m = MEANS_X; *word && m <= MEANS_HEIGHT; m++)
        if (lists[m] && is_listed(word, lists[m]))
            return m;
    return MEANS_OTHER;
}

static meaning meaning_of_array(const nd_array *a) {
    const char *units = text_of(a, "units");
    time_units unused;
    if (strcasestr(units, " since ") || parse_time_units(units, CALENDAR_STANDARD, &unused))
        return MEANS_TIME;
    meaning said = MEANS_OTHER, named = listed_meaning(a->name, NAMES);
    for (size_t i = 0; i < COUNT_OF(SIGNS) && !said; i++)
        said = listed_meaning(text_of(a, SIGNS[i].attribute), SIGNS[i].values);
    if (!named)
        named = listed_meaning(text_of(a, "long_name"), NAMES);
    bool may_be_degrees = !*units || strncasecmp(units, "deg", 3) == 0;
    if (named == MEANS_LONGITUDE && !may_be_degrees)
        named = MEANS_X;
    if (named == MEANS_LATITUDE && !may_be_degrees)
        named = MEANS_Y;
    bool is_refined = !*text_of(a, "standard_name") &&
                      ((said == MEANS_X && named == MEANS_LONGITUDE) || (said == MEANS_Y && named == MEANS_LATITUDE));
    return !said || is_refined ? named : said;
}

k2r_status find_meanings(task *t, cf_field *f) {
    meaning *meanings = dataset_allocate(f->dataset, dataset_count(f->dataset), sizeof *meanings);
    for (int i = 0; meanings && i < dataset_count(f->dataset); i++)
        meanings[i] = meaning_of_array(dataset_arrays(f->dataset) + i);
    return (f->meanings = meanings) ? K2R_OK : FAIL_MEMORY(t);
}

static void add_coordinate(cf_field *f, const nd_array *a) {
    if (!a || a == f->array || a->holds == HOLDS_OTHER || f->coordinate_count == MOST_COORDINATES)
        return;
    for (int i = 0; i < a->rank; i++)
        if (a->dimensions[i].size != 1 && find_dimension(f->array, &a->dimensions[i]) < 0)
            return;
    FOR_EACH_COORDINATE (c, f)
        if (c == a)
            return;
    f->coordinates[f->coordinate_count++] = a;
}

/* Writers often forget to list a longitude, a latitude or a time. */
static bool is_plain_coordinate(const cf_field *f, const nd_array *a, bool from_any_group) {
    meaning m = meaning_of(f, a);
    bool is_near = strncmp(a->path, f->array->path, a->name - a->path) == 0;
    if (m == MEANS_LONGITUDE || m == MEANS_LATITUDE)
        return is_near ? a->rank > 0 : from_any_group && a->rank >= 2;
    if (m == MEANS_X || m == MEANS_Y)
        return a->rank == 1 && is_near;
    return m == MEANS_TIME && is_near &&
           (is_listed(a->name, NAMES[MEANS_TIME]) || same_text(text_of(a, "standard_name"), "time"));
}

static void find_coordinates(cf_field *f) {
    const nd_dataset *d = f->dataset;
    f->coordinate_count = 0;
    for (int i = 0; i < f->array->rank; i++) {
        const nd_array *own = find_array(d, f->array, f->array->dimensions[i].name);
        if (own && own->rank == 1)
            add_coordinate(f, own);
    }
    char name[MOST_WORD];
    for (const char *list = text_of(f->array, "coordinates"); next_word(&list, name);)
        add_coordinate(f, find_array(d, f->array, name));
    for (int pass = 0; pass < 2; pass++)
        for (int i = 0; i < dataset_count(d); i++)
            if (is_plain_coordinate(f, dataset_arrays(d) + i, pass))
                add_coordinate(f, dataset_arrays(d) + i);
}

static bool is_horizontal(meaning m) {
    return m >= MEANS_X && m <= MEANS_LATITUDE;
}

const nd_array *coordinate_along(const cf_field *f, int i) {
    const nd_array *found = NULL;
    FOR_EACH_COORDINATE (c, f)
        if (c->rank == 1 && varies_along(f, c, i) &&
            (!found || (!meaning_of(f, found) && is_horizontal(meaning_of(f, c)))))
            found = c;
    return found;
}

meaning meaning_of_dimension(const cf_field *f, int i) {
    const nd_array *c = coordinate_along(f, i);
    return c && meaning_of(f, c) ? meaning_of(f, c) : listed_meaning(f->array->dimensions[i].name, NAMES);
}

const nd_array *coordinate_of_cells(const cf_field *f, meaning wanted) {
    FOR_EACH_COORDINATE (c, f)
        if (meaning_of(f, c) == wanted && c->holds == HOLDS_NUMBERS && varies_along(f, c, f->layout.x) &&
            varies_along(f, c, f->layout.y))
            return c;
    return NULL;
}

/* The last two dimensions of a longitude that has a value for each cell. */
static void take_axes_of_cells(const cf_field *f, int *x, int *y) {
    FOR_EACH_COORDINATE (c, f)
        if (meaning_of(f, c) == MEANS_LONGITUDE && c->rank >= 2) {
            int across = find_dimension(f->array, &c->dimensions[c->rank - 1]),
                down = find_dimension(f->array, &c->dimensions[c->rank - 2]);
            if (across >= 0 && down >= 0 && across != down) {
                *x = MAX(across, down), *y = MIN(across, down);
                return;
            }
        }
}

void find_axes(cf_field *f, const nd_array *a) {
    f->array = a;
    find_coordinates(f);
    meaning meanings[MOST_RANK];
    int x = -1, y = -1;
    for (int i = 0; i < a->rank; i++) {
        meanings[i] = meaning_of_dimension(f, i);
        if (is_horizontal(meanings[i]))
            *(meanings[i] == MEANS_X || meanings[i] == MEANS_LONGITUDE ? &x : &y) = i;
    }
    if (x < 0 || y < 0)
        take_axes_of_cells(f, &x, &y);
    f->is_map = x >= 0 && y >= 0;
    for (int i = a->rank - 1; i >= 0 && (x < 0 || y < 0); i--)
        if (meanings[i] == MEANS_OTHER)
            *(x < 0 ? &x : &y) = i;
    f->layout = x < 0 || y < 0 ? (layout){a->rank - 1, a->rank - 2} : (layout){x, y};
}
