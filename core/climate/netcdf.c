/* Classic NetCDF: a header, then each variable's values in big-endian row order. Time is a fixed dimension. As a record
 * dimension it would put each step's time beside its cells, and opening the file would decode them all. */
#include "climate/netcdf.h"

#include "climate/chunks.h"
#include "formats/cell_array.h"
#include "kinds/convert.h"

/* The file's fourth byte. Later versions have wider numbers and fewer readers: GDAL does not know the last. */
typedef enum { CLASSIC = 1, WIDE_OFFSETS = 2, WIDE_DATA = 5 } version;

enum { CHAR_CODE = 2, DIMENSIONS_TAG = 10, VARIABLES_TAG = 11, ATTRIBUTES_TAG = 12, COORDINATES_A_PIECE = 512 };

/* What readers take for missing in a variable of shorts that has no _FillValue. */
enum { DEFAULT_SHORT_FILL = -32767 };

typedef struct {
    content content;
    cf_dataset *dataset;
    version version;
    buffer header;
    uint64_t starts[MOST_CF_VARIABLES + 1];
} netcdf;

/* Before version 5 an unsigned type is kept as its signed twin. */
static int type_code(version v, k2r_type type) {
    static const int codes[TYPE_COUNT] = {7, 1, 8, 3, 9, 4, 11, 10, 5, 6};
    return codes[type + (v != WIDE_DATA && !type_is_signed(type))];
}

static uint64_t variable_bytes(const cf_dataset *d, const cf_variable *v) {
    uint64_t bytes = type_size(v->type);
    for (cf_axis axis = 0; axis < CF_AXES; axis++)
        bytes *= cf_length(d, v, axis);
    return bytes;
}

static uint64_t padded(uint64_t bytes) {
    return (bytes + 3) / 4 * 4;
}

static void put_number(netcdf *n, uint64_t number, int size) {
    put_fixed(&n->header, __builtin_bswap64(number) >> (64 - 8 * size), size);
}

static void put_count(netcdf *n, uint64_t count) {
    put_number(n, count, n->version == WIDE_DATA ? 8 : 4);
}

static void put_array(netcdf *n, const void *values, size_t count, int size) {
    put_count(n, count);
    put_bytes(&n->header, values, count * size);
    if (!n->header.failed)
        swap_bytes(n->header.data + n->header.size - count * size, count, size);
    put_zeros(&n->header, padded(count * size) - count * size);
}

static void put_name(netcdf *n, const char *name) {
    put_array(n, name, strlen(name), 1);
}

static void put_list_start(netcdf *n, int tag, uint64_t count) {
    put_number(n, count ? tag : 0, 4);
    put_count(n, count);
}

static void put_attributes(netcdf *n, const cf_attributes *list) {
    uint64_t count = 0;
    FOR_EACH_CF_ATTRIBUTE (a, list)
        count++;
    put_list_start(n, ATTRIBUTES_TAG, count);
    FOR_EACH_CF_ATTRIBUTE (a, list) {
        put_name(n, a.name);
        put_number(n, a.is_text ? CHAR_CODE : type_code(n->version, a.type), 4);
        put_array(n, a.values, a.count, type_size(a.type));
    }
}

static void put_variable(netcdf *n, const cf_variable *v, uint64_t start) {
    const cf_dataset *d = n->dataset;
    put_name(n, v->name.text);
    put_count(n, v->spans[ALONG_STEPS] + v->spans[ALONG_BANDS] + v->spans[ALONG_ROWS] + v->spans[ALONG_COLUMNS]);
    for (int axis = 0, dimension = 0; axis < CF_AXES; dimension += *d->dimensions[axis++].text != 0)
        if (v->spans[axis])
            put_count(n, dimension);
    put_attributes(n, &v->attributes);
    put_number(n, type_code(n->version, v->type), 4);
    put_count(n, MIN(padded(variable_bytes(d, v)), n->version == WIDE_DATA ? UINT64_MAX : UINT32_MAX));
    put_number(n, start, n->version == CLASSIC ? 4 : 8);
}

static void put_header(netcdf *n) {
    const cf_dataset *d = n->dataset;
    buffer_truncate(&n->header, 0);
    put_format(&n->header, "CDF%c", n->version);
    put_count(n, 0); /* of records */
    put_list_start(n, DIMENSIONS_TAG, 2 + !!*d->dimensions[ALONG_STEPS].text + !!*d->dimensions[ALONG_BANDS].text);
    for (cf_axis axis = 0; axis < CF_AXES; axis++)
        if (*d->dimensions[axis].text) {
            put_name(n, d->dimensions[axis].text);
            put_count(n, d->lengths[axis]);
        }
    put_attributes(n, &d->attributes);
    put_list_start(n, VARIABLES_TAG, d->variable_count);
    for (int i = 0; i < d->variable_count; i++)
        put_variable(n, &d->variables[i], n->starts[i]);
}

/* The header holds the starts, and its size does not depend on them. */
static void lay_out(netcdf *n) {
    const cf_dataset *d = n->dataset;
    put_header(n);
    n->starts[0] = n->header.size;
    for (int i = 0; i < d->variable_count; i++)
        n->starts[i + 1] = n->starts[i] + padded(variable_bytes(d, &d->variables[i]));
    put_header(n);
    n->content.size = n->starts[d->variable_count];
}

