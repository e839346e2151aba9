/* Temporary directories that go away however the program ends. */
#pragma once

#include "base/bytes.h"

/* Makes a new one, under TMPDIR or else /var/tmp. */
k2r_status scratch_directory_make(task *t, buffer *path);
void scratch_directory_remove(const char *path);
