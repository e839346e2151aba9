/* What to write instead, when an expression is refused for its grids. */
#pragma once

#include "algebra/terms.h"

/* If two terms are on different grids, adds the align call that would put the second on the first's to the task's
 * error, and returns true. With `may_average`, that takes the mean if the second is the finer. */
bool advise_alignment(const term_table *table, int model, int other, bool may_average);
