#include "formats/tiff_tags.h"

#include <xtiffio.h>

#include "base/text.h"
#include "view/values.h"

size_t tiff_type_size(int type) {
    return type == TIFF_ASCII ? 1 : type == TIFF_SHORT ? 2 : type == TIFF_LONG ? 4 : 8;
}

/* Returns the room for its values, or NULL. */
static void *tag_reserve(tag_list *list, int id, int type, size_t count) {
    list->tags[list->count++] = (tiff_tag){(uint16_t)id, (uint16_t)type, (uint32_t)count, list->values.size};
    put_zeros(&list->values, round_up((int64_t)(count * tiff_type_size(type)), 8));
    return list->values.failed ? NULL : list->values.data + list->tags[list->count - 1].offset;
}

void tag_add(tag_list *list, int id, int type, size_t count, const void *values) {
    void *room = count ? tag_reserve(list, id, type, count) : NULL;
    if (room)
        memcpy(room, values, count * tiff_type_size(type));
}

void tag_add_short(tag_list *list, int id, int value) {
    tag_add(list, id, TIFF_SHORT, 1, &(uint16_t){(uint16_t)value});
}
void tag_add_long(tag_list *list, int id, int64_t value) {
    tag_add(list, id, TIFF_LONG, 1, &(uint32_t){(uint32_t)value});
}

static void tag_add_text(tag_list *list, int id, const void *text, size_t length) {
    char *room = length ? tag_reserve(list, id, TIFF_ASCII, length + 1) : NULL;
    if (room)
        memcpy(room, text, length);
}

k2r_status check_tiff_holds(task *t, const raster *r) {
    if (raster_planes(r) <= MOST_TIFF_BANDS)
        return K2R_OK;
    return FAIL(t, K2R_TOO_BIG, "a TIFF holds %d bands, not %lld; take an interval with t/FIRST..LAST, or the .npy",
                MOST_TIFF_BANDS, (long long)raster_planes(r));
}

static bool is_rgb(const raster *r) {
    return r->steps == 1 && r->bands >= 3 && r->band[0].colour == SHOWN_RED && r->band[1].colour == SHOWN_GREEN &&
           r->band[2].colour == SHOWN_BLUE;
}

void tags_for_cells(const raster *r, tag_list *list) {
    bool has_palette = r->palette.size && type_size(r->type) <= 2;
    int colour_bands = is_rgb(r) && !has_palette ? 3 : 1;
    tag_add_short(list, TIFFTAG_PHOTOMETRIC,
                  has_palette         ? PHOTOMETRIC_PALETTE
                  : colour_bands == 3 ? PHOTOMETRIC_RGB
                                      : PHOTOMETRIC_MINISBLACK);
    size_t colours = has_palette ? (size_t)1 << 8 * type_size(r->type) : 0;
    uint16_t *map = colours ? tag_reserve(list, TIFFTAG_COLORMAP, TIFF_SHORT, 3 * colours) : NULL;
    for (size_t i = 0; map && i < MIN(colours, r->palette.size / 4); i++)
        for (int channel = 0; channel < 3; channel++)
            map[channel * colours + i] = r->palette.data[4 * i + channel] * 257;

    int64_t extra = raster_planes(r) - colour_bands;
    uint16_t *meanings = extra ? tag_reserve(list, TIFFTAG_EXTRASAMPLES, TIFF_SHORT, extra) : NULL;
    for (int64_t i = 0; meanings && r->steps == 1 && i < extra; i++)
        if (r->band[colour_bands + i].colour == SHOWN_ALPHA)
            meanings[i] = EXTRASAMPLE_UNASSALPHA;
    number_text nodata = raster_nodata_text(r);
    tag_add_text(list, TIFFTAG_GDAL_NODATA, nodata.text, strlen(nodata.text));
}

