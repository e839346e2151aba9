/* libtiff and libnetcdf, as views. Both are tiled as stores are, and each step is one image or one slice. */
#include <tiffio.h>

#include "bench/bench.h"
#include "formats/tiff_tags.h"

#ifdef HAVE_NETCDF
#include <netcdf.h>
#endif

typedef struct {
    view view;
    TIFF *tiff;
    int file, variable;
    cells block;
} peer;

static void explain_peer(const view *v, buffer *out) {
    (void)v;
    put_text(out, "peer");
}

static void mark_cells(const raster *r, area a, cells out) {
    for (int64_t y = 0; out.valid && y < a.h; y++)
        kernels()->mark_valid(cells_at(out, 0, y), a.w, raster_has_nodata(r) ? r->fill : 1,
                              raster_has_nodata(r) ? r->fill : 0);
}

static k2r_status peer_new(task *t, const view_class *class, view *source, view **out) {
    peer *made = view_new(class, sizeof *made, &source, 1);
    if (!made)
        return FAIL_MEMORY(t);
    *out = &made->view;
    made->file = -1;
    made->block = cells_allocate(source->raster.type, TILE_SIDE, TILE_SIDE);
    return made->block.values ? K2R_OK : FAIL_MEMORY(t);
}

static k2r_status read_tiff(task *t, view *v, plane p, area a, cells out) {
    peer *file = (peer *)v;
    for (squares tiles = squares_over(a, TILE_SIDE); squares_next(&tiles);) {
        area part = tiles.part;
        if (TIFFReadTile(file->tiff, file->block.values, part.x, part.y, 0, p.step) < 0)
            return FAIL(t, K2R_DAMAGED, "libtiff cannot read its file");
        cells to = cells_of_part(out, a, part);
        cells_copy((cells){to.type, to.values, NULL, to.stride},
                   cells_at(file->block, part.x % TILE_SIDE, part.y % TILE_SIDE), part.w, part.h, 0);
        mark_cells(&v->raster, part, to);
    }
    return K2R_OK;
}

static void close_tiff(view *v) {
    if (((peer *)v)->tiff)
        TIFFClose(((peer *)v)->tiff);
    cells_free(&((peer *)v)->block);
}

k2r_status build_tiff(task *t, const side *self, view *source, const char *path, view **out) {
    static const view_class class = {read_tiff, NULL, explain_peer, .destroy = close_tiff};
    const raster *r = &source->raster;
    TRY(check_tiff_holds(t, r));
    TRY(peer_new(t, &class, source, out));
    peer *file = (peer *)*out;
    TIFFSetWarningHandler(NULL);
    if (!(file->tiff = TIFFOpen(path, "w8")))
        return FAIL_SYSTEM(t, "cannot write %s", path);
    const uint32_t fields[][2] = {
        {TIFFTAG_IMAGEWIDTH, r->width},
        {TIFFTAG_IMAGELENGTH, r->height},
        {TIFFTAG_TILEWIDTH, TILE_SIDE},
        {TIFFTAG_TILELENGTH, TILE_SIDE},
        {TIFFTAG_SAMPLESPERPIXEL, r->steps},
        {TIFFTAG_PLANARCONFIG, PLANARCONFIG_SEPARATE},
        {TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK},
        {TIFFTAG_BITSPERSAMPLE, 8 * type_size(r->type)},
        {TIFFTAG_SAMPLEFORMAT, tiff_sample_format(r->type)},
        {TIFFTAG_COMPRESSION, self->detail},
        {TIFFTAG_PREDICTOR, type_is_float(r->type) ? PREDICTOR_FLOATINGPOINT : PREDICTOR_HORIZONTAL}};
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        TIFFSetField(file->tiff, fields[i][0], fields[i][1]);
    FOR_EACH_PLANE (p, r)
        for (squares tiles = squares_over(raster_area(r), TILE_SIDE); squares_next(&tiles);) {
            if (tiles.part.w * tiles.part.h < TILE_CELLS)
                cells_fill(file->block, TILE_SIDE, TILE_SIDE, 0, false);
            TRY(view_read(t, source, p, tiles.part, file->block));
            if (TIFFWriteTile(file->tiff, file->block.values, tiles.part.x, tiles.part.y, 0, p.step) < 0)
                return FAIL_SYSTEM(t, "cannot write %s", path);
        }
    TIFFClose(file->tiff);
    return (file->tiff = TIFFOpen(path, "r")) ? K2R_OK : FAIL_SYSTEM(t, "cannot read %s", path);
}

