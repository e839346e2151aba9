/* What an import would make, as JSON: its size, its times, and where each input goes. */
#pragma once

#include "import/inputs.h"

/* `whole` is the inputs' series or mosaic, not yet cut to a window or to some steps. */
k2r_status write_import_plan(task *t, const input_list *inputs, bool in_series, const view *whole, buffer *out);
