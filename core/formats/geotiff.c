/* A Cloud Optimized GeoTIFF that is never built. Its tiles are uncompressed and all one size, so every byte's place is
 * arithmetic: first the directories, then their tables of offsets and sizes, then the tiles, smallest overview first.
 */
#include "formats/formats.h"
#include "formats/tiff_tags.h"
#include "kinds/cached.h"

enum {
    /* Smaller than the store's tiles: a reader that wants one cell gets less that it did not ask for. */
    TIFF_TILE_SIDE = 128,
    PAGE = 4096,
    /* Before each level of an expression. The kernel reads ahead by up to this much, which would have opening it
     * compute tiles, and drawing a cheap overview compute a dearer one. */
    READ_AHEAD_GAP = 256 << 10,
    MORE_THAN_A_GLANCE = 2 * READ_AHEAD_GAP,
    MOST_IMAGES = 64
};

/* One level of the cells or of their mask. */
typedef struct {
    int level;
    bool is_mask;
    int64_t width, height, across, down, tile_count;
    uint64_t tile_bytes, offsets_at, sizes_at, tiles_at;
} image;

typedef struct {
    content content;
    bool is_big;
    int64_t tile_w, tile_h;
    buffer header;
    int image_count;
    image images[MOST_IMAGES];

    /* Overview 1/2 decodes every leaf, and so does the full image after it. One who copies the file gets both from
     * `cached`, which is NULL if the cells would crowd the cache. */
    view *cached;
    _Atomic uint64_t bytes_read;
    atomic_bool is_being_copied;
} geotiff;

static int offset_size(const geotiff *g) {
    return g->is_big ? 8 : 4;
}

/* The part of a request that falls in one stretch of the file. */
typedef struct {
    uint64_t skip; /* from the stretch's start */
    size_t size;
    uint8_t *out;
} overlap;

static overlap overlap_with(overlap request, uint64_t start, uint64_t size) {
    uint64_t from = MAX(request.skip, start), to = MIN(request.skip + request.size, start + size);
    return from < to ? (overlap){from - start, to - from, request.out + (from - request.skip)} : (overlap){0};
}

/* A table of first, first + step, ... */
static void read_table(overlap part, int width, uint64_t first, uint64_t step) {
    for (uint64_t i = part.skip / width; part.size && i * width < part.skip + part.size; i++) {
        uint64_t value = first + i * step;
        overlap bytes = overlap_with(part, i * width, width);
        if (bytes.size == 4)
            memcpy(bytes.out, (uint8_t *)&value + bytes.skip, 4);
        else if (bytes.size)
            memcpy(bytes.out, (uint8_t *)&value + bytes.skip, bytes.size);
    }
}

/* Only the rows behind the wanted bytes are decoded, and where they can be, straight into the reply. */
static k2r_status read_tile(task *t, const geotiff *g, const image *im, int64_t index, overlap part) {
    view *v = g->is_being_copied && im->level <= 1 ? g->cached : g->content.view;
    uint64_t row_bytes = im->tile_bytes / g->tile_h, skip = part.skip % row_bytes;
    int64_t rows = ceil_div((int64_t)(skip + part.size), (int64_t)row_bytes),
            in_plane = index % (im->across * im->down);
    area wanted = {in_plane % im->across * g->tile_w,
                   in_plane / im->across * g->tile_h + (int64_t)(part.skip / row_bytes), g->tile_w, rows, 0};
    area inside = area_within(wanted, (area){0, 0, im->width, im->height, 0});

    bool direct = !im->is_mask && rows * row_bytes == part.size && (uintptr_t)part.out % 8 == 0;
    SCOPED_CELLS cells own = direct ? (cells){0} : cells_allocate(v->raster.type, g->tile_w, rows);
    cells c = {v->raster.type, direct ? part.out : own.values, im->is_mask ? own.valid : NULL, g->tile_w};
    if (!c.values)
        return FAIL_MEMORY(t);
    if (!area_equals(inside, wanted))
        cells_fill(c, g->tile_w, rows, v->raster.fill, false);
    if (!area_is_empty(inside))
        TRY(read_overview(t, v, raster_plane(&v->raster, index / (im->across * im->down)), im->level, inside, c));
    if (im->is_mask)
        pack_mask_bits(c.valid, g->tile_w * rows, c.values);
    if (!direct)
        memcpy(part.out, (uint8_t *)c.values + skip, part.size);
    return K2R_OK;
}

