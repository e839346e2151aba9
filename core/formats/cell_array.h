/* A file that ends in a view's cells as one plain array, by step, band, row and column: .npy and .nc. */
#pragma once

#include "formats/content.h"

typedef enum { LITTLE_ENDIAN_CELLS, BIG_ENDIAN_CELLS } cell_order;

static inline uint64_t cell_array_bytes(const raster *r) {
    return (uint64_t)(r->width * r->height * raster_planes(r)) * type_size(r->type);
}

/* Bytes of the array of the content's view. `offset` counts from the array's start. */
k2r_status read_cell_array(task *t, content *c, cell_order order, uint64_t offset, size_t size, uint8_t *out);

/* Turns `count` numbers of `size` bytes from one byte order to the other. */
void swap_bytes(void *numbers, size_t count, int size);
