/* index.html. */
#include "formats/formats.h"
#include "pictures/colouring.h"
#include "pictures/markup.h"
#include "pictures/pages.h"
#include "pictures/web_files.h"

void write_index_page(const buffer *cards, buffer *out) {
    static const char none[] =
        "<li class=\"card\"><p>There are no stores yet. Make one with <code>k2r import</code>.</p></li>";
    SCOPED_BUFFER buffer texts = {0};
    attributes_add(&texts, "cards", cards->size ? buffer_text(cards) : none);
    out->failed |= cards->failed || texts.failed;
    if (!out->failed)
        put_filled_in(out, index_html, attributes_in(&texts));
}

static void put_address(buffer *out, const char *attribute_name, const char *room, const char *name, const char *rest) {
    put_format(out, " %s=\"%s/", attribute_name, room);
    put_url_name(out, name);
    put_format(out, "%s\"", rest);
}

static void put_link(buffer *out, const char *room, const char *name, const char *rest, const char *text) {
    put_text(out, "<a");
    put_address(out, "href", room, name, rest);
    put_format(out, ">%s</a>\n", text);
}

static void put_size(buffer *out, uint64_t bytes) {
    static const char *const units[] = {"bytes", "kB", "MB", "GB", "TB", "PB", "EB"};
    double size = (double)bytes;
    int unit = 0;
    for (; size >= 999.5; unit++)
        size /= 1000;
    put_format(out, "%s %s", format_double(size < 10 ? round(10 * size) / 10 : round(size)).text, units[unit]);
}

static void put_name(buffer *out, const char *name) {
    put_text(out, "<h2>");
    put_markup_text(out, name);
    put_text(out, "</h2>");
}

void put_raster_card(buffer *cards, const char *name, const raster *r, uint64_t bytes) {
    static const char *const pictures[2][2] = {{"/preview.png", "/band/1/preview.png"},
                                               {"/t/0/preview.png", "/t/0/band/1/preview.png"}};
    put_text(cards, "<li class=\"card\"><a");
    put_address(cards, "href", "r", name, "/map.html");
    put_text(cards, "><img alt=\"\" loading=\"lazy\"");
    put_address(cards, "src", "r", name, pictures[r->is_series][r->bands > 1 && !raster_is_scene(r)]);
    put_char(cards, '>');
    put_name(cards, name);
    put_format(cards, "</a>\n<p>%lld × %lld", (long long)r->width, (long long)r->height);
    if (r->bands > 1)
        put_format(cards, ", %lld bands", (long long)r->bands);
    if (r->is_series)
        put_format(cards, ", %lld step%s", (long long)r->steps, r->steps > 1 ? "s" : "");
    put_format(cards, ", %s, %s", type_name(r->type), bytes ? "" : "computed");
    if (bytes)
        put_size(cards, bytes);
    put_text(cards, "</p>\n<p class=\"links\">");
    if (geotiff_holds(r))
        put_link(cards, "r", name, "/data.tif", "GeoTIFF");
    put_link(cards, "r", name, "/data.nc", "NetCDF");
    put_link(cards, "r", name, "/info.json", "Description");
    put_text(cards, "</p></li>\n");
}

void put_layer_card(buffer *cards, const char *name, int64_t features, uint64_t bytes) {
    put_text(cards, "<li class=\"card\">");
    put_name(cards, name);
    put_format(cards, "\n<p>A layer of %lld feature%s, ", (long long)features, features == 1 ? "" : "s");
    put_size(cards, bytes);
    put_text(cards, "</p>\n<p class=\"links\">");
    put_link(cards, "v", name, "/info.json", "Description");
    put_text(cards, "</p></li>\n");
}
