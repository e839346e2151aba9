/* A file being imported, as a view. It holds only the rows that have been staged. */
#pragma once

#include "import/archives/sources.h"
#include "import/reader.h"
#include "view/view.h"

/* Takes over the reader. The source's name and archive must outlive the view. */
k2r_status view_of_reader(task *t, reader **r, const input_source *from, view **out);
