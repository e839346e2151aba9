#include "geo/named_crs.h"

#include <geokeys.h>
#include <geovalues.h>
#include <stdio.h>
#include <strings.h>

enum { ASCII_TAG = 34737 };

static void put_keys(named_crs *n, uint16_t model, const uint16_t last[4]) {
    const uint16_t keys[][4] = {
        {1, 1, 0, 3}, {GTModelTypeGeoKey, 0, 1, model}, {GTRasterTypeGeoKey, 0, 1, RasterPixelIsArea}};
    put_bytes(&n->keys, keys, sizeof keys);
    put_bytes(&n->keys, last, sizeof *keys);
}

/* What has no code in GeoTIFF goes as ESRI's WKT in a citation, as ArcGIS and GDAL write it. */
static k2r_status put_citation(task *t, named_crs *n) {
    put_text(&n->ascii, "ESRI PE String = ");
    TRY(crs_esri_wkt(t, &n->crs, &n->ascii));
    put_char(&n->ascii, '|');
    put_keys(n, KvUserDefined, (uint16_t[]){PCSCitationGeoKey, ASCII_TAG, (uint16_t)n->ascii.size, 0});
    return buffer_status(t, &n->ascii);
}

static k2r_status find_if_projected(task *t, const crs_info *crs, bool *is_projected) {
    SCOPED_BUFFER buffer wkt = {0};
    SCOPED_BUFFER buffer unused = {0};
    k2r_status status = crs_spell_out(t, crs, &wkt, &unused);
    if (status == K2R_INVALID)
        return FAIL(t, K2R_NOT_FOUND, "PROJ knows no CRS %s", crs->text);
    TRY(status);
    *is_projected = strncmp(buffer_text(&wkt), "PROJCRS", 7) == 0;
    return *is_projected || strncmp(buffer_text(&wkt), "GEOGCRS", 7) == 0
               ? K2R_OK
               : FAIL(t, K2R_INVALID, "%s is neither a projection nor longitudes and latitudes alone", crs->text);
}

k2r_status named_crs_open(task *t, const char *name, named_crs *out) {
    bool is_epsg = strncasecmp(name, "EPSG:", 5) == 0, is_projected;
    int64_t code;
    if ((!is_epsg && strncasecmp(name, "ESRI:", 5) != 0) || !is_digit(name[5]) || !parse_integer(name + 5, &code))
        return FAIL(t, K2R_INVALID, "a CRS is a code such as EPSG:3857 or ESRI:54009, not '%.60s'", name);
    snprintf(out->text.text, sizeof out->text.text, "%s:%lld", is_epsg ? "EPSG" : "ESRI", (long long)code);
    out->crs = (crs_info){.text = out->text.text};
    TRY(find_if_projected(t, &out->crs, &is_projected));
    if (is_epsg && code < KvUserDefined)
        put_keys(out, is_projected ? ModelTypeProjected : ModelTypeGeographic,
                 (uint16_t[]){is_projected ? ProjectedCSTypeGeoKey : GeographicTypeGeoKey, 0, 1, (uint16_t)code});
    else
        TRY(put_citation(t, out));
    out->crs.keys = (blob){out->keys.data, out->keys.size};
    out->crs.ascii = (blob){out->ascii.data, out->ascii.size};
    return buffer_status(t, &out->keys);
}

void named_crs_close(named_crs *n) {
    buffer_free(&n->keys);
    buffer_free(&n->ascii);
}
