/* libtiff compresses on one thread. So each worker has a TIFF of its own, with one tile and no file, and what libtiff
 * writes for that tile is caught and put in the real file as it is. */
#include "cli/tiff_writer.h"

#include <fcntl.h>

#include "formats/tiff_tags.h"
#include "import/tiff_io.h"

typedef struct {
    TIFF *tiff;
    buffer *caught; /* NULL while it is not writing the tile */
} compressor;

typedef struct {
    view *view;
    bool is_mask;
    int64_t across, down, first;
    compressor *compressors;
    buffer *tiles;
} tiff_job;

static tmsize_t catch_bytes(thandle_t handle, void *bytes, tmsize_t size) {
    compressor *c = handle;
    if (c->caught)
        put_bytes(c->caught, bytes, size);
    return size;
}

static toff_t seek_nowhere(thandle_t handle, toff_t offset, int whence) {
    (void)handle;
    return whence == SEEK_SET ? offset : 8;
}

static int close_nothing(thandle_t handle) {
    (void)handle;
    return 0;
}

static toff_t no_size(thandle_t handle) {
    (void)handle;
    return 0;
}

static void set_layout(TIFF *tiff, const tiff_job *job, int64_t width, int64_t height, int64_t samples) {
    k2r_type type = job->view->raster.type;
    libtiff.TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, (uint32_t)width);
    libtiff.TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, (uint32_t)height);
    libtiff.TIFFSetField(tiff, TIFFTAG_TILEWIDTH, TILE_SIDE);
    libtiff.TIFFSetField(tiff, TIFFTAG_TILELENGTH, TILE_SIDE);
    libtiff.TIFFSetField(tiff, TIFFTAG_SAMPLESPERPIXEL, (int)samples);
    libtiff.TIFFSetField(tiff, TIFFTAG_PLANARCONFIG, samples > 1 ? PLANARCONFIG_SEPARATE : PLANARCONFIG_CONTIG);
    libtiff.TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, job->is_mask ? 1 : 8 * type_size(type));
    libtiff.TIFFSetField(tiff, TIFFTAG_SAMPLEFORMAT, job->is_mask ? SAMPLEFORMAT_UINT : tiff_sample_format(type));
    libtiff.TIFFSetField(tiff, TIFFTAG_COMPRESSION, COMPRESSION_ADOBE_DEFLATE);
    bool predicts = !job->is_mask && type_size(type) > 1 &&
                    (type_is_float(type) || type_size(type) < 8); /* old readers lack the 64-bit one */
    if (predicts)
        libtiff.TIFFSetField(tiff, TIFFTAG_PREDICTOR,
                             type_is_float(type) ? PREDICTOR_FLOATINGPOINT : PREDICTOR_HORIZONTAL);
}

static k2r_status compress_tile(task *t, void *context, int64_t in_batch, int worker) {
    const tiff_job *job = context;
    const raster *r = &job->view->raster;
    int64_t index = job->first + in_batch;
    area a = area_within(
        (area){index % job->across * TILE_SIDE, index / job->across % job->down * TILE_SIDE, TILE_SIDE, TILE_SIDE, 0},
        raster_area(r));
    SCOPED_CELLS cells c = cells_allocate(r->type, TILE_SIDE, TILE_SIDE);
    if (!c.values)
        return FAIL_MEMORY(t);
    if (a.w * a.h < TILE_CELLS)
        cells_fill(c, TILE_SIDE, TILE_SIDE, r->fill, false);
    TRY(view_read(t, job->view, raster_plane(r, index / (job->across * job->down)), a, c));
    if (job->is_mask)
        pack_mask_bits(c.valid, TILE_CELLS, c.values);

    compressor *own = &job->compressors[worker];
    if (!own->tiff) {
        if (!(own->tiff = libtiff.TIFFClientOpen("tile", "w", own, catch_bytes, catch_bytes, seek_nowhere,
                                                 close_nothing, no_size, NULL, NULL)))
            return FAIL_MEMORY(t);
        set_layout(own->tiff, job, TILE_SIDE, TILE_SIDE, 1);
    }
    own->caught = &job->tiles[in_batch];
    tmsize_t result = libtiff.TIFFWriteEncodedTile(own->tiff, 0, c.values, libtiff.TIFFTileSize(own->tiff));
    own->caught = NULL;
    return result < 0 ? FAIL(t, K2R_SYSTEM, "libtiff: %s", tiff_last_error()) : buffer_status(t, &job->tiles[in_batch]);
}