/* In version 2 only the last variable, which is the cells, may pass 4 GiB. */
static version least_version(const cf_dataset *d, bool needs_own_type) {
    uint64_t total = d->attributes.size;
    FOR_EACH_VARIABLE (v, d) {
        if (v->role != HOLDS_CELLS && variable_bytes(d, v) > UINT32_MAX - 4)
            return WIDE_DATA;
        total += variable_bytes(d, v) + v->attributes.size;
    }
    return needs_own_type ? WIDE_DATA : total < INT32_MAX - (1 << 20) ? CLASSIC : WIDE_OFFSETS;
}

/* Readers must see the right values whether or not they heed _Unsigned, which cdo does only for bytes, and must not
 * take a valid cell for the default fill. Where shorts cannot do that, the cells become ints. */
static k2r_status suit_readers(task *t, view *v, view **out, bool *needs_own_type) {
    raster target = v->raster;
    bool may_meet_fill = target.type == K2R_INT16 && !raster_has_nodata(&target);
    bounds values = may_meet_fill || target.type == K2R_UINT16 || target.type == K2R_UINT32 ? view_band_bounds(t, v, -1)
                                                                                            : NO_BOUNDS;
    *needs_own_type =
        target.type == K2R_INT64 || target.type == K2R_UINT64 || (target.type == K2R_UINT32 && values.hi > INT32_MAX);
    if (target.type == K2R_UINT16 && values.hi > INT16_MAX)
        target.type = K2R_INT32;
    else if (may_meet_fill && values.lo <= DEFAULT_SHORT_FILL && values.hi >= DEFAULT_SHORT_FILL) {
        if (values.lo == INT16_MIN)
            target.type = K2R_INT32;
        else
            raster_mark_gaps(&target, values, false);
    }
    if (target.type != v->raster.type || target.nodata_form != v->raster.nodata_form)
        return view_convert(t, v, &target, (conversion){0}, "the raster", out);
    *out = view_retain(v);
    return K2R_OK;
}

static void read_coordinates(const cf_dataset *d, const cf_variable *v, uint64_t offset, size_t size, uint8_t *out) {
    double values[COORDINATES_A_PIECE];
    int value_size = type_size(v->type);
    for (size_t done = 0, count; done < size; done += count) {
        size_t skipped = (offset + done) % value_size;
        count = MIN(size - done, (size_t)COORDINATES_A_PIECE * value_size - skipped);
        int64_t needed = ceil_div((int64_t)(skipped + count), value_size);
        cf_read_coordinates(d, v, (int64_t)((offset + done) / value_size), needed, values);
        swap_bytes(values, needed, value_size);
        memcpy(out + done, (uint8_t *)values + skipped, count);
    }
}

static k2r_status read_netcdf(task *t, content *c, uint64_t offset, size_t size, uint8_t *out) {
    const netcdf *n = (netcdf *)c;
    const cf_dataset *d = n->dataset;
    if (offset < n->header.size)
        memcpy(out, n->header.data + offset, MIN(size, n->header.size - offset));
    for (int i = 0; i < d->variable_count; i++) {
        const cf_variable *v = &d->variables[i];
        uint64_t values_end = n->starts[i] + variable_bytes(d, v);
        uint64_t from = MAX(offset, n->starts[i]), to = MIN(offset + size, values_end);
        if (from < to && v->role == HOLDS_CELLS)
            TRY(read_cell_array(t, c, BIG_ENDIAN_CELLS, from - n->starts[i], to - from, out + (from - offset)));
        else if (from < to)
            read_coordinates(d, v, from - n->starts[i], to - from, out + (from - offset));
        for (uint64_t at = MAX(offset, values_end); at < MIN(offset + size, n->starts[i + 1]); at++)
            out[at - offset] = 0;
    }
    return K2R_OK;
}

static void destroy(content *c) {
    dataset_release(&((netcdf *)c)->dataset);
    buffer_free(&((netcdf *)c)->header);
}

k2r_status netcdf_content(task *t, view *v, const char *name, content **out) {
    static const content_class class = {.read = read_netcdf, .destroy = destroy};
    SCOPED_VIEW view *whole = NULL;
    SCOPED_VIEW view *served = NULL;
    bool needs_own_type;
    TRY(view_as_one_variable(t, v, &whole));
    TRY(suit_readers(t, whole, &served, &needs_own_type));
    SCOPED_CONTENT content *c = content_new(&class, sizeof(netcdf), served);
    netcdf *n = (netcdf *)c;
    if (!c)
        return FAIL_MEMORY(t);
    TRY(cf_describe(t, served, name, &n->dataset));
    n->version = least_version(n->dataset, needs_own_type);
    cf_attributes *of_cells = &n->dataset->variables[n->dataset->variable_count - 1].attributes;
    if (n->version != WIDE_DATA && !type_is_signed(served->raster.type))
        cf_put_text(of_cells, "_Unsigned", "true");
    if (served->raster.type != whole->raster.type)
        cf_put_text(of_cells, "stored_type", type_name(whole->raster.type));
    if (!raster_has_nodata(&served->raster))
        cf_put_text(of_cells, "stored_nodata", "none");
    TRY(buffer_status(t, of_cells));
    lay_out(n);
    TRY(buffer_status(t, &n->header));
    *out = take(&c);
    return K2R_OK;
}
