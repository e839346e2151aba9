/* For a reader that is known to pass over the same cells twice. */
#pragma once

#include "view/view.h"

/* The same cells, each tile of which is read whole and then stays in the cache. The source must have no focal function,
 * whose overviews are not samples of its cells. */
k2r_status view_cached(task *t, view *source, view **out);
