/* A file being imported, as a view. It holds only the rows that have been staged. */
#pragma once

#include "import/reader.h"
#include "view/view.h"

/* Takes over the reader. */
k2r_status view_of_reader(task *t, reader **r, view **out);