static k2r_status write_tiles(task *t, TIFF *tiff, tiff_job *job, int batch, const save_options *options) {
    int64_t count = job->across * job->down * (job->is_mask ? 1 : raster_planes(&job->view->raster));
    for (job->first = 0; job->first < count; job->first += batch) {
        int64_t in_hand = MIN(batch, count - job->first);
        TRY(parallel_for(t, in_hand, compress_tile, job));
        for (int64_t i = 0; i < in_hand; i++) {
            if (libtiff.TIFFWriteRawTile(tiff, (uint32_t)(job->first + i), job->tiles[i].data,
                                         (tmsize_t)job->tiles[i].size) < 0)
                return FAIL_SYSTEM(t, "cannot write");
            buffer_truncate(&job->tiles[i], 0);
        }
        if (options->progress && !job->is_mask)
            options->progress((double)(job->first + in_hand) / (double)count);
    }
    return libtiff.TIFFWriteDirectory(tiff) ? K2R_OK : FAIL_SYSTEM(t, "cannot write");
}

static k2r_status write_image(task *t, TIFF *tiff, tiff_job job, const save_options *options) {
    int threads = t->threads, batch = 16 * threads;
    SCOPED_MEMORY compressor *compressors = job.compressors = calloc(threads, sizeof *compressors);
    SCOPED_MEMORY buffer *tiles = job.tiles = calloc(batch, sizeof *tiles);
    if (!compressors || !tiles)
        return FAIL_MEMORY(t);
    k2r_status status = write_tiles(t, tiff, &job, batch, options);
    for (int i = 0; i < threads; i++)
        tiff_close(&compressors[i].tiff);
    for (int i = 0; i < batch; i++)
        buffer_free(&tiles[i]);
    return status;
}

static void set_tags(TIFF *tiff, const tag_list *list) {
    for (const tiff_tag *tag = list->tags; tag < list->tags + list->count; tag++) {
        const void *values = list->values.data + tag->offset;
        const uint16_t *shorts = values;
        if (tag->id == TIFFTAG_PHOTOMETRIC)
            libtiff.TIFFSetField(tiff, tag->id, *shorts);
        else if (tag->id == TIFFTAG_COLORMAP)
            libtiff.TIFFSetField(tiff, tag->id, shorts, shorts + tag->count / 3, shorts + (size_t)tag->count / 3 * 2);
        else if (tag->type == TIFF_ASCII)
            libtiff.TIFFSetField(tiff, tag->id, values);
        else
            libtiff.TIFFSetField(tiff, tag->id, (int)tag->count, values);
    }
}

static k2r_status write_geotiff(task *t, view *v, int fd, const char *path, const save_options *options) {
    const raster *r = &v->raster;
    tiff_job job = {v, false, ceil_div(r->width, TILE_SIDE), ceil_div(r->height, TILE_SIDE), .first = 0};
    int64_t tile_count = job.across * job.down * raster_planes(r);
    if (tile_count > INT32_MAX)
        return FAIL(t, K2R_TOO_BIG, "a TIFF cannot hold this many tiles");
    SCOPED_TAGS tag_list tags = {0};
    tags_for_cells(r, &tags);
    tags_for_dataset(t, v, &tags);
    TRY(buffer_status(t, &tags.values));

    TRY(tiff_prepare(t));
    SCOPED_DESCRIPTOR int own = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    bool may_pass_4_gib = (double)r->width * (double)r->height * (double)raster_planes(r) * type_size(r->type) +
                              1024.0 * (double)tile_count >
                          3.6e9;
    SCOPED_TIFF TIFF *tiff = own < 0 ? NULL : libtiff.TIFFFdOpen(own, path, may_pass_4_gib ? "w8" : "w");
    if (!tiff)
        return FAIL_SYSTEM(t, "cannot write");
    take_descriptor(&own);
    set_layout(tiff, &job, r->width, r->height, raster_planes(r));
    set_tags(tiff, &tags);
    TRY(write_image(t, tiff, job, options));
    if (r->nodata_form != MARKED_MASK)
        return K2R_OK;
    job.is_mask = true;
    set_layout(tiff, &job, r->width, r->height, 1);
    libtiff.TIFFSetField(tiff, TIFFTAG_SUBFILETYPE, FILETYPE_MASK);
    libtiff.TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MASK);
    return write_image(t, tiff, job, options);
}

k2r_status view_save_geotiff(task *t, view *v, const char *path, const save_options *options) {
    TRY(check_tiff_holds(t, &v->raster));
    SCOPED_NEW_FILE new_file file = NO_NEW_FILE;
    TRY(new_file_create(t, path, options->replace, &file));
    if (write_geotiff(t, v, file.fd, path, options) != K2R_OK)
        return t->error.status == K2R_SYSTEM ? FAIL_WITHIN(t, "%s", path) : failure_of(t);
    return new_file_publish(t, &file);
}
