/* Work through time goes by pieces of an area, small enough for many steps of one to be in hand at once. */
#pragma once

#include "view/view.h"

/* The most that the values of one piece take, on each thread. */
enum { PIECE_BYTES = 32 << 20 };

typedef struct {
    /* Fills `results` with the piece's cells at each of `count` steps, with NaN for nodata. */
    k2r_status (*compute)(task *t, view *v, plane first, int64_t count, area part, double *results);
    int64_t most_cells, most_steps; /* of a piece */
    int64_t reads;                  /* steps of the source that the whole read takes */
} piecework;

/* As `view_read_steps`, on several threads if that pays. Pieces are whole leaves where those are not too large. */
k2r_status read_in_pieces(task *t, view *v, plane first, int64_t count, area a, cells out, piecework work);

/* The cells of a piece for which `read` steps of a series are read, and `held` doubles a cell are in hand. */
int64_t cells_in_piece(const view *series, int64_t read, int64_t held);
