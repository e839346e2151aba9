/* What a GeoTIFF says of itself, read as GDAL reads it. */
#include <geokeys.h>
#include <geovalues.h>
#include <stdio.h>
#include <strings.h>

#include "import/items.h"
#include "import/sidecars.h"
#include "import/tiff_reader.h"

/* Returns what is in doubt, or NULL. */
static const char *read_type(TIFF *tiff, k2r_type *type) {
    int bits = tiff_short_field(tiff, TIFFTAG_BITSPERSAMPLE, 1),
        format = tiff_short_field(tiff, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT);
    int photometric = tiff_short_field(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK),
        compression = tiff_short_field(tiff, TIFFTAG_COMPRESSION, COMPRESSION_NONE);
    if (format > SAMPLEFORMAT_VOID)
        return "its cells are complex numbers";
    if (bits < (format == SAMPLEFORMAT_IEEEFP ? 32 : 8) || bits > 64 || bits & (bits - 1))
        return "its cells have an unusual number of bits";
    *type = format == SAMPLEFORMAT_IEEEFP ? (bits == 32 ? K2R_FLOAT32 : K2R_FLOAT64)
                                          : (k2r_type)(2 * __builtin_ctz(bits / 8) + (format == SAMPLEFORMAT_INT));
    bool is_jpeg_colour = photometric == PHOTOMETRIC_YCBCR && compression == COMPRESSION_JPEG &&
                          tiff_short_field(tiff, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG) == PLANARCONFIG_CONTIG;
    if (photometric > PHOTOMETRIC_PALETTE && !is_jpeg_colour)
        return "it has an unusual colour space";
    return compression == COMPRESSION_OJPEG || !libtiff.TIFFIsCODECConfigured((uint16_t)compression)
               ? "libtiff does not have its compression"
               : NULL;
}

static void read_transform(TIFF *tiff, bool is_point, const owned_crs *crs, raster *r, tiff_doubts *doubts) {
    uint16_t scales = 0, ties = 0, cells_of_matrix = 0;
    double *scale, *tie, *m, *g = r->transform;
    libtiff.TIFFGetField(tiff, TIFFTAG_GEOPIXELSCALE, &scales, &scale);
    libtiff.TIFFGetField(tiff, TIFFTAG_GEOTIEPOINTS, &ties, &tie);
    libtiff.TIFFGetField(tiff, TIFFTAG_GEOTRANSMATRIX, &cells_of_matrix, &m);
    if (scales >= 2 && scale[0] != 0 && scale[1] != 0 && ties >= 6) {
        /* A negative height is an old mistake for a north-up raster, and GDAL reads it so. */
        memcpy(
            g,
            (double[]){tie[3] - tie[0] * scale[0], scale[0], 0, tie[4] + tie[1] * fabs(scale[1]), 0, -fabs(scale[1])},
            sizeof r->transform);
        if (scales >= 3 && scale[2] != 0 && (scale[2] != 1 || tie[2] != tie[5]) &&
            geokey_value(&crs->keys, VerticalCSTypeGeoKey))
            doubts->metadata = "its heights have a scale of their own";
    } else if (cells_of_matrix == 16) {
        memcpy(g, (double[]){m[3], m[0], m[1], m[7], m[4], m[5]}, sizeof r->transform);
    } else {
        if (ties || scales)
            doubts->metadata = "it has control points in place of a grid";
        return;
    }
    r->has_transform = true;
    if (is_point)
        g[0] -= g[1] * 0.5 + g[2] * 0.5, g[3] -= g[4] * 0.5 + g[5] * 0.5;
}

/* The EPSG code that says all there is to say, or 0. Further keys may override it, or only repeat it. */
static int plain_epsg_code(const buffer *keys, bool *is_sure) {
    int model = geokey_value(keys, GTModelTypeGeoKey),
        code = geokey_value(keys, model == ModelTypeGeographic ? GeographicTypeGeoKey : ProjectedCSTypeGeoKey);
    const uint16_t *shorts = (const uint16_t *)keys->data;
    *is_sure = true;
    for (size_t i = 4; i + 4 <= keys->size / 2; i += 4) {
        int key = shorts[i], value = shorts[i + 3];
        bool repeats = key == GeogSemiMajorAxisGeoKey || key == GeogInvFlatteningGeoKey ||
                       (key == GeogAngularUnitsGeoKey && value == Angular_Degree) ||
                       (key == ProjLinearUnitsGeoKey && value == Linear_Meter && code >= 32601 && code <= 32760);
        bool names = key <= GTCitationGeoKey || key == GeogCitationGeoKey || key == PCSCitationGeoKey ||
                     key == (model == ModelTypeGeographic ? GeographicTypeGeoKey : ProjectedCSTypeGeoKey);
        *is_sure &= repeats || names;
    }
    return code > 0 && code < KvUserDefined ? code : 0;
}

