#include "import/inputs.h"

#include <geokeys.h>
#include <geovalues.h>
#include <strings.h>

#include "cli/command.h"
#include "geo/crs.h"
#include "import/band_steps.h"
#include "import/file_view.h"
#include "import/remarks.h"
#include "import/tiff_reader.h"
#include "kinds/convert.h"
#include "kinds/slice.h"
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
    for (size_t i = 0; i < inputs->relabelled_bands.size; i += sizeof(band_info *))
        free_pointee(inputs->relabelled_bands.data + i);
    buffer_free(&inputs->relabelled_bands);
    buffer_free(&inputs->names);
    buffer_free(&inputs->times);
}

read_request request_for(const input_source *from, const import_options *options) {
    read_request request = options->reading;
    request.path = from->path;
    request.name = from->name;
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
        TRY(remarks_review(t, request->name));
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
             request->name, doubts.metadata);
    }
    if (doubts.has_more_images)
        warn("%s holds several images, and this is the first; --var N picks another", request->name);
    *out = take(&ours);
    return K2R_OK;
}

static k2r_status apply_options(task *t, view *v, const import_options *options, const char *path, view **out) {
    raster target = v->raster;
    bool unpacks = options->has_decimals && raster_is_packed(&target), rounds = options->has_decimals && !unpacks;
    conversion how = {options->has_nodata, rounds && type_is_float(target.type), options->decimals};
    if (rounds && !how.rounds)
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
    SCOPED_VIEW view *changed = NULL;
    if (how.rounds || how.drops_fill || options->has_crs) {
        TRY(view_convert(t, v, &target, how, path, &changed));
        v = changed;
    }
    if (unpacks)
        return view_round_packed(t, v, options->decimals, path, out);
    *out = view_retain(v);
    return K2R_OK;
}

/* --scale, --offset and --units change what the cells mean, not the cells. */
static k2r_status relabel(task *t, input_list *inputs, const read_request *wish, view **v) {
    if (!wish->has_scale && !wish->has_offset && !wish->units)
        return K2R_OK;
    SCOPED_VIEW view *original = take(v);
    const raster *r = &original->raster;
    band_info *bands = malloc(r->bands * sizeof *bands);
    put_bytes(&inputs->relabelled_bands, &bands, sizeof(band_info *));
    if (!bands || inputs->relabelled_bands.failed) {
        free(inputs->relabelled_bands.failed ? bands : NULL);
        return FAIL_MEMORY(t);
    }
    for (int64_t i = 0; i < r->bands; i++) {
        bands[i] = r->band[i];
        if (bands[i].colour == SHOWN_ALPHA)
            continue;
        bands[i].scale = wish->has_scale ? wish->scale : bands[i].scale;
        bands[i].offset = wish->has_offset ? wish->offset : bands[i].offset;
        bands[i].units = wish->units ? wish->units : bands[i].units;
    }
    TRY(view_alias(t, original, 1, v));
    (*v)->raster.band = bands;
    return K2R_OK;
}

static k2r_status open_store(task *t, const char *path, view **out) {
    SCOPED_CONTAINER container c = NO_CONTAINER;
    SCOPED_STORE store *s = NULL;
    TRY(container_open_path(t, path, &c));
    TRY(store_open(t, &c, path, &s));
    return view_of_store(t, &s, out);
}

/* Gives NULL for a vector layer. */
static k2r_status open_file(task *t, const input_source *from, const import_options *options, view **out,
                            const instant **times) {
    SCOPED_READER reader *r = NULL;
    read_request request = request_for(from, options);
    remarks_forget();
    TRY(open_reader(t, &request, &r));
    TRY(remarks_review(t, from->name));
    if (!r)
        return K2R_OK;
    TRY(reader_restore_series(t, &r));
    const raster *shape = &r->description.raster;
    int64_t listed = (int64_t)(options->listed_times.size / sizeof(instant));
    if (options->splits_bands && listed > 1 && shape->steps == 1 && shape->bands == listed)
        TRY(reader_split_bands(t, &r));
    *times = r->times;
    return view_of_reader(t, &r, from, out);
}

static k2r_status open_input(task *t, input_list *inputs, const input_source *from, const import_options *options,
                             view **out, const instant **times) {
    SCOPED_VIEW view *v = NULL;
    TRY(unpacked_fetch(t, from->origin));
    if (ends_with(from->path, ".k2r")) {
        TRY(open_store(t, from->path, &v));
        *times = v->raster.times;
    } else {
        TRY(open_file(t, from, options, &v, times));
        if (!v)
            return K2R_OK;
        unpacked_set_aside(from->origin);
    }
    TRY(relabel(t, inputs, &options->reading, &v));
    return apply_options(t, v, options, from->name, out);
}

k2r_status inputs_add(task *t, input_list *inputs, const input_source *from, const import_options *options,
                      bool *is_layer) {
    view *v = NULL;
    const instant *times = NULL;
    if (open_input(t, inputs, from, options, &v, &times) != K2R_OK)
        return FAIL_WITHIN(t, "%s", from->name);
    if ((*is_layer = !v))
        return K2R_OK;
    TRY(view_list_add(t, &inputs->views, v));
    put_bytes(&inputs->times, &times, sizeof times);
    put_bytes(&inputs->names, &from->name, sizeof from->name);
    inputs->paths = (const char *const *)inputs->names.data;
    return inputs->times.failed || inputs->names.failed ? FAIL_MEMORY(t) : K2R_OK;
}

k2r_status input_alone(task *t, const input_list *inputs, int index, const import_options *options, view **out) {
    view *v = inputs->views.views[index];
    const instant *times = input_times(inputs, index);
    if (v->raster.is_series || options->times_path || options->time_pattern)
        return inputs_as_series(t, &(input_list){inputs->paths + index, {&v, 1}, {.data = (uint8_t *)&times}}, options,
                                NULL, out);
    *out = view_retain(v);
    return K2R_OK;
}
