/* A view's directory, and the steps that lead from it to narrower views. */
#include "algebra/plan.h"
#include "base/text.h"
#include "formats/table.h"
#include "geo/crs.h"
#include "kinds/range.h"
#include "kinds/slice.h"
#include "paths/directories.h"
#include "query/summarise.h"

static const struct format {
    const char *suffix;
    content_maker make;
} FORMATS[] = {{".tif", geotiff_content}, {".npy", npy_content},  {".asc", asc_content}, {".prj", prj_content},
               {".csv", cells_table},     {".csvt", cells_table}, {".png", png_content}};

static const struct format *format_of(const char *name) {
    for (size_t i = 0; i < COUNT_OF(FORMATS); i++)
        if (ends_with(name, FORMATS[i].suffix))
            return &FORMATS[i];
    return NULL;
}

bool has_format_suffix(const char *name) {
    return format_of(name);
}

static k2r_status content_node(task *t, const path_node *directory, const char *name, content_maker make,
                               path_node **out) {
    content *c;
    TRY(make(t, directory->view, &c));
    TRY(table_node(t, directory, name, &c, out));
    (*out)->is_view = make == geotiff_content || make == base_geotiff_content || make == npy_content;
    return K2R_OK;
}

k2r_status view_node(task *t, const path_node *directory, const char *name, view_selector make, bool bare_is_file,
                     path_node **out) {
    const struct format *format = format_of(name);
    stem text;
    split_suffix(name, format ? format->suffix : "", &text);
    SCOPED_VIEW view *v = NULL;
    k2r_status status = make(t, directory, text.text, &v);
    /* A store's own name may end like a format. */
    if (status == K2R_NOT_FOUND && format && make == named_raster) {
        SCOPED_TASK task quiet = task_begin(1);
        quiet.is_probing = true;
        if (make(&quiet, directory, name, &v) == K2R_OK) {
            status = K2R_OK;
            format = NULL;
            split_suffix(name, "", &text);
        }
    }
    /* What made the text malformed may be just a suffix that is not a format's. */
    const char *dot = strrchr(text.text, '.');
    if (status == K2R_INVALID && dot && is_letter(dot[1]) && !strpbrk(dot, "0123456789+-*)}]"))
        return no_such_file(t, name, "the formats are .tif, .npy, .asc, .csv and .png");
    TRY(status);

    SCOPED_NODE path_node *n = NULL;
    TRY(directory_node(t, directory, &VIEW_DIRECTORY, &n));
    node_set_view(n, v);
    n->is_view = true;
    layer_release(&n->layer);
    if (!n->name)
        TRY(node_set_text(t, &n->name, text.text));
    if (format || bare_is_file)
        return content_node(t, n, name, format ? format->make : geotiff_content, out);
    *out = take(&n);
    return K2R_OK;
}

static k2r_status make_window(task *t, const path_node *directory, const char *text, view **out) {
    area window;
    TRY(parse_window(t, text, &window));
    return view_window(t, directory->view, window, out);
}

static k2r_status make_range(task *t, const path_node *directory, const char *text, view **out) {
    value_range range;
    TRY(parse_range(t, text, &range));
    return view_range(t, directory->view, range, out);
}

static k2r_status make_box(task *t, const path_node *directory, const char *text, view **out) {
    return view_box(t, directory->view, text, out);
}
static k2r_status make_band(task *t, const path_node *directory, const char *text, view **out) {
    return view_band(t, directory->view, text, out);
}
static k2r_status make_time(task *t, const path_node *directory, const char *text, view **out) {
    return view_time(t, directory->view, text, out);
}
static k2r_status make_reduced(task *t, const path_node *directory, const char *text, view **out) {
    return view_reduce_by_name(t, directory->view, text, out);
}

#define SELECTOR_LOOKUP(lookup, make)                                                                                  \
    static k2r_status lookup(task *t, path_node *directory, const char *name, path_node **out) {                       \
        return view_node(t, directory, name, make, false, out);                                                        \
    }
SELECTOR_LOOKUP(lookup_window, make_window)
SELECTOR_LOOKUP(lookup_box, make_box)
SELECTOR_LOOKUP(lookup_range, make_range)
SELECTOR_LOOKUP(lookup_band, make_band)
SELECTOR_LOOKUP(lookup_time, make_time)
SELECTOR_LOOKUP(lookup_reduced, make_reduced)

static void list_numbers(listing *out, int64_t first, int64_t count, bool as_geotiff) {
    for (int64_t i = first; i < first + count; i++) {
        list_name(out, true, format_integer(i).text, "");
        if (as_geotiff)
            list_name(out, false, format_integer(i).text, ".tif");
    }
}