/* The geokeys pass through as they are. The text is for our own use, and GDAL knows the most dialects. */
static k2r_status find_crs_text(task *t, TIFF *tiff, const char *path, owned_crs *crs) {
    bool is_sure;
    int code = plain_epsg_code(&crs->keys, &is_sure);
    const gdal_module *gdal;
    bool asks_gdal = !(code && is_sure) && crs->keys.size > sizeof(uint16_t[8]) && gdal_module_load(t, &gdal) == K2R_OK;
    if (asks_gdal)
        TRY(gdal->read_crs_text(t, path, &crs->text));
    if (code && (!crs->text.size || strncmp(buffer_text(&crs->text), "ENGCRS", 6) == 0)) { /* a code that PROJ lacks */
        buffer_truncate(&crs->text, 0);
        put_format(&crs->text, "EPSG:%d", code);
    } else if (crs->keys.size && !asks_gdal) {
        tiff_put_proj_string(tiff, &crs->text);
    }
    return owned_crs_settle(t, crs);
}

static void unescape(char *text) {
    static const char *const entities[] = {"&&amp;", "<&lt;", ">&gt;", "\"&quot;", "'&apos;"};
    char *to = text;
    for (const char *from = text; *from; to++) {
        size_t i = 0;
        while (i < COUNT_OF(entities) && strncmp(from, entities[i] + 1, strlen(entities[i]) - 1) != 0)
            i++;
        *to = *(i < COUNT_OF(entities) ? entities[i] : from);
        from += i < COUNT_OF(entities) ? strlen(entities[i]) - 1 : 1;
    }
    *to = 0;
}

static double finite_number(const char *text, double otherwise) {
    long double value;
    return scan_number(text + strspn(text, " \t\n"), &value) && isfinite((double)value) ? (double)value : otherwise;
}

static void apply_item(const char *role, const char *value, band_info *band) {
    static const char *const colours[SHOWN_COUNT] = {"undefined", "red", "green", "blue", "alpha"};
    if (strncasecmp(role, "description\"", 12) == 0)
        band->name = value;
    if (strncasecmp(role, "unittype\"", 9) == 0)
        band->units = value;
    if (strncasecmp(role, "scale\"", 6) == 0)
        band->scale = finite_number(value, 1);
    if (strncasecmp(role, "offset\"", 7) == 0)
        band->offset = finite_number(value, 0);
    for (band_colour colour = 0; colour < SHOWN_COUNT; colour++)
        if (strncasecmp(role, "colorinterp\"", 12) == 0 && strcasecmp(value, colours[colour]) == 0)
            band->colour = colour;
}

/* GDAL's own tag is a flat list of <Item name="" sample="" role="">value</Item>. The bands borrow from `xml`. */
static void read_items(char *xml, band_info *bands, int64_t count, dataset_items *items, tiff_doubts *doubts) {
    if (strstr(xml, "NODATA_VALUES") || strstr(xml, "&#") || strstr(xml, "<![CDATA[") || strstr(xml, "role='"))
        doubts->metadata = "it has unusual GDAL metadata";
    if (strstr(xml, "\"SHORTNAME\">M") && strstr(xml, "role=\"scale\""))
        doubts->metadata = "it has MODIS's own kind of scale";
    for (char *item = xml, *value, *end;
         (item = strstr(item, "<Item ")) && (value = strchr(item, '>')) && (end = strchr(value, '<')); item = end) {
        bool is_empty = value[-1] == '/';
        *value++ = 0;
        if (is_empty)
            continue;
        *end++ = 0;
        const char *sample = strstr(item, " sample=\""), *role = strstr(item, " role=\"");
        long band = sample ? strtol(sample + strlen(" sample=\""), NULL, 10) : -1;
        unescape(value);
        unescape(value);
        if (role && band >= 0 && band < count)
            apply_item(role + strlen(" role=\""), value, &bands[band]);
        char *name = strstr(item, " name=\"");
        if (role || !name || strstr(item, " domain=\""))
            continue;
        name += strlen(" name=\"");
        name[strcspn(name, "\"")] = 0;
        unescape(name);
        if (band >= 0 && band < count && same_text(name, "LEVEL"))
            bands[band].level = finite_number(value, 0);
        else if (!sample || count == 1)
            items_add(items, name, value);
    }
}

