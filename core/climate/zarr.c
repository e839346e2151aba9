#include "climate/zarr.h"

#include <stdio.h>

#include "base/text.h"
#include "formats/formats.h"

/* zarr-python reads its metadata as ASCII. The text is valid UTF-8. */
static void put_ascii_text(buffer *out, const char *text) {
    put_char(out, '"');
    for (int length; *text; text += length) {
        length = utf8_length(text);
        unsigned code = (uint8_t)*text & (length == 1 ? 0x7f : 0x7f >> length);
        for (int i = 1; i < length; i++)
            code = code << 6 | (text[i] & 0x3f);
        if (code > 0xffff)
            put_format(out, "\\u%04x\\u%04x", 0xd800 + ((code - 0x10000) >> 10), 0xdc00 + (code & 0x3ff));
        else if (code < ' ' || code > '~')
            put_format(out, "\\u%04x", code);
        else
            put_format(out, code == '"' || code == '\\' ? "\\%c" : "%c", (int)code);
    }
    put_char(out, '"');
}

/* A float stays one when it is read back, and a Float32 is given as the double that equals it. */
static void put_value(buffer *out, k2r_type type, int64_t key) {
    double value = key_value(type, key);
    number_text number = type_is_float(type) ? format_double(value) : format_integer(key_integer(type, key));
    if (!isfinite(value))
        put_text(out, isnan(value) ? "\"NaN\"" : value > 0 ? "\"Infinity\"" : "\"-Infinity\"");
    else
        put_format(out, "%s%s", number.text, type_is_float(type) && !strpbrk(number.text, ".e") ? ".0" : "");
}

static void put_attribute_value(buffer *out, cf_attribute a) {
    if (a.is_text) {
        put_ascii_text(out, (const char *)a.values);
        return;
    }
    for (size_t i = 0; i < a.count; i++) {
        put_text(out, i ? ", " : a.count > 1 ? "[" : "");
        put_value(out, a.type, cf_attribute_key(a, i));
    }
    put_text(out, a.count > 1 ? "]" : "");
}

static void write_group(const cf_dataset *d, const cf_variable *v, buffer *out) {
    (void)d, (void)v;
    put_text(out, "{\"zarr_format\": 2}");
}

static void write_attributes(const cf_dataset *d, const cf_variable *v, buffer *out) {
    int members = 0;
    put_char(out, '{');
    if (v) {
        put_text(out, "\"_ARRAY_DIMENSIONS\": [");
        for (int axis = 0, rank = 0; axis < CF_AXES; axis++)
            if (v->spans[axis]) {
                put_text(out, rank++ ? ", " : "");
                put_ascii_text(out, d->dimensions[axis].text);
            }
        put_char(out, ']');
        members++;
    }
    FOR_EACH_CF_ATTRIBUTE (a, v ? &v->attributes : &d->attributes)
        if (!same_text(a.name, "_FillValue")) {
            put_text(out, members++ ? ", " : "");
            put_ascii_text(out, a.name);
            put_text(out, ": ");
            put_attribute_value(out, a);
        }
    put_char(out, '}');
}

static void put_shape(buffer *out, const char *key, const cf_variable *v, const int64_t lengths[CF_AXES]) {
    put_format(out, ", \"%s\": [", key);
    for (int axis = 0, rank = 0; axis < CF_AXES; axis++)
        if (v->spans[axis])
            put_format(out, "%s%lld", rank++ ? ", " : "", (long long)lengths[axis]);
    put_char(out, ']');
}

static void write_array(const cf_dataset *d, const cf_variable *v, buffer *out) {
    const raster *r = &d->view->raster;
    put_format(out, "{\"zarr_format\": 2, \"dtype\": \"%s\"", numpy_type(v->type));
    put_shape(out, "shape", v, d->lengths);
    put_shape(out, "chunks", v, cf_chunks_of(d, v).shape);
    put_text(out, ", \"order\": \"C\", \"compressor\": null, \"filters\": null, \"fill_value\": ");
    if (v->role == HOLDS_CELLS && raster_has_nodata(r))
        put_value(out, r->type, r->fill);
    else
        put_text(out, "null");
    put_char(out, '}');
}

static void put_consolidated(const cf_dataset *d, const cf_variable *v, const zarr_file *file, buffer *out) {
    char path[sizeof(cf_name) + 16];
    snprintf(path, sizeof path, "%s%s%s", v ? v->name.text : "", v ? "/" : "", file->name);
    put_text(out, file == ZARR_GROUP_FILES ? "\n  " : ",\n  ");
    put_ascii_text(out, path);
    put_text(out, ": ");
    file->write(d, v, out);
}

static void write_consolidated(const cf_dataset *d, const cf_variable *none, buffer *out) {
    put_text(out, "{\"zarr_consolidated_format\": 1, \"metadata\": {");
    for (const zarr_file *file = ZARR_GROUP_FILES; file->write != write_consolidated; file++)
        put_consolidated(d, none, file, out);
    FOR_EACH_VARIABLE (v, d)
        for (const zarr_file *file = ZARR_ARRAY_FILES; file->name; file++)
            put_consolidated(d, v, file, out);
    put_text(out, "\n}}");
}

