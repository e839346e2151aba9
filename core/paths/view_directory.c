/* A view's directory, and the view as a file in each format. */
#include "base/text.h"
#include "formats/table.h"
#include "paths/climate_files.h"
#include "paths/members.h"
#include "pictures/pictures.h"
#include "query/summarise.h"
#include "statistics/statistic.h"

static const struct format {
    const char *suffix;
    content_maker make;
    k2r_status (*make_node)(task *t, const path_node *directory, path_node **out); /* in place of that */
} FORMATS[] = {{".tif", geotiff_content}, {".npy", npy_content},      {".asc", asc_content},
               {".prj", prj_content},     {".csv", cells_table},      {".csvt", cells_table},
               {".png", png_content},     {".nc", NULL, netcdf_node}, {".zarr", NULL, zarr_node}};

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
    if (make == geotiff_content && directory->tree->without_overviews)
        make = base_geotiff_content;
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
        return no_such_file(t, name, "the formats are .tif, .nc, .zarr, .npy, .asc, .csv and .png");
    TRY(status);

    SCOPED_NODE path_node *n = NULL;
    TRY(directory_node(t, directory, &VIEW_DIRECTORY, &n));
    node_set_view(n, v);
    TRY(follow_with_weights(t, directory, make, text.text, n));
    n->is_view = true;
    layer_release(&n->layer);
    if (!n->name) {
        TRY(node_set_text(t, &n->name, text.text));
        n->is_expression = make != named_raster || (*text.text == '(' && ends_with(text.text, ")"));
    }
    if (format && format->make_node)
        return format->make_node(t, n, out);
    if (format || bare_is_file)
        return content_node(t, n, name, format ? format->make : geotiff_content, out);
    *out = take(&n);
    return K2R_OK;
}

void list_numbers(listing *out, int64_t first, int64_t count, bool as_geotiff) {
    for (int64_t i = first; i < first + count; i++) {
        list_name(out, true, format_integer(i).text, "");
        if (as_geotiff)
            list_name(out, false, format_integer(i).text, ".tif");
    }
}

static k2r_status info_node(task *t, const path_node *directory, path_node **out) {
    SCOPED_BUFFER buffer text = {0};
    json_object o = json_begin(&text, 0);
    describe_view(directory->view, directory->name, &o);
    json_end(&o);
    return text_node(t, directory, &text, out);
}

static const member FILE_MEMBERS[] = {
    {"info.json", ALWAYS, .make_node = info_node},
    {"data.tif", IF_TIFF_HOLDS, .make = geotiff_content},
    {"base.tif", IF_TIFF_HOLDS, .make = base_geotiff_content},
    {"data.npy", ALWAYS, .make = npy_content},
    {"data.nc", ALWAYS, .make_node = netcdf_node},
    {"data.zarr", NEVER, .make_node = zarr_node},
    {"data.asc", NEVER, .make = asc_content},
    {"data.prj", NEVER, .make = prj_content},
    {"data.csv", NEVER, .make = cells_table},
    {"data.csvt", NEVER, .make = cells_table},
    {NULL},
};

static const member *const TOPICS[] = {FILE_MEMBERS, STATISTIC_MEMBERS, WEIGHT_MEMBERS, ZONAL_MEMBERS,  GRID_MEMBERS,
                                       TIME_MEMBERS, CELL_MEMBERS,      LAYER_MEMBERS,  PICTURE_MEMBERS};

static k2r_status member_node(task *t, path_node *directory, const member *m, path_node **out) {
    if (m->look_up)
        return m->look_up(t, directory, m->name, out);
    if (m->make_node)
        return m->make_node(t, directory, out);
    return m->directory ? directory_node(t, directory, m->directory, out)
                        : content_node(t, directory, m->name, m->make, out);
}

static k2r_status lookup_member(task *t, path_node *directory, const char *name, path_node **out) {
    for (size_t i = 0; i < COUNT_OF(TOPICS); i++)
        for (const member *m = TOPICS[i]; m->name; m++)
            if (same_text(name, m->name))
                return member_node(t, directory, m, out);
    if (names_statistics(name))
        return lookup_statistics(t, directory, name, out);
    suggestion nearest = {.wanted = name};
    for (int i = 0; statistic_listed(i, false); i++)
        suggestion_consider(&nearest, statistic_listed(i, false));
    for (size_t i = 0; i < COUNT_OF(TOPICS); i++)
        for (const member *m = TOPICS[i]; m->name; m++)
            suggestion_consider(&nearest, m->name);
    return FAIL(t, K2R_NOT_FOUND, "a view has no '%s'%s", name, nearest.hint);
}

static k2r_status list_members(task *t, path_node *directory, listing *out) {
    const raster *r = &directory->view->raster;
    bool is_plain = weighting_is_none(directory->weighting),
         stored = is_plain && view_statistics_are_stored(t, directory->view);
    const bool holds[] = {[ALWAYS] = true,
                          [IF_TIFF_HOLDS] = geotiff_holds(r),
                          [IF_STORED] = stored || (is_plain && view_totals_are_stored(t, directory->view)),
                          [IF_BANDS] = r->bands > 1,
                          [IF_SERIES] = r->is_series,
                          [IF_STORED_SERIES] = stored && r->is_series};
    for (size_t i = 0; i < COUNT_OF(TOPICS); i++)
        for (const member *m = TOPICS[i]; m->name; m++)
            if (holds[m->shown])
                list_name(out, m->directory, m->name, "");
    return K2R_OK;
}

const directory_class VIEW_DIRECTORY = {lookup_member, list_members, false};
