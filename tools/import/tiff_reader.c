#include "import/tiff_reader.h"

#include <fcntl.h>

#include "import/tiff_deflate.h"

/* A strip larger than this is decoded a row at a time. */
#define LARGE_STRIP_BYTES (INT64_C(16) << 20)
#define MOST_BLOCK_BYTES (INT64_C(1) << 30)

/* libtiff's handles serve one thread each. */
typedef struct {
    TIFF *tiff;
    tiff_inflater inflater;
    uint8_t *block;
    int64_t next_row; /* when reading by rows */
} decoder;

typedef struct {
    reader reader;
    char *path;
    int fd;
    uint64_t identity;
    bool is_tiled, by_rows;
    int64_t block_w, block_h, rows_a_strip;
    int64_t planes, samples; /* separate planes, and the bands interleaved in each */
    decoder *decoders;       /* for each worker; or when reading by rows, for each plane */
    int64_t decoder_count;

    /* The read in hand. */
    area wanted;
    int64_t first_band, band_count;
    const cells *bands;
} tiff_reader;

static const raster *raster_in(const tiff_reader *r) {
    return &r->reader.description.raster;
}
static int64_t row_bytes(const tiff_reader *r) {
    return r->block_w * r->samples * type_size(raster_in(r)->type);
}

static k2r_status fail_in_libtiff(task *t) {
    return FAIL(t, K2R_DAMAGED, "cannot read it: %s", tiff_last_error());
}

static k2r_status open_decoder(task *t, const tiff_reader *r, decoder *d) {
    if (d->tiff)
        return K2R_OK;
    if (!(d->block = malloc(row_bytes(r) * r->block_h)))
        return FAIL_MEMORY(t);
    if (!(d->tiff = tiff_open_shared(r->fd, r->path)))
        return fail_in_libtiff(t);
    uint16_t photometric;
    if (libtiff.TIFFGetField(d->tiff, TIFFTAG_PHOTOMETRIC, &photometric) && photometric == PHOTOMETRIC_YCBCR)
        libtiff.TIFFSetField(d->tiff, TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB);
    return K2R_OK;
}

ALWAYS_INLINE void pick_sample(uint8_t *to, const uint8_t *from, int64_t count, int64_t samples, size_t size) {
    for (int64_t x = 0; x < count; x++)
        memcpy(to + x * size, from + x * samples * size, size);
}

/* Hands the wanted part of a decoded block out to its bands. A block that the file leaves out is NULL. */
static void deliver(const tiff_reader *r, int64_t plane_index, area block, const uint8_t *bytes) {
    const raster *shape = raster_in(r);
    area part = area_within(block, r->wanted);
    int size = type_size(shape->type);
    bool is_interleaved = r->samples > 1;
    int64_t first = is_interleaved ? r->first_band : 0, end = is_interleaved ? first + r->band_count : 1;
    for (int64_t sample = first; sample < end && !area_is_empty(part); sample++) {
        cells to = cells_of_part(r->bands[plane_index + sample - r->first_band], r->wanted, part);
        if (!bytes)
            cells_fill(to, part.w, part.h, raster_has_nodata(shape) ? shape->fill : key_of(shape->type, 0), true);
        for (int64_t y = 0; bytes && y < part.h; y++) {
            const uint8_t *from =
                bytes + (part.y - block.y + y) * row_bytes(r) + ((part.x - block.x) * r->samples + sample) * size;
            uint8_t *row = cells_at(to, 0, y).values;
            if (r->samples == 1)
                memcpy(row, from, part.w * size);
            else if (size == 1)
                pick_sample(row, from, part.w, r->samples, 1);
            else if (size == 2)
                pick_sample(row, from, part.w, r->samples, 2);
            else if (size == 4)
                pick_sample(row, from, part.w, r->samples, 4);
            else
                pick_sample(row, from, part.w, r->samples, 8);
        }
    }
}

/* The blocks under the wanted area, in blocks. */
static area blocks_wanted(const tiff_reader *r) {
    area a = r->wanted;
    return (area){a.x / r->block_w, a.y / r->block_h, ceil_div(a.x + a.w, r->block_w) - a.x / r->block_w,
                  ceil_div(a.y + a.h, r->block_h) - a.y / r->block_h, 0};
}

static int64_t first_plane(const tiff_reader *r) {
    return r->planes > 1 ? r->first_band : 0;
}