static void put_xml_text(buffer *out, const char *text) {
    for (; *text; text++)
        if (strchr("&<>\"", *text) || (uint8_t)*text < ' ')
            put_format(out, "&#%d;", (uint8_t)*text < ' ' ? ' ' : *text);
        else
            put_char(out, *text);
}

/* Older GDAL reads no grid mapping from Zarr. Its own _CRS attribute is an object, with which xarray could not save the
 * dataset as NetCDF, so the CRS goes in GDAL's sidecar. */
static void write_gdal_sidecar(const cf_dataset *d, const cf_variable *none, buffer *out) {
    (void)none;
    put_text(out, "<PAMDataset><Array name=\"/");
    put_xml_text(out, d->variables[d->variable_count - 1].name.text);
    put_text(out, "\">");
    FOR_EACH_VARIABLE (v, d)
        FOR_EACH_CF_ATTRIBUTE (a, &v->attributes)
            if (v->role == HOLDS_NOTHING && same_text(a.name, "crs_wkt")) {
                put_text(out, "<SRS>");
                put_xml_text(out, (const char *)a.values);
                put_text(out, "</SRS>");
            }
    put_text(out, "</Array></PAMDataset>");
}

const zarr_file ZARR_GROUP_FILES[] = {{".zgroup", write_group},
                                      {".zattrs", write_attributes},
                                      {".zmetadata", write_consolidated}, /* of those above, and of the arrays' */
                                      {"pam.aux.xml", write_gdal_sidecar},
                                      {NULL}};
const zarr_file ZARR_ARRAY_FILES[] = {{".zarray", write_array}, {".zattrs", write_attributes}, {NULL}};

chunk_name zarr_chunk_name(const cf_chunks *chunks, const cf_variable *v, int64_t number) {
    chunk_name name = {"0"};
    int64_t within = chunks->total;
    for (int axis = 0, size = 0; axis < CF_AXES; axis++) {
        within /= chunks->counts[axis];
        if (v->spans[axis])
            size += snprintf(name.text + size, sizeof name.text - size, "%s%lld", size ? "." : "",
                             (long long)(number / within % chunks->counts[axis]));
    }
    return name;
}

int64_t zarr_chunk_number(const cf_chunks *chunks, const cf_variable *v, const char *name) {
    int64_t number = 0;
    const char *rest = name;
    for (cf_axis axis = 0; axis < CF_AXES; axis++) {
        if (!v->spans[axis])
            continue;
        char *end;
        long long index = strtoll(rest, &end, 10);
        if (index < 0 || index >= chunks->counts[axis])
            return -1;
        number = number * chunks->counts[axis] + index;
        rest = end + (*end == '.');
    }
    return same_text(name, zarr_chunk_name(chunks, v, number).text) ? number : -1;
}

typedef struct {
    content content;
    cf_dataset *dataset;
    const cf_variable *variable;
    cf_block block;
    cf_chunks chunks;
} chunk_file;

/* A chunk at an edge has the size of the others, so its rows are spread out, from the last. */
static k2r_status make_chunk(task *t, content *c, const void *context, uint8_t *out) {
    const chunk_file *f = context;
    const int64_t *count = f->block.count, *shape = f->chunks.shape;
    TRY(cf_read_chunk(t, f->dataset, f->variable, &f->block, out));
    size_t size = type_size(f->variable->type), row_bytes = count[ALONG_COLUMNS] * size, unset_end = c->size;
    for (int64_t row = cf_block_size(&f->block) / count[ALONG_COLUMNS] - 1; row >= 0; row--) {
        size_t start =
            (row / count[ALONG_ROWS] * shape[ALONG_ROWS] + row % count[ALONG_ROWS]) * shape[ALONG_COLUMNS] * size;
        if (start != row * row_bytes)
            memmove(out + start, out + row * row_bytes, row_bytes);
        memset(out + start + row_bytes, 0, unset_end - (start + row_bytes));
        unset_end = start;
    }
    return K2R_OK;
}

static k2r_status read_chunk(task *t, content *c, uint64_t offset, size_t size, uint8_t *out) {
    return content_read_piece(t, c, (content_piece){0, c->size, make_chunk, c}, offset, size, out);
}

static void destroy(content *c) {
    dataset_release(&((chunk_file *)c)->dataset);
}

k2r_status zarr_chunk_content(task *t, cf_dataset *d, const cf_variable *v, int64_t number, content **out) {
    static const content_class class = {.read = read_chunk, .destroy = destroy};
    chunk_file *f = content_new(&class, sizeof *f, NULL);
    if (!f)
        return FAIL_MEMORY(t);
    f->dataset = dataset_retain(d);
    f->variable = v;
    f->block = cf_chunk(d, v, number);
    f->chunks = cf_chunks_of(d, v);
    f->content.size = type_size(v->type);
    for (cf_axis axis = 0; axis < CF_AXES; axis++)
        f->content.size *= f->chunks.shape[axis];
    *out = &f->content;
    return K2R_OK;
}
