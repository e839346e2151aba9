/* Exact statistics of any view. Tiles that lie wholly inside an area are answered from the directory. */
#pragma once

#include "view/values.h"
#include "view/view.h"

k2r_status view_summarise(task *t, view *v, plane p, area a, summary *out);
/* Every step of one band. */
k2r_status view_summarise_band(task *t, view *v, int64_t band, summary *out);
/* Reads every cell once, and keeps nothing. */
k2r_status view_scan(task *t, view *v);
/* Whether the whole view's statistics are stored, and so cost no decoding. */
bool view_statistics_are_stored(task *t, view *v);
/* The same for each band of a series in runs, whose single steps have none. */
bool view_totals_are_stored(task *t, view *v);
