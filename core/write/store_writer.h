/* Writes a store's levels and its root, in the layout that suits it. */
#pragma once

#include "write/save.h"

/* Whether a series is better stored in runs. This may try its first steps both ways. */
k2r_status view_suits_runs(task *t, view *source, bool *suits);

/* To a new file. Only with HINT_MAY_UPGRADE among its hints may the steps be laid out otherwise than they are. */
k2r_status write_store(task *t, container_writer *file, view *source, const save_options *options);
/* To the continued file of `old`, a store's view. `whole` describes its steps and the source's together. */
k2r_status write_more_steps(task *t, container_writer *file, view *old, view *source, const raster *whole,
                            const save_options *options);