/* One band is not listed, or band/1/band/1/ would go on for ever. */
static k2r_status list_bands(task *t, path_node *directory, listing *out) {
    (void)t;
    raster one_band = directory->view->raster;
    int64_t count = one_band.bands;
    one_band.bands = 1;
    list_numbers(out, 1, count > 1 ? count : 0, geotiff_holds(&one_band));
    return K2R_OK;
}

static k2r_status list_steps(task *t, path_node *directory, listing *out) {
    (void)t;
    list_numbers(out, 0, directory->view->raster.is_series ? directory->view->raster.steps : 0, true);
    return K2R_OK;
}

typedef enum { BY_INDEX, BY_COORDINATES, BY_WGS84 } cell_address;

static k2r_status find_cell(task *t, const raster *r, cell_address kind, const char *text, int64_t *column,
                            int64_t *row) {
    static const char *const forms[] = {"a cell is COLUMN_ROW, in whole numbers from 0",
                                        "a point is X_Y in the raster's CRS",
                                        "a place is LONGITUDE_LATITUDE in degrees"};
    long double place[2];
    if (!parse_fields(text, 2, false, place) || (kind == BY_INDEX && text[strspn(text, "-0123456789_")]) ||
        (kind == BY_WGS84 && fabsl(place[1]) > 90))
        return FAIL(t, K2R_INVALID, "%s, not '%s'", forms[kind], text);
    double xy[2] = {(double)place[0], (double)place[1]}, full_turn = kind == BY_INDEX ? 0 : raster_full_turn(r);
    if (kind == BY_WGS84) {
        if (!crs_is_known(&r->crs) && !full_turn)
            return FAIL(t, K2R_INVALID, "the raster has no CRS, so use point/ or cell/");
        SCOPED_TRANSFORMER transformer *to_raster = NULL;
        TRY(transformer_new(t, &WGS84, &r->crs, &to_raster));
        TRY(transform_points(t, to_raster, xy, 1));
    }
    raster by_index = raster_plain(r->width, r->height, r->type);
    if (raster_cell_at(kind == BY_INDEX ? &by_index : r, full_turn, xy[0], xy[1], column, row))
        return K2R_OK;
    return FAIL(t, K2R_OUTSIDE, "%s lies outside the raster's %lld x %lld cells", text, (long long)r->width,
                (long long)r->height);
}

static k2r_status cell_node(task *t, const path_node *directory, cell_address kind, const char *name, path_node **out) {
    stem text;
    bool is_table = split_table(name, &text);
    int64_t column, row;
    content *c;
    TRY(find_cell(t, &directory->view->raster, kind, is_table ? text.text : name, &column, &row));
    TRY((is_table ? cell_table : cell_content)(t, directory->view, column, row, &c));
    return table_node(t, directory, name, &c, out);
}

static k2r_status lookup_cell(task *t, path_node *directory, const char *name, path_node **out) {
    return cell_node(t, directory, BY_INDEX, name, out);
}
static k2r_status lookup_point(task *t, path_node *directory, const char *name, path_node **out) {
    return cell_node(t, directory, BY_COORDINATES, name, out);
}
static k2r_status lookup_lonlat(task *t, path_node *directory, const char *name, path_node **out) {
    return cell_node(t, directory, BY_WGS84, name, out);
}

static k2r_status check_node(task *t, const path_node *directory, bool strong, const char *name, path_node **out) {
    value_range range;
    content *c;
    TRY(parse_range(t, name, &range));
    TRY(check_content(t, directory->view, range, strong, &c));
    return file_node(t, directory, &c, out);
}

static k2r_status lookup_any(task *t, path_node *directory, const char *name, path_node **out) {
    return check_node(t, directory, false, name, out);
}
static k2r_status lookup_all(task *t, path_node *directory, const char *name, path_node **out) {
    return check_node(t, directory, true, name, out);
}

static k2r_status stats_content(task *t, view *v, content **out) {
    return content_of_view(t, v, write_stats_json, out);
}
static k2r_status min_content(task *t, view *v, content **out) {
    return content_of_view(t, v, write_min, out);
}
static k2r_status max_content(task *t, view *v, content **out) {
    return content_of_view(t, v, write_max, out);
}
static k2r_status count_content(task *t, view *v, content **out) {
    return content_of_view(t, v, write_count, out);
}

/* When a name is listed. Whatever costs decoding to measure is not. */
typedef enum { NEVER, ALWAYS, IF_TIFF_HOLDS, IF_STORED, IF_BANDS, IF_SERIES, IF_STORED_SERIES } shown;

