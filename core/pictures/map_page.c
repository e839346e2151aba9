/* map.html: the frame in web/, with what its script must know of the view as JSON. */
#include "geo/crs.h"
#include "pictures/image.h"
#include "pictures/markup.h"
#include "pictures/pages.h"
#include "pictures/pictures.h"
#include "pictures/web_files.h"

enum { MOST_SHOWN_TIMES = 200000, LATTICE_SIDE = 33, LATTICE_POINTS = LATTICE_SIDE * LATTICE_SIDE, LEGEND_STOPS = 17 };

typedef struct {
    content content;
    int depth;
} page;

static void put_colour(buffer *out, pixel p) {
    put_format(out, "\"#%02x%02x%02x\"", p.red, p.green, p.blue);
}

static void describe_ramp(const colouring *c, json_object *legend) {
    json_doubles(legend, "ends", (double[]){c->stretches[0].lo, c->stretches[0].hi}, 2);
    buffer *out = json_key(legend, "stops");
    for (int i = 0; i < LEGEND_STOPS; i++) {
        put_char(out, i ? ',' : '[');
        put_colour(out, ramp_colour(c->ramp, i / (LEGEND_STOPS - 1.0)));
    }
    put_char(out, ']');
}

/* Each is its value, name and colour. */
static void describe_classes(const colouring *c, const raster *r, json_object *legend) {
    buffer *out = json_key(legend, "classes");
    put_char(out, '[');
    for (int i = 0, shown = 0; i < c->class_count; i++) {
        if (!type_takes(r->type, c->classes[i]))
            continue;
        int64_t key = key_of(r->type, c->classes[i]);
        put_format(out, "%s[\"%s\",", shown++ ? "," : "", format_cell(band_kind(r, 0), key).text);
        put_json_text(out, raster_class_name(r, key));
        put_char(out, ',');
        put_colour(out, class_colour(c, r, c->classes[i]));
        put_char(out, ']');
    }
    put_char(out, ']');
}

static k2r_status describe_legend(task *t, view *coloured, json_object *o) {
    const colouring *c;
    TRY(view_colouring(t, coloured, &c));
    json_object legend = json_begin(json_key(o, "legend"), 2);
    if (c->kind == BY_RAMP)
        describe_ramp(c, &legend);
    else if (c->kind == BY_CLASS)
        describe_classes(c, &coloured->inputs[0]->raster, &legend);
    else
        json_doubles(&legend, "channels", (double[]){(double)c->bands[0], (double)c->bands[1], (double)c->bands[2]}, 3);
    json_end(&legend);
    return K2R_OK;
}

/* West, south, east and north of a lattice of the raster's points. Longitudes run on past 180 rather than wrap. */
static k2r_status find_extent(task *t, const raster *r, double box[4]) {
    SCOPED_TRANSFORMER transformer *to_globe = NULL;
    double xy[LATTICE_POINTS][2], middle = NAN;
    for (int j = 0; j < LATTICE_SIDE; j++)
        for (int i = 0; i < LATTICE_SIDE; i++)
            raster_to_ground(r, (double)r->width * i / (LATTICE_SIDE - 1), (double)r->height * j / (LATTICE_SIDE - 1),
                             &xy[j * LATTICE_SIDE + i][0], &xy[j * LATTICE_SIDE + i][1]);
    TRY(transformer_new(t, &r->crs, &WGS84, &to_globe));
    TRY(transform_points(t, to_globe, *xy, LATTICE_POINTS));
    box[0] = box[1] = INFINITY, box[2] = box[3] = -INFINITY;
    for (int i = 0; i < LATTICE_POINTS; i++) {
        const double *point = xy[(i + LATTICE_POINTS / 2) % LATTICE_POINTS];
        if (!isfinite(point[0]) || !isfinite(point[1]))
            continue;
        middle = isnan(middle) ? remainder(point[0], 360) : middle;
        double longitude = middle + remainder(point[0] - middle, 360);
        box[0] = MIN(box[0], longitude), box[2] = MAX(box[2], longitude);
        box[1] = MIN(box[1], point[1]), box[3] = MAX(box[3], point[1]);
    }
    return K2R_OK;
}

static k2r_status describe_place(task *t, const raster *r, json_object *o) {
    bool has_map;
    double box[4] = {NAN};
    TRY(raster_has_map(t, r, &has_map));
    if (has_map)
        TRY(find_extent(t, r, box));
    if (isfinite(box[0]))
        json_doubles(o, "extent", box, 4);
    json_text(o, "crs", crs_is_known(&r->crs) ? crs_label(&r->crs).text : "");
    json_integer(o, "fullZoom", grid_full_zoom(r));
    json_integer(o, "southUp", raster_is_south_up(r));
    return K2R_OK;
}

static void describe_planes(const raster *r, json_object *o) {
    buffer *out = json_key(o, "bands");
    for (int64_t i = 0; i < r->bands; i++) {
        put_char(out, i ? ',' : '[');
        json_object band = json_begin(out, 2);
        json_text(&band, "name", r->band[i].name);
        json_text(&band, "units", r->band[i].units);
        json_end(&band);
    }
    put_char(out, ']');
    json_integer(o, "steps", r->is_series ? r->steps : 0);
    put_char(json_key(o, "times"), '[');
    for (int64_t i = 0; r->times && r->steps <= MOST_SHOWN_TIMES && i < r->steps; i++)
        put_format(out, "%s\"%s\"", i ? "," : "", format_instant(r->times[i]).text);
    put_char(out, ']');
}

static k2r_status write_page(task *t, content *c, int64_t chunk, buffer *out) {
    (void)chunk;
    SCOPED_VIEW view *coloured = NULL;
    SCOPED_BUFFER buffer json = {0}, script = {0}, root = {0}, texts = {0};
    TRY(view_in_colour(t, c->view, &coloured));
    const raster *r = &coloured->inputs[0]->raster;
    json_object o = json_begin(&json, 0);
    json_integer(&o, "depth", ((page *)c)->depth);
    json_integer(&o, "isColoured", coloured == c->view);
    json_integer(&o, "hasTiff", geotiff_holds(r));
    json_integer(&o, "width", r->width);
    json_integer(&o, "height", r->height);
    json_text(&o, "quantity", attribute_text(r->quantity, "long_name"));
    describe_planes(r, &o);
    TRY(describe_place(t, r, &o));
    TRY(describe_legend(t, coloured, &o));
    json_end(&o);

    put_script_json(&script, &json);
    for (int i = 0; i < ((page *)c)->depth; i++)
        put_text(&root, "../");
    attributes_add(&texts, "view", buffer_text(&script));
    attributes_add(&texts, "root", buffer_text(&root));
    if (script.failed || root.failed || texts.failed)
        return FAIL_MEMORY(t);
    put_filled_in(out, map_html, attributes_in(&texts));
    return K2R_OK;
}

k2r_status map_page(task *t, view *v, int depth, content **out) {
    static const content_class class = {.produce = write_page, .is_serial = true};
    if (!(*out = content_new(&class, sizeof(page), v)))
        return FAIL_MEMORY(t);
    ((page *)*out)->depth = depth;
    return K2R_OK;
}
