/* The files behind a view. */
#pragma once

#include "view/view.h"

/* Whether the file at `path` is one of the stores that it reads, under any name. */
bool view_reads_file(const view *v, const char *path);