static k2r_status read_geotiff(task *t, content *c, uint64_t offset, size_t size, uint8_t *out) {
    geotiff *g = (geotiff *)c;
    bool has_read_all_before = atomic_fetch_add(&g->bytes_read, size) + size >= MAX(offset, MORE_THAN_A_GLANCE);
    overlap request = {offset, size, out}, part = overlap_with(request, 0, g->images[g->image_count - 1].tiles_at);
    if (part.size)
        memset(part.out, 0, part.size);
    if ((part = overlap_with(request, 0, g->header.size)).size)
        memcpy(part.out, g->header.data + part.skip, part.size);
    for (const image *im = g->images; im < g->images + g->image_count; im++) {
        uint64_t all_tiles = im->tile_count * im->tile_bytes;
        read_table(overlap_with(request, im->offsets_at, im->tile_count * offset_size(g)), offset_size(g), im->tiles_at,
                   im->tile_bytes);
        read_table(overlap_with(request, im->sizes_at, im->tile_count * 4), 4, im->tile_bytes, 0);
        part = overlap_with(request, im->tiles_at, all_tiles);
        if (part.size && im->level == 1 && g->cached && has_read_all_before)
            g->is_being_copied = true;
        for (uint64_t i = part.skip / im->tile_bytes; part.size && i * im->tile_bytes < part.skip + part.size; i++)
            TRY(read_tile(t, g, im, (int64_t)i, overlap_with(part, i * im->tile_bytes, im->tile_bytes)));
        uint64_t end = im->tiles_at + all_tiles;
        if (im > g->images && (part = overlap_with(request, end, im[-1].tiles_at - end)).size)
            memset(part.out, 0, part.size);
    }
    return K2R_OK;
}

static void list_images(geotiff *g, bool with_overviews) {
    const raster *r = &g->content.view->raster;
    g->tile_w = MIN(TIFF_TILE_SIDE, round_up(r->width, 16));
    g->tile_h = MIN(TIFF_TILE_SIDE, round_up(r->height, 16));
    for (int level = 0;; level++) {
        image im = {level, false, ((r->width - 1) >> level) + 1, ((r->height - 1) >> level) + 1,
                    .tile_bytes = g->tile_w * g->tile_h * type_size(r->type)};
        im.across = ceil_div(im.width, g->tile_w);
        im.down = ceil_div(im.height, g->tile_h);
        im.tile_count = im.across * im.down * raster_planes(r);
        g->images[g->image_count++] = im;
        im.is_mask = true;
        im.tile_bytes = g->tile_w * g->tile_h / 8;
        im.tile_count = im.across * im.down;
        if (r->nodata_form == MARKED_MASK)
            g->images[g->image_count++] = im;
        if (!with_overviews || im.tile_count == 1)
            return;
    }
}

/* Places everything after a header of the size that it now has. */
static void place_images(geotiff *g) {
    uint64_t at = g->header.size;
    for (image *im = g->images; im < g->images + g->image_count; im++) {
        im->offsets_at = at;
        im->sizes_at = im->offsets_at + im->tile_count * offset_size(g);
        at = round_up((int64_t)im->sizes_at + im->tile_count * 4, 8);
    }
    for (image *im = g->images + g->image_count; im-- > g->images;) {
        bool begins_level = im + 1 == g->images + g->image_count || im[1].level != im->level;
        im->tiles_at =
            round_up((int64_t)at, PAGE) + (g->content.view->is_computed && begins_level ? READ_AHEAD_GAP : 0);
        at = im->tiles_at + im->tile_count * im->tile_bytes;
    }
    g->content.size = at;
}

static void add_for_each_sample(tag_list *list, int id, int64_t samples, int value) {
    SCOPED_BUFFER buffer values = {0};
    for (int64_t i = 0; i < samples; i++)
        put_fixed(&values, value, 2);
    list->values.failed |= values.failed;
    tag_add(list, id, TIFF_SHORT, values.size / 2, values.data);
}

static void list_tags(task *t, const geotiff *g, const image *im, tag_list *list) {
    view *v = g->content.view;
    int64_t samples = im->is_mask ? 1 : raster_planes(&v->raster);
    if (im != g->images)
        tag_add_long(list, TIFFTAG_SUBFILETYPE,
                     (im->level ? FILETYPE_REDUCEDIMAGE : 0) | (im->is_mask ? FILETYPE_MASK : 0));
    tag_add_long(list, TIFFTAG_IMAGEWIDTH, im->width);
    tag_add_long(list, TIFFTAG_IMAGELENGTH, im->height);
    add_for_each_sample(list, TIFFTAG_BITSPERSAMPLE, samples, im->is_mask ? 1 : 8 * type_size(v->raster.type));
    add_for_each_sample(list, TIFFTAG_SAMPLEFORMAT, samples,
                        im->is_mask ? SAMPLEFORMAT_UINT : tiff_sample_format(v->raster.type));
    tag_add_short(list, TIFFTAG_COMPRESSION, COMPRESSION_NONE);
    tag_add_short(list, TIFFTAG_SAMPLESPERPIXEL, (int)samples);
    tag_add_short(list, TIFFTAG_PLANARCONFIG, samples > 1 ? PLANARCONFIG_SEPARATE : PLANARCONFIG_CONTIG);
    tag_add_short(list, TIFFTAG_TILEWIDTH, (int)g->tile_w);
    tag_add_short(list, TIFFTAG_TILELENGTH, (int)g->tile_h);
    list->tags[list->count++] =
        (tiff_tag){TIFFTAG_TILEOFFSETS, g->is_big ? TIFF_LONG8 : TIFF_LONG, (uint32_t)im->tile_count, 0};
    list->tags[list->count++] = (tiff_tag){TIFFTAG_TILEBYTECOUNTS, TIFF_LONG, (uint32_t)im->tile_count, 0};
    if (im->is_mask)
        tag_add_short(list, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MASK);
    else
        tags_for_cells(&v->raster, list);
    if (im == g->images)
        tags_for_dataset(t, v, list);
}

