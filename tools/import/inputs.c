#include "import/inputs.h"

#include <geokeys.h>
#include <geovalues.h>
#include <strings.h>

#include "cli/command.h"
#include "geo/crs.h"
#include "import/file_view.h"
#include "import/tiff_reader.h"
#include "kinds/convert.h"
#include "kinds/store_view.h"

/* Through GDAL if it is there. An EPSG code can do without. */
k2r_status parse_crs(task *t, const char *text, owned_crs *out) {
    int64_t code;
    const gdal_module *gdal;
    bool is_code = parse_integer(text + (strncasecmp(text, "EPSG:", 5) == 0 ? 5 : 0), &code) && code > 0;
    if (is_code)
        put_format(&out->text, "EPSG:%lld", (long long)code);
    TRY(owned_crs_settle(t, out));
    if (gdal_module_load(t, &gdal) == K2R_OK) {
        SCOPED_BUFFER buffer wanted = {0};
        buffer_swap(&wanted, &out->text);
        return gdal->parse_crs(t, is_code ? buffer_text(&wanted) : text, out);
    }
    if (!is_code || code >= KvUserDefined)
        return FAIL_WITHIN(t, "--crs %s", text);
    SCOPED_BUFFER buffer wkt = {0};
    if (crs_esri_wkt(t, &out->crs, &wkt) != K2R_OK)
        return FAIL(t, K2R_INVALID, "PROJ does not know the CRS %s", out->crs.text);
    crs_measures measures;
    TRY(crs_measure(t, &out->crs, &measures));
    bool geographic = measures.kind == CRS_LONLAT;
    const uint16_t keys[][4] = {{1, 1, 0, 3},
                                {GTModelTypeGeoKey, 0, 1, geographic ? ModelTypeGeographic : ModelTypeProjected},
                                {GTRasterTypeGeoKey, 0, 1, RasterPixelIsArea},
                                {geographic ? GeographicTypeGeoKey : ProjectedCSTypeGeoKey, 0, 1, (uint16_t)code}};
    put_bytes(&out->keys, keys, sizeof keys);
    return owned_crs_settle(t, out);
}

void input_list_free(input_list *inputs) {
    view_list_free(&inputs->views);
    buffer_free(&inputs->times);
}

read_request request_for(const char *path, const import_options *options) {
    read_request request = options->reading;
    request.path = request.name = path;
    request.warn = warn;
    request.crs = options->has_crs ? &options->crs.crs : NULL;
    return request;
}

/* Ours where it is sure to match GDAL, and GDAL's otherwise. Gives NULL for a vector layer. */
static k2r_status open_reader(task *t, const read_request *request, reader **out) {
    struct stat status;
    tiff_doubts doubts = {0};
    SCOPED_READER reader *ours = NULL;
    if (stat(request->path, &status) != 0) {
        if (!strchr(request->path, ':') && strncmp(request->path, "/vsi", 4) != 0)
            return FAIL_SYSTEM(t, "cannot open it"); /* else a name of GDAL's own */
    } else if (S_ISREG(status.st_mode)) {
        if (!status.st_size)
            return FAIL(t, K2R_INVALID, "the file is empty");
        TRY(tiff_reader_open(t, request, &doubts, &ours));
    } else if (!S_ISDIR(status.st_mode)) {
        return FAIL(t, K2R_INVALID, "it is not a regular file");
    }
    const gdal_module *gdal;
    if (!ours || doubts.metadata || request->variable) {
        if (gdal_module_load(t, &gdal) == K2R_OK)
            return gdal->open_raster(t, request, out);
        if (!ours || request->variable)
            return doubts.cells ? FAIL_WITHIN(t, "%s", doubts.cells) : failure_of(t);
        warn("%s: %s, which is left out, as only a k2r built with GDAL (Debian's libgdal-dev) reads that",
             request->path, doubts.metadata);
    }
    if (doubts.has_more_images)
        warn("%s holds several images, and this is the first; --var N picks another", request->path);
    *out = take(&ours);
    return K2R_OK;
}

static k2r_status apply_options(task *t, view *source, const import_options *options, const char *path, view **out) {
    raster target = source->raster;
    conversion how = {options->has_nodata, options->has_decimals && type_is_float(target.type), options->decimals};
    if (options->has_decimals && !how.rounds)
        warn("%s has %s cells, so --decimals changes nothing", path, type_name(target.type));
    if (options->has_crs)
        target.crs = options->crs.crs;
    if (options->has_nodata) {
        target.nodata_form = MARKED_NEVER;
        target.stray_nodata = "";
        target.fill_is_tentative = false;
        raster_set_nodata(&target, options->nodata);
        if (!raster_has_nodata(&target))
            return FAIL(t, K2R_INVALID, "its %s cells cannot hold the nodata value %s", type_name(target.type),
                        format_double((double)options->nodata).text);
    }
    if (how.rounds || how.drops_fill || options->has_crs)
        return view_convert(t, source, &target, how, path, out);
    *out = view_retain(source);
    return K2R_OK;
}

static k2r_status open_input(task *t, const char *path, const import_options *options, view **out,
                             const instant **times) {
    SCOPED_VIEW view *v = NULL;
    if (ends_with(path, ".k2r")) {
        SCOPED_CONTAINER container c = NO_CONTAINER;
        SCOPED_STORE store *s = NULL;
        TRY(container_open_path(t, path, &c));
        TRY(store_open(t, &c, path, &s));
        TRY(view_of_store(t, &s, &v));
        *times = v->raster.times;
    } else {
        SCOPED_READER reader *r = NULL;
        read_request request = request_for(path, options);
        TRY(open_reader(t, &request, &r));
        if (!r)
            return K2R_OK;
        *times = r->times;
        TRY(view_of_reader(t, &r, &v));
    }
    return apply_options(t, v, options, path, out);
}

k2r_status inputs_add(task *t, input_list *inputs, const import_options *options, bool *is_layer) {
    const char *path = inputs->paths[inputs->views.count];
    view *v = NULL;
    const instant *times = NULL;
    if (open_input(t, path, options, &v, &times) != K2R_OK)
        return FAIL_WITHIN(t, "%s", path);
    if ((*is_layer = !v))
        return K2R_OK;
    TRY(view_list_add(t, &inputs->views, v));
    put_bytes(&inputs->times, &times, sizeof times);
    return buffer_status(t, &inputs->times);
}