static void read_colours(TIFF *tiff, raster *r, band_info *bands, buffer *palette, tiff_doubts *doubts) {
    int photometric = tiff_short_field(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
    for (int i = 0; i < 3 && r->bands >= 3 && (photometric == PHOTOMETRIC_RGB || photometric == PHOTOMETRIC_YCBCR); i++)
        bands[i].colour = SHOWN_RED + i;
    if (photometric == PHOTOMETRIC_MINISWHITE)
        doubts->metadata = "its zero is white";
    uint16_t extra = 0, *meanings, *map[3];
    libtiff.TIFFGetField(tiff, TIFFTAG_EXTRASAMPLES, &extra, &meanings);
    for (int i = 0; i < extra && extra <= r->bands; i++)
        if (meanings[i] == EXTRASAMPLE_ASSOCALPHA || meanings[i] == EXTRASAMPLE_UNASSALPHA)
            bands[r->bands - extra + i].colour = SHOWN_ALPHA;
    if (photometric != PHOTOMETRIC_PALETTE || type_size(r->type) > 2 ||
        !libtiff.TIFFGetField(tiff, TIFFTAG_COLORMAP, &map[0], &map[1], &map[2]))
        return;
    int count = 1 << 8 * type_size(r->type), divisor = 1; /* some writers forget to scale to 16 bits */
    for (int i = 0; i < count; i++)
        if ((map[0][i] | map[1][i] | map[2][i]) > 255)
            divisor = 257;
    for (int i = 0; i < count; i++)
        put_bytes(palette, (uint8_t[]){map[0][i] / divisor, map[1][i] / divisor, map[2][i] / divisor, 255}, 4);
    r->palette = (blob){palette->data, palette->size};
}

static void read_nodata(TIFF *tiff, raster *r, char text[64], tiff_doubts *doubts) {
    const char *tag;
    long double nodata;
    if (libtiff.TIFFGetField(tiff, TIFFTAG_GDAL_NODATA, &tag) && sscanf(tag, "%47s", text) == 1) {
        if (parse_number(text, &nodata))
            set_tagged_nodata(r, nodata);
        else
            doubts->metadata = "its nodata tag is not a plain number";
        if (!raster_has_nodata(r) && !doubts->metadata)
            r->stray_nodata = text;
    }
    bool alpha_is_mask = (r->bands == 2 || r->bands == 4) && r->band[r->bands - 1].colour == SHOWN_ALPHA &&
                         (r->type == K2R_UINT8 || r->type == K2R_UINT16);
    if (alpha_is_mask && !raster_has_nodata(r))
        r->nodata_form = MARKED_ALPHA;
}

static void look_around(TIFF *tiff, const char *path, const raster *r, tiff_doubts *doubts) {
    if (!r->has_transform && has_world_file(path))
        doubts->metadata = "it has a world file";
    if (has_sidecar(path, false, "aux.xml") || has_sidecar(path, false, "aux") || has_sidecar(path, true, "aux"))
        doubts->metadata = "it has an .aux.xml or .aux file";
    if (has_sidecar(path, false, "msk"))
        doubts->cells = "it has a .msk file";
    for (int i = 0; !r->has_transform && i < libtiff.TIFFGetTagListCount(tiff); i++)
        if (libtiff.TIFFGetTagListEntry(tiff, i) == TIFFTAG_RPCCOEFFICIENT)
            doubts->metadata = "it has a camera model in place of a grid";
    for (int i = 0; i < 100 && libtiff.TIFFReadDirectory(tiff); i++) {
        uint32_t kind = 0;
        libtiff.TIFFGetField(tiff, TIFFTAG_SUBFILETYPE, &kind);
        if (kind == FILETYPE_MASK)
            doubts->cells = "it has a mask";
        doubts->has_more_images |= !(kind & (FILETYPE_MASK | FILETYPE_REDUCEDIMAGE));
    }
}

k2r_status tiff_describe(task *t, TIFF *tiff, const read_request *request, tiff_doubts *doubts, reader *out) {
    uint32_t width = 0, height = 0;
    k2r_type type = K2R_UINT8;
    libtiff.TIFFGetField(tiff, TIFFTAG_IMAGEWIDTH, &width);
    libtiff.TIFFGetField(tiff, TIFFTAG_IMAGELENGTH, &height);
    if ((doubts->cells = read_type(tiff, &type)))
        return K2R_OK;
    raster r = raster_plain(width, height, type);
    r.bands = tiff_short_field(tiff, TIFFTAG_SAMPLESPERPIXEL, 1);
    TRY(raster_check_limits(t, &r));

    const char *metadata;
    SCOPED_MEMORY char *xml = strdup(libtiff.TIFFGetField(tiff, TIFFTAG_GDAL_METADATA, &metadata) ? metadata : "");
    SCOPED_MEMORY band_info *bands = malloc(r.bands * sizeof *bands);
    SCOPED_BUFFER buffer palette = {0};
    SCOPED_CRS owned_crs crs = {0};
    char nodata[64];
    if (!xml || !bands)
        return FAIL_MEMORY(t);
    for (int64_t i = 0; i < r.bands; i++)
        bands[i] = PLAIN_BAND;
    r.band = bands;
    read_colours(tiff, &r, bands, &palette, doubts);
    TRY(buffer_status(t, &palette));
    SCOPED_ITEMS dataset_items items = {0};
    read_items(xml, bands, r.bands, &items, doubts);
    if (libtiff.TIFFGetField(tiff, TIFFTAG_COPYRIGHT, &metadata))
        items_add(&items, "TIFFTAG_COPYRIGHT", metadata);
    TRY(items_apply(t, &items, &r, out));
    read_nodata(tiff, &r, nodata, doubts);
    read_transform(tiff, tiff_read_geokeys(tiff, &crs), &crs, &r, doubts);
    if (!request->crs)
        TRY(find_crs_text(t, tiff, request->path, &crs));
    r.crs = request->crs ? *request->crs : crs.crs;
    look_around(tiff, request->path, &r, doubts);
    return doubts->cells ? K2R_OK : raster_copy(t, &r, &out->description);
}