static k2r_status read_block(task *t, void *context, int64_t index, int worker) {
    const tiff_reader *r = context;
    decoder *d = &r->decoders[worker];
    TRY(open_decoder(t, r, d));
    area blocks = blocks_wanted(r);
    uint16_t plane_index = (uint16_t)(first_plane(r) + index / (blocks.w * blocks.h));
    area block = {(blocks.x + index % blocks.w) * r->block_w, (blocks.y + index / blocks.w % blocks.h) * r->block_h,
                  r->block_w, r->block_h, 0};
    uint32_t number = r->is_tiled ? libtiff.TIFFComputeTile(d->tiff, block.x, block.y, 0, plane_index)
                                  : libtiff.TIFFComputeStrip(d->tiff, block.y, plane_index);
    int failed = 0;
    bool is_present = libtiff.TIFFGetStrileByteCountWithErr(d->tiff, number, &failed) != 0;
    /* Some writers leave out the rows of a tile that lie below the image. */
    int64_t rows = MIN(block.h, raster_in(r)->height - block.y);
    tmsize_t size = row_bytes(r) * rows;
    bool is_decoded = false;
    if (is_present)
        TRY(tiff_inflate(t, &d->inflater, d->tiff, r->fd,
                         (tiff_block){number, d->block, row_bytes(r) * block.h, rows, row_bytes(r), (int)r->samples,
                                      type_size(raster_in(r)->type)},
                         &is_decoded));
    if (failed || (is_present && !is_decoded &&
                   (r->is_tiled ? libtiff.TIFFReadEncodedTile(d->tiff, number, d->block, size)
                                : libtiff.TIFFReadEncodedStrip(d->tiff, number, d->block, size)) < size))
        return fail_in_libtiff(t);
    deliver(r, plane_index, block, is_present ? d->block : NULL);
    return K2R_OK;
}

/* A compressed strip can only be read from its start. */
static k2r_status read_rows(task *t, void *context, int64_t index, int worker) {
    (void)worker;
    const tiff_reader *r = context;
    int64_t plane_index = first_plane(r) + index;
    decoder *d = &r->decoders[plane_index];
    TRY(open_decoder(t, r, d));
    int64_t strip_top = r->wanted.y - r->wanted.y % r->rows_a_strip;
    if (d->next_row < strip_top || d->next_row > r->wanted.y)
        d->next_row = strip_top;
    for (; d->next_row < r->wanted.y + r->wanted.h; d->next_row++) {
        bool is_present =
            libtiff.TIFFGetStrileByteCount(d->tiff, libtiff.TIFFComputeStrip(d->tiff, d->next_row, plane_index)) != 0;
        if (is_present && libtiff.TIFFReadScanline(d->tiff, d->block, d->next_row, plane_index) < 0)
            return fail_in_libtiff(t);
        deliver(r, plane_index, (area){0, d->next_row, r->block_w, 1, 0}, is_present ? d->block : NULL);
    }
    return K2R_OK;
}