static int by_id(const void *a, const void *b) {
    return ((const tiff_tag *)a)->id - ((const tiff_tag *)b)->id;
}

/* A directory, then the values that do not fit in their entries. */
static void put_directory(geotiff *g, const image *im, tag_list *list) {
    buffer *out = &g->header;
    size_t word = offset_size(g), count_size = g->is_big ? 8 : 2;
    size_t values_at = round_up((int64_t)(out->size + count_size + list->count * (4 + 2 * word) + word), 8);
    qsort(list->tags, list->count, sizeof *list->tags, by_id);
    put_fixed(out, list->count, (int)count_size);
    for (const tiff_tag *tag = list->tags; tag < list->tags + list->count; tag++) {
        bool fits = tag->count * tiff_type_size(tag->type) <= word;
        uint64_t field = fits ? load64(list->values.data + tag->offset) : values_at + tag->offset;
        if (tag->id == TIFFTAG_TILEOFFSETS)
            field = fits ? im->tiles_at : im->offsets_at;
        if (tag->id == TIFFTAG_TILEBYTECOUNTS)
            field = !fits ? im->sizes_at : tag->count == 1 ? im->tile_bytes : im->tile_bytes << 32 | im->tile_bytes;
        put_fixed(out, tag->id, 2);
        put_fixed(out, tag->type, 2);
        put_fixed(out, tag->count, (int)word);
        put_fixed(out, field, (int)word);
    }
    put_fixed(out, im + 1 < g->images + g->image_count ? values_at + list->values.size : 0, (int)word);
    if (!out->failed)
        put_zeros(out, values_at - out->size);
    put_bytes(out, list->values.data, list->values.size);
}

static k2r_status write_header(task *t, geotiff *g) {
    buffer_truncate(&g->header, 0);
    put_bytes(&g->header, g->is_big ? "II+\0\x08\0\0\0\x10\0\0\0\0\0\0\0" : "II*\0\x08\0\0\0", g->is_big ? 16 : 8);
    for (const image *im = g->images; im < g->images + g->image_count; im++) {
        SCOPED_TAGS tag_list list = {0};
        list_tags(t, g, im, &list);
        TRY(buffer_status(t, &list.values));
        put_directory(g, im, &list);
    }
    return buffer_status(t, &g->header);
}

static void destroy(content *c) {
    buffer_free(&((geotiff *)c)->header);
    view_release(&((geotiff *)c)->cached);
}

static k2r_status make_geotiff(task *t, view *v, bool with_overviews, content **out) {
    static const content_class class = {.read = read_geotiff, .destroy = destroy};
    TRY(check_tiff_holds(t, &v->raster));
    SCOPED_CONTENT content *c = content_new(&class, sizeof(geotiff), v);
    geotiff *g = (geotiff *)c;
    if (!c)
        return FAIL_MEMORY(t);
    list_images(g, with_overviews);
    if (g->images[0].tile_count > INT32_MAX)
        return FAIL(t, K2R_TOO_BIG, "a TIFF cannot hold this many tiles; take a window");
    /* The header's size does not depend on the places that it names, so a second writing settles both. */
    for (size_t placed = 0;;) {
        TRY(write_header(t, g));
        if (g->header.size == placed)
            break;
        place_images(g);
        placed = g->header.size;
        if (!g->is_big && c->size > UINT32_MAX)
            g->is_big = true, placed = 0;
    }
    if (with_overviews && !v->reach && c->size <= cache_read_counters().limit / 4)
        TRY(view_cached(t, v, &g->cached));
    *out = take(&c);
    return K2R_OK;
}

k2r_status geotiff_content(task *t, view *v, content **out) {
    return make_geotiff(t, v, true, out);
}
k2r_status base_geotiff_content(task *t, view *v, content **out) {
    return make_geotiff(t, v, false, out);
}
bool geotiff_holds(const raster *r) {
    return raster_planes(r) <= MOST_TIFF_BANDS;
}
