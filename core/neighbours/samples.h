/* An overview of a function of neighbours is a sample of its full result. */
#pragma once

#include "view/view.h"

/* Reads an area of any level, in parts that each need only a small rectangle of the source: many samples together while
 * they are close, and otherwise one by one. An area of level 0 is one part. */
k2r_status read_round_samples(task *t, view *v, plane p, area a, cells out, block_reader read_part);
