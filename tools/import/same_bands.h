/* Makes sure that a band means the same in all the inputs that are combined. */
#pragma once

#include "import/inputs.h"

/* Puts each input's bands in the order of the first's, or of the store's if there is a `model`, by their names. Refuses
 * other levels, and warns of another quantity. */
k2r_status inputs_match_bands(task *t, input_list *inputs, const raster *model);