static k2r_status open_file(task *t, tiff_reader *r) {
    struct stat status;
    r->fd = open(r->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (r->fd < 0 || fstat(r->fd, &status) != 0)
        return FAIL_SYSTEM(t, "cannot open it");
    status.st_ctim = (struct timespec){0};
    if (r->identity && r->identity != file_identity(&status))
        return FAIL(t, K2R_SYSTEM, "it changed during the import");
    r->identity = file_identity(&status);
    return K2R_OK;
}

static k2r_status read_bands(task *t, reader *self, int64_t first, int64_t count, area a, const cells *bands) {
    tiff_reader *r = (tiff_reader *)self;
    if (r->fd < 0)
        TRY(open_file(t, r));
    if (!r->decoders) {
        r->decoder_count = r->by_rows ? r->planes : t->most_threads;
        if (!(r->decoders = calloc(r->decoder_count, sizeof *r->decoders)))
            return FAIL_MEMORY(t);
    }
    r->wanted = a;
    r->first_band = first, r->band_count = count, r->bands = bands;
    area blocks = blocks_wanted(r);
    int64_t planes = r->planes > 1 ? count : 1;
    return r->by_rows ? parallel_for(t, planes, read_rows, r)
                      : parallel_for(t, blocks.w * blocks.h * planes, read_block, r);
}

static k2r_status read_area(task *t, reader *self, int64_t step, area a, const cells *bands) {
    (void)step;
    return read_bands(t, self, 0, self->description.raster.bands, a, bands);
}

static void suspend(reader *self) {
    tiff_reader *r = (tiff_reader *)self;
    for (int64_t i = 0; r->decoders && i < r->decoder_count; i++) {
        tiff_close(&r->decoders[i].tiff);
        tiff_inflater_free(&r->decoders[i].inflater);
        free(r->decoders[i].block);
    }
    free(take(&r->decoders));
    close_descriptor(&r->fd);
}

static void destroy(reader *self) {
    free(((tiff_reader *)self)->path);
}

static k2r_status read_layout(task *t, TIFF *tiff, tiff_reader *r) {
    uint32_t width = 0, height = 0, w = 0, h = UINT32_MAX;
    uint16_t planar = PLANARCONFIG_CONTIG, samples = 1;
    libtiff.TIFFGetField(tiff, TIFFTAG_IMAGEWIDTH, &width);
    libtiff.TIFFGetField(tiff, TIFFTAG_IMAGELENGTH, &height);
    libtiff.TIFFGetField(tiff, TIFFTAG_PLANARCONFIG, &planar);
    libtiff.TIFFGetField(tiff, TIFFTAG_SAMPLESPERPIXEL, &samples);
    r->is_tiled = libtiff.TIFFIsTiled(tiff);
    libtiff.TIFFGetField(tiff, TIFFTAG_TILEWIDTH, &w);
    libtiff.TIFFGetField(tiff, r->is_tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP, &h);
    r->planes = planar == PLANARCONFIG_SEPARATE ? samples : 1;
    r->samples = planar == PLANARCONFIG_SEPARATE ? 1 : samples;
    r->block_w = r->is_tiled ? w : width;
    r->block_h = r->rows_a_strip = r->is_tiled ? h : MIN(h, height);
    r->by_rows = !r->is_tiled && libtiff.TIFFStripSize64(tiff) > LARGE_STRIP_BYTES;
    if (r->by_rows)
        r->block_h = 1;
    r->reader.block_rows = r->block_h;
    r->reader.has_bands_apart = r->planes > 1;
    uint64_t bytes = r->is_tiled ? libtiff.TIFFTileSize64(tiff) : libtiff.TIFFScanlineSize64(tiff);
    if (!r->block_w || !r->block_h || !bytes)
        return FAIL(t, K2R_DAMAGED, "its tiles or strips have an impossible size");
    return bytes > MOST_BLOCK_BYTES ? FAIL(t, K2R_TOO_BIG, "one of its tiles or rows is past the limit of 1 GiB")
                                    : K2R_OK;
}

static bool starts_as_tiff(int fd) {
    static const char *const magic[] = {"II*\0", "II+\0", "MM\0*", "MM\0+"};
    char start[4];
    if (pread(fd, start, sizeof start, 0) != sizeof start)
        return false;
    for (size_t i = 0; i < COUNT_OF(magic); i++)
        if (memcmp(start, magic[i], sizeof start) == 0)
            return true;
    return false;
}

k2r_status tiff_reader_open(task *t, const read_request *request, tiff_doubts *doubts, reader **out) {
    tiff_reader *r = malloc(sizeof *r);
    if (!r)
        return FAIL_MEMORY(t);
    *r = (tiff_reader){.reader = {.read = read_area, .read_bands = read_bands, .suspend = suspend, .destroy = destroy},
                       .path = strdup(request->path),
                       .fd = -1};
    SCOPED_READER reader *made = &r->reader;
    if (!r->path)
        return FAIL_MEMORY(t);
    TRY(open_file(t, r));
    if (!starts_as_tiff(r->fd))
        return K2R_OK;
    TRY(tiff_prepare(t));
    tiff_last_error();
    SCOPED_TIFF TIFF *tiff = tiff_open_shared(r->fd, r->path);
    if (!tiff)
        return FAIL(t, K2R_DAMAGED, "it is a damaged or truncated TIFF: %s", tiff_last_error());
    TRY(read_layout(t, tiff, r));
    TRY(tiff_describe(t, tiff, request, doubts, made));
    tiff_last_error(); /* whatever libtiff said of tags that it then ignored */
    if (!doubts->cells)
        *out = take(&made);
    return K2R_OK;
}
