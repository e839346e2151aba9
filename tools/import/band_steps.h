/* A file whose bands are the steps of a series. */
#pragma once

#include "import/reader.h"

/* Both replace `*r`, which must have one step, by a reader of a series that owns it. */
/* A step for each band. */
k2r_status reader_split_bands(task *t, reader **r);
/* Only if its bands are named as those of a series' own GeoTIFF are: each by its time or index, and then its name. */
k2r_status reader_restore_series(task *t, reader **r);
