/* Coordinates to bits and back, without loss. A point is a small step from the one before, or repeats an earlier one,
 * as neighbours' borders and the ends of rings do. */
#pragma once

#include "base/bytes.h"

/* No byte stands for more. */
enum { MOST_POINTS_IN_A_BYTE = 64 };

/* Appends to `out`. The coordinates are finite. */
k2r_status points_encode(task *t, const double *xy, size_t count, buffer *out);
/* BITS_SLACK readable bytes follow `bytes`. False if they are impossible. */
bool points_decode(blob bytes, double *xy, size_t count);