#define LOOKS_UP(function)                                                                                             \
    .directory = &(const directory_class) {                                                                            \
        .lookup = (function)                                                                                           \
    }

static const struct member {
    const char *name;
    shown shown;
    content_maker make;
    const directory_class *directory;
} MEMBERS[] = {
    {"info.json", .shown = ALWAYS},
    {"data.tif", IF_TIFF_HOLDS, .make = geotiff_content},
    {"base.tif", IF_TIFF_HOLDS, .make = base_geotiff_content},
    {"data.npy", ALWAYS, .make = npy_content},
    {"data.asc", NEVER, .make = asc_content},
    {"data.prj", NEVER, .make = prj_content},
    {"data.csv", NEVER, .make = cells_table},
    {"data.csvt", NEVER, .make = cells_table},
    {"preview.png", NEVER, .make = png_content},
    {"stats.json", IF_STORED, .make = stats_content},
    {"min", IF_STORED, .make = min_content},
    {"max", IF_STORED, .make = max_content},
    {"count", IF_STORED, .make = count_content},
    {"histogram.csv", NEVER, .make = histogram_table},
    {"histogram.csvt", NEVER, .make = histogram_table},
    {"series.csv", IF_STORED_SERIES, .make = series_table},
    {"series.csvt", IF_STORED_SERIES, .make = series_table},
    {"window", ALWAYS, LOOKS_UP(lookup_window)},
    {"bbox", ALWAYS, LOOKS_UP(lookup_box)},
    {"range", ALWAYS, LOOKS_UP(lookup_range)},
    {"band", IF_BANDS, .directory = &(const directory_class){lookup_band, list_bands, false}},
    {"t", IF_SERIES, .directory = &(const directory_class){lookup_time, list_steps, false}},
    {"reduce", IF_SERIES, LOOKS_UP(lookup_reduced)},
    {"cell", ALWAYS, LOOKS_UP(lookup_cell)},
    {"point", ALWAYS, LOOKS_UP(lookup_point)},
    {"lonlat", ALWAYS, LOOKS_UP(lookup_lonlat)},
    {"any", ALWAYS, LOOKS_UP(lookup_any)},
    {"all", ALWAYS, LOOKS_UP(lookup_all)},
    {"zonal", ALWAYS, .directory = &ZONAL_DIRECTORY},
    {"join", ALWAYS, .directory = &JOIN_DIRECTORY},
    {"top", ALWAYS, .directory = &TOP_DIRECTORY},
    {"bottom", ALWAYS, .directory = &BOTTOM_DIRECTORY},
    {"clip", ALWAYS, .directory = &CLIP_DIRECTORY},
};

static k2r_status info_node(task *t, const path_node *directory, path_node **out) {
    SCOPED_BUFFER buffer text = {0};
    json_object o = json_begin(&text, 0);
    describe_view(directory->view, directory->name, &o);
    json_end(&o);
    return text_node(t, directory, &text, out);
}

static k2r_status lookup_member(task *t, path_node *directory, const char *name, path_node **out) {
    for (const struct member *m = MEMBERS; m < MEMBERS + COUNT_OF(MEMBERS); m++)
        if (same_text(name, m->name))
            return m->directory ? directory_node(t, directory, m->directory, out)
                   : m->make    ? content_node(t, directory, name, m->make, out)
                                : info_node(t, directory, out);
    suggestion nearest = {.wanted = name};
    for (size_t i = 0; i < COUNT_OF(MEMBERS); i++)
        suggestion_consider(&nearest, MEMBERS[i].name);
    return FAIL(t, K2R_NOT_FOUND, "a view has no '%s'%s", name, nearest.hint);
}

static k2r_status list_members(task *t, path_node *directory, listing *out) {
    const raster *r = &directory->view->raster;
    bool stored = view_statistics_are_stored(t, directory->view);
    const bool holds[] = {
        [ALWAYS] = true,           [IF_TIFF_HOLDS] = geotiff_holds(r), [IF_STORED] = stored,
        [IF_BANDS] = r->bands > 1, [IF_SERIES] = r->is_series,         [IF_STORED_SERIES] = stored && r->is_series};
    for (const struct member *m = MEMBERS; m < MEMBERS + COUNT_OF(MEMBERS); m++)
        if (holds[m->shown])
            list_name(out, m->directory, m->name, "");
    return K2R_OK;
}

const directory_class VIEW_DIRECTORY = {lookup_member, list_members, false};