/* GDAL escapes an item's value twice, and its name once. */
static void put_escaped(buffer *xml, const char *text, const char *ampersand) {
    for (int length; *text; text += MAX(length, 1)) {
        length = utf8_length(text);
        if (strchr("&<>\"", *text))
            put_format(xml, "%s%s;", ampersand,
                       *text == '&'   ? "amp"
                       : *text == '<' ? "lt"
                       : *text == '>' ? "gt"
                                      : "quot");
        else if (!length || ((uint8_t)*text < ' ' && *text != '\n' && *text != '\t'))
            put_text(xml, "\xef\xbf\xbd");
        else
            put_bytes(xml, text, length);
    }
}

enum { WHOLE_DATASET = -1 };

static void put_item(buffer *xml, int64_t sample, const char *name, const char *role, const char *value) {
    if (!*value)
        return;
    put_text(xml, "<Item name=\"");
    put_escaped(xml, name, "&");
    put_char(xml, '"');
    if (sample != WHOLE_DATASET)
        put_format(xml, " sample=\"%lld\"", (long long)sample);
    if (role)
        put_format(xml, " role=\"%s\"", role);
    put_char(xml, '>');
    put_escaped(xml, value, "&amp;");
    put_text(xml, "</Item>\n");
}

static void put_dataset_items(buffer *xml, const char *prefix, blob list) {
    FOR_EACH_ATTRIBUTE (a, list) {
        SCOPED_BUFFER buffer name = {0};
        put_format(&name, "%s%s", prefix, a.name);
        xml->failed |= name.failed;
        put_item(xml, WHOLE_DATASET, buffer_text(&name), NULL, a.text);
    }
}

/* All four or none, in stored units. */
static void put_statistics(task *t, view *v, plane p, int64_t sample, buffer *xml) {
    const raster *r = &v->raster;
    summary s;
    if (!view_summary(t, v, p, raster_area(r), &s))
        return;
    tally all = tally_of_summary(r->type, &s);
    if (!isfinite(tally_mean(&all)) || !isfinite(tally_stddev(&all)))
        return;
    static const char *const names[] = {"STATISTICS_MINIMUM", "STATISTICS_MAXIMUM", "STATISTICS_MEAN",
                                        "STATISTICS_STDDEV", "STATISTICS_VALID_PERCENT"};
    const double values[] = {(double)all.min, (double)all.max, tally_mean(&all), tally_stddev(&all),
                             100 * all.count / (double)(r->width * r->height)};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        put_item(xml, sample, names[i], NULL, format_double(values[i]).text);
}

static void put_band_items(const raster *r, plane p, int64_t sample, buffer *xml) {
    static const char *const colour_names[SHOWN_COUNT] = {"", "Red", "Green", "Blue", ""};
    const band_info *band = &r->band[p.band];
    SCOPED_BUFFER buffer name = {0};
    if (r->is_series)
        put_text(&name, r->times ? format_instant(r->times[p.step]).text : format_integer(p.step).text);
    if (*band->name && (!r->is_series || r->bands > 1))
        put_format(&name, "%s%s", name.size ? " " : "", band->name);
    xml->failed |= name.failed;
    put_item(xml, sample, "DESCRIPTION", "description", buffer_text(&name));
    put_item(xml, sample, "UNITTYPE", "unittype", band->units);
    if (r->level_axis.size)
        put_item(xml, sample, "LEVEL", NULL, format_double(band->level).text);
    if (r->steps == 1 && r->bands > 1 && !is_rgb(r))
        put_item(xml, sample, "COLORINTERP", "colorinterp", colour_names[band->colour]);
    if (band->scale == 1 && band->offset == 0)
        return;
    put_item(xml, sample, "SCALE", "scale", format_double(band->scale).text);
    put_item(xml, sample, "OFFSET", "offset", format_double(band->offset).text);
}

