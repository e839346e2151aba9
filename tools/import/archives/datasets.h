/* Tells the datasets among an archive's files from their sidecars, previews and documents. */
#pragma once

#include "base/bytes.h"

/* Both are lists of relative paths that each end in a NUL. A dataset may be a directory, and "." is the whole. */
k2r_status find_datasets(task *t, const buffer *files, buffer *datasets);
