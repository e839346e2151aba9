/* The paths that name one cell. */
#include "base/text.h"
#include "formats/table.h"
#include "geo/crs.h"
#include "paths/members.h"
#include "pictures/pages.h"
#include "pictures/pictures.h"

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
    double xy[2] = {(double)place[0], (double)place[1]}, full_turn = 0;
    if (kind == BY_WGS84) {
        if (!crs_is_known(crs_in_effect(t, &r->crs)))
            return FAIL(t, K2R_INVALID, "the raster has no CRS, so use point/ or cell/");
        if (!r->has_transform)
            return FAIL(t, K2R_INVALID, "the raster has no geotransform, so use cell/");
        SCOPED_TRANSFORMER transformer *to_raster = NULL;
        TRY(transformer_new(t, &WGS84, &r->crs, &to_raster));
        TRY(transform_points(t, to_raster, xy, 1));
    }
    raster by_index = raster_plain(r->width, r->height, r->type);
    if (raster_cell_at(kind == BY_INDEX ? &by_index : r, 0, xy[0], xy[1], column, row))
        return K2R_OK;
    if (kind != BY_INDEX)
        TRY(crs_full_turn(t, &r->crs, &full_turn));
    if (full_turn && raster_cell_at(r, full_turn, xy[0], xy[1], column, row))
        return K2R_OK;
    return FAIL(t, K2R_OUTSIDE, "%s lies outside the raster's %lld x %lld cells", text, (long long)r->width,
                (long long)r->height);
}

static k2r_status cell_plot_node(task *t, const path_node *directory, cell_address kind, const char *text,
                                 path_node **out) {
    static const char *const words[] = {"cell", "point", "lon, lat"};
    SCOPED_BUFFER buffer title = {0};
    int64_t column, row;
    content *drawn, *c;
    TRY(find_cell(t, &directory->view->raster, kind, text, &column, &row));
    put_format(&title, "%s: %s %.*s, %s", directory->name, words[kind], (int)strcspn(text, "_"), text,
               strchr(text, '_') + 1);
    TRY(buffer_status(t, &title));
    TRY(cell_table(t, directory->view, column, row, &drawn));
    TRY(plot_content(t, directory->view, PLOT_CELL, buffer_text(&title), &drawn, &c));
    return file_node(t, directory, &c, out);
}

/* A click beside the raster is no mistake, so it has an answer too. */
static k2r_status cell_script_node(task *t, const path_node *directory, cell_address kind, const char *text,
                                   path_node **out) {
    area cell = {.w = 1, .h = 1};
    content *c;
    k2r_status status = find_cell(t, &directory->view->raster, kind, text, &cell.x, &cell.y);
    if (status && status != K2R_OUTSIDE)
        return status;
    TRY(cell_script(t, directory->view, status ? (area){0} : cell, &c));
    return file_node(t, directory, &c, out);
}

static k2r_status cell_node(task *t, const path_node *directory, cell_address kind, const char *name, path_node **out) {
    stem text;
    if (split_suffix(name, ".svg", &text))
        return cell_plot_node(t, directory, kind, text.text, out);
    if (split_suffix(name, ".js", &text))
        return cell_script_node(t, directory, kind, text.text, out);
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

const member CELL_MEMBERS[] = {
    {"cell", ALWAYS, LOOKS_UP(lookup_cell)},
    {"point", ALWAYS, LOOKS_UP(lookup_point)},
    {"lonlat", ALWAYS, LOOKS_UP(lookup_lonlat)},
    {NULL},
};
