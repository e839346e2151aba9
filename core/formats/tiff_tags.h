/* The tags that say what a raster's cells mean. The virtual GeoTIFF and the exported one both use them. */
#pragma once

#include <tiff.h>

#include "view/view.h"

enum { MOST_TAGS = 24, MOST_TIFF_BANDS = 65535 };

typedef struct {
    uint16_t id, type;
    uint32_t count;
    size_t offset; /* of its values in the list's `values`, a multiple of 8 */
} tiff_tag;

/* Starts zeroed. */
typedef struct {
    tiff_tag tags[MOST_TAGS];
    int count;
    buffer values;
} tag_list;

static inline void tag_list_free(tag_list *list) {
    buffer_free(&list->values);
}
#define SCOPED_TAGS SCOPED(tag_list_free)

size_t tiff_type_size(int type);
void tag_add(tag_list *list, int id, int type, size_t count, const void *values);
void tag_add_short(tag_list *list, int id, int value);
void tag_add_long(tag_list *list, int id, int64_t value);

k2r_status check_tiff_holds(task *t, const raster *r);
static inline int tiff_sample_format(k2r_type type) {
    return type_is_float(type) ? SAMPLEFORMAT_IEEEFP : type_is_signed(type) ? SAMPLEFORMAT_INT : SAMPLEFORMAT_UINT;
}

/* For every level: colours and nodata. */
void tags_for_cells(const raster *r, tag_list *list);
/* For the full resolution only: georeferencing, and GDAL's metadata with any statistics that are stored. */
void tags_for_dataset(task *t, view *v, tag_list *list);

/* One bit a cell, the leftmost highest. `count` is a multiple of 8. */
void pack_mask_bits(const uint8_t *valid, int64_t count, uint8_t *out);