/* What an import needs to give the raster back, beyond its bands' descriptions. */
static void put_items_for_import(buffer *xml, const raster *r) {
    SCOPED_BUFFER buffer names = {0};
    FOR_EACH_ATTRIBUTE (a, r->quantity)
        put_format(&names, "%s%s", names.size ? " " : "", a.name);
    xml->failed |= names.failed;
    put_item(xml, WHOLE_DATASET, "ATTRIBUTES", NULL, buffer_text(&names));
    if (r->is_series && !r->times)
        put_item(xml, WHOLE_DATASET, "STEPS", NULL, format_integer(r->steps).text);
    if (r->is_series && r->bands == 1)
        put_item(xml, WHOLE_DATASET, "BAND_NAME", NULL, r->band->name);
    if (r->is_series && r->grouping)
        put_item(xml, WHOLE_DATASET, "GROUPING", NULL, grouping_name(r->grouping));
}

static void add_metadata(task *t, view *v, tag_list *list) {
    enum { MOST_BANDS_WITH_STATISTICS = 1024 }; /* GDAL parses them all at every open */
    const raster *r = &v->raster;
    SCOPED_BUFFER buffer xml = {0};
    put_text(&xml, "<GDALMetadata>\n");
    size_t empty = xml.size;
    put_dataset_items(&xml, "", r->quantity);
    put_dataset_items(&xml, "SOURCE_", r->provenance);
    put_dataset_items(&xml, "LEVEL_", r->level_axis);
    put_dataset_items(&xml, "CLASS_", r->class_names);
    if (r->times && *r->calendar && !same_text(r->calendar, "standard"))
        put_item(&xml, WHOLE_DATASET, "CALENDAR", NULL, r->calendar);
    put_items_for_import(&xml, r);
    for (int64_t sample = 0; sample < raster_planes(r); sample++) {
        put_band_items(r, raster_plane(r, sample), sample, &xml);
        /* GDAL's own statistics have not always honoured masks, so there ours might contradict them. */
        if (raster_planes(r) <= MOST_BANDS_WITH_STATISTICS && !raster_is_masked(r))
            put_statistics(t, v, raster_plane(r, sample), sample, &xml);
    }
    if (xml.size > empty) {
        put_text(&xml, "</GDALMetadata>");
        tag_add_text(list, TIFFTAG_GDAL_METADATA, xml.data, xml.size);
    }
    list->values.failed |= xml.failed;
}

void tags_for_dataset(task *t, view *v, tag_list *list) {
    const raster *r = &v->raster;
    const double *g = r->transform;
    if (r->has_transform && g[1] > 0 && g[2] == 0 && g[4] == 0 && g[5] < 0) {
        tag_add(list, TIFFTAG_GEOPIXELSCALE, TIFF_DOUBLE, 3, (double[]){g[1], -g[5], 0});
        tag_add(list, TIFFTAG_GEOTIEPOINTS, TIFF_DOUBLE, 6, (double[]){0, 0, 0, g[0], g[3], 0});
    } else if (r->has_transform) {
        tag_add(list, TIFFTAG_GEOTRANSMATRIX, TIFF_DOUBLE, 16,
                (double[16]){g[1], g[2], 0, g[0], g[4], g[5], 0, g[3], [15] = 1});
    }
    tag_add(list, TIFFTAG_GEOKEYDIRECTORY, TIFF_SHORT, r->crs.keys.size / 2, r->crs.keys.data);
    tag_add(list, TIFFTAG_GEODOUBLEPARAMS, TIFF_DOUBLE, r->crs.doubles.size / 8, r->crs.doubles.data);
    tag_add_text(list, TIFFTAG_GEOASCIIPARAMS, r->crs.ascii.data, r->crs.ascii.size);
    add_metadata(t, v, list);
}

void pack_mask_bits(const uint8_t *valid, int64_t count, uint8_t *out) {
    for (int64_t i = 0; i < count; i += 8)
        out[i / 8] = (uint8_t)(load64(valid + i) * UINT64_C(0x8040201008040201) >> 56);
}
