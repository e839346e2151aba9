/* The paths that show a view. */
#include "paths/members.h"
#include "pictures/coloured.h"
#include "pictures/pages.h"
#include "pictures/pictures.h"

static k2r_status select_colours(task *t, const path_node *directory, const char *text, view **out) {
    return view_in_ramp(t, directory->view, text, out);
}
SELECTOR_LOOKUP(lookup_colours, select_colours)

static k2r_status list_ramps(task *t, path_node *directory, listing *out) {
    (void)t, (void)directory;
    for (const ramp *r = RAMPS; r < RAMPS + RAMP_COUNT; r++)
        list_name(out, true, r->name, "");
    return K2R_OK;
}

/* Reads as much of "Z/X/Y.png" as there is, and counts the numbers. */
static k2r_status parse_tile(task *t, const char *text, map_tile *which, int *count) {
    int64_t *const numbers[] = {&which->zoom, &which->x, &which->y};
    const char *at = text;
    for (*count = 0; *at; ++*count) {
        size_t digits = strspn(at, "0123456789");
        const char *end = *count < 2 ? "/" : ".png/";
        if (!digits || strncmp(at + digits, end, strlen(end)) != 0)
            return FAIL(t, K2R_NOT_FOUND, "a tile is tiles/Z/X/Y.png, not tiles/%.*s", (int)strlen(text) - 1, text);
        *numbers[*count] = strtoll(at, NULL, 10);
        at += digits + strlen(end);
    }
    if (which->zoom > MOST_ZOOM)
        return FAIL(t, K2R_TOO_BIG, "tiles go to zoom %d, not %lld", MOST_ZOOM, (long long)which->zoom);
    if (MAX(which->x, which->y) >> which->zoom)
        return FAIL(t, K2R_OUTSIDE, "at zoom %d, X and Y are below %d", (int)which->zoom, 1 << which->zoom);
    return K2R_OK;
}

/* The directories under tiles/ keep the names so far as their text. */
static k2r_status lookup_tile(task *t, path_node *directory, const char *name, path_node **out) {
    static const char GRID[] = "grid/";
    SCOPED_BUFFER buffer text = {0};
    put_format(&text, "%s%s/", directory->text ? directory->text : "", name);
    TRY(buffer_status(t, &text));
    map_tile which = {.is_of_grid = strncmp(buffer_text(&text), GRID, strlen(GRID)) == 0};
    int count;
    TRY(parse_tile(t, buffer_text(&text) + (which.is_of_grid ? strlen(GRID) : 0), &which, &count));
    if (count == 3) {
        content *c;
        TRY(tile_content(t, directory->view, which, &c));
        return file_node(t, directory, &c, out);
    }
    return text_directory_node(t, directory, directory->directory, buffer_text(&text), out);
}

/* Its view is the coloured one, so that all its tiles share one choice of colours. */
static k2r_status tiles_node(task *t, const path_node *directory, path_node **out) {
    static const directory_class class = {.lookup = lookup_tile};
    SCOPED_VIEW view *coloured = NULL;
    TRY(view_in_colour(t, directory->view, &coloured));
    TRY(directory_node(t, directory, &class, out));
    node_set_view(*out, coloured);
    return K2R_OK;
}

static k2r_status map_node(task *t, const path_node *directory, path_node **out) {
    content *c;
    TRY(map_page(t, directory->view, directory->depth, &c));
    return file_node(t, directory, &c, out);
}

static k2r_status plot_node(task *t, const path_node *directory, const char *table_name, plot_kind kind,
                            const char *subject, path_node **out) {
    SCOPED_NODE path_node *drawn = NULL;
    SCOPED_BUFFER buffer title = {0};
    content *c;
    put_format(&title, "%s: %s", directory->name, subject);
    TRY(buffer_status(t, &title));
    TRY(VIEW_DIRECTORY.lookup(t, (path_node *)directory, table_name, &drawn));
    TRY(plot_content(t, directory->view, kind, buffer_text(&title), &drawn->content, &c));
    return file_node(t, directory, &c, out);
}

static k2r_status histogram_plot_node(task *t, const path_node *directory, path_node **out) {
    return plot_node(t, directory, "histogram.csv", PLOT_HISTOGRAM, "histogram", out);
}

static k2r_status series_plot_node(task *t, const path_node *directory, path_node **out) {
    return plot_node(t, directory, "series.csv", PLOT_SERIES,
                     directory->view->raster.bands > 1 ? "mean" : "mean and range", out);
}

const member PICTURE_MEMBERS[] = {
    {"preview.png", NEVER, .make = preview_content},
    {"colors", NEVER, .directory = &(const directory_class){lookup_colours, list_ramps}},
    {"tiles", NEVER, .make_node = tiles_node},
    {"map.html", NEVER, .make_node = map_node},
    {"histogram.svg", NEVER, .make_node = histogram_plot_node},
    {"series.svg", NEVER, .make_node = series_plot_node},
    {NULL},
};
