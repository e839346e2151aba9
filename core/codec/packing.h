/* Floats that are whole numbers under a scale and offset, as NetCDF and GRIB pack them. Each row of a tile may have its
 * own, since in a run of steps each row may come from another file or message. */
#pragma once

#include "base/bytes.h"
#include "kernels/kernels.h"

/* Rows come in spans that share a scaling, and each row may be raised by a fraction of one unit. It borrows its bytes,
 * after which BITS_SLACK more can be read. */
typedef struct {
    const uint8_t *spans, *fractions;
    int span_count, fraction_bits;
} packing;

/* Fails the cursor if it is impossible. */
packing packing_read(cursor *c, int rows);
scaling packing_of_row(const packing *p, int row);
/* Writes the values of an area of the tile, whose numbers come row after row. */
void packing_unpack(const packing *p, const int32_t *numbers, area a, cells out);
/* The keys that whole numbers within `numbers` can stand for, in rows first to last. */
bounds packing_bounds(const packing *p, k2r_type type, bounds numbers, int first, int last);

/* Appends the packing that gives each row its scaling. False if none has one, or one is not usable. */
bool packing_write(buffer *out, const scaling *of_rows, int rows);
/* Appends one that it finds in the cells, if they lie a power of two apart and that saves bits. Cells share an origin
 * in groups of `together` rows, which is 1 or all of them. */
bool packing_discover(buffer *out, cells c, int w, int h, int together, const summary *s);

/* Fills `numbers`, which are Int32. False unless they give back every valid cell to the bit. */
bool packing_apply(const packing *p, cells c, int w, int h, cells numbers);