#ifdef HAVE_NETCDF
#define TRY_NETCDF(call)                                                                                               \
    do {                                                                                                               \
        int code = (call);                                                                                             \
        if (code)                                                                                                      \
            return FAIL(t, K2R_SYSTEM, "libnetcdf: %s", nc_strerror(code));                                            \
    } while (0)

static k2r_status read_netcdf(task *t, view *v, plane p, area a, cells out) {
    peer *file = (peer *)v;
    for (squares tiles = squares_over(a, TILE_SIDE); squares_next(&tiles);) {
        area part = tiles.part;
        cells to = cells_of_part(out, a, part), packed = {to.type, file->block.values, NULL, part.w};
        TRY_NETCDF(nc_get_vara(file->file, file->variable, (size_t[]){p.step, part.y, part.x},
                               (size_t[]){1, part.h, part.w}, packed.values));
        cells_copy((cells){to.type, to.values, NULL, to.stride}, packed, part.w, part.h, 0);
        mark_cells(&v->raster, part, to);
    }
    return K2R_OK;
}

/* In one call, as its users would ask, if the cells have no gaps between their rows. */
static k2r_status read_netcdf_steps(task *t, view *v, plane first, int64_t count, area a, cells out) {
    if (out.stride != a.w) {
        for (int64_t i = 0; i < count; i++)
            TRY(read_netcdf(t, v, (plane){first.step + i, 0}, a, cells_at(out, 0, i * a.h)));
        return K2R_OK;
    }
    TRY_NETCDF(nc_get_vara(((peer *)v)->file, ((peer *)v)->variable, (size_t[]){first.step, a.y, a.x},
                           (size_t[]){count, a.h, a.w}, out.values));
    mark_cells(&v->raster, (area){0, 0, a.w, a.h * count, 0}, out);
    return K2R_OK;
}

static void close_netcdf(view *v) {
    nc_close(((peer *)v)->file);
    cells_free(&((peer *)v)->block);
}

k2r_status build_netcdf(task *t, const side *self, view *source, const char *path, view **out) {
    static const view_class class = {read_netcdf, NULL, explain_peer, .read_steps = read_netcdf_steps,
                                     .destroy = close_netcdf};
    static const nc_type types[TYPE_COUNT] = {NC_UBYTE, NC_BYTE,   NC_USHORT, NC_SHORT, NC_UINT,
                                              NC_INT,   NC_UINT64, NC_INT64,  NC_FLOAT, NC_DOUBLE};
    const raster *r = &source->raster;
    TRY(peer_new(t, &class, source, out));
    peer *file = (peer *)*out;
    int dimensions[3];
    TRY_NETCDF(nc_create(path, NC_NETCDF4, &file->file));
    TRY_NETCDF(nc_def_dim(file->file, "time", r->steps, &dimensions[0]));
    TRY_NETCDF(nc_def_dim(file->file, "y", r->height, &dimensions[1]));
    TRY_NETCDF(nc_def_dim(file->file, "x", r->width, &dimensions[2]));
    TRY_NETCDF(nc_def_var(file->file, "value", types[r->type], 3, dimensions, &file->variable));
    TRY_NETCDF(nc_def_var_chunking(file->file, file->variable, NC_CHUNKED,
                                   (size_t[]){1, MIN(TILE_SIDE, r->height), MIN(TILE_SIDE, r->width)}));
    TRY_NETCDF(nc_def_var_deflate(file->file, file->variable, true, true, self->detail));
    FOR_EACH_PLANE (p, r)
        for (squares tiles = squares_over(raster_area(r), TILE_SIDE); squares_next(&tiles);) {
            area part = tiles.part;
            TRY(view_read(t, source, p, part, (cells){r->type, file->block.values, file->block.valid, part.w}));
            TRY_NETCDF(nc_put_vara(file->file, file->variable, (size_t[]){p.step, part.y, part.x},
                                   (size_t[]){1, part.h, part.w}, file->block.values));
        }
    TRY_NETCDF(nc_close(file->file));
    TRY_NETCDF(nc_open(path, NC_NOWRITE, &file->file));
    return K2R_OK;
}
#endif
