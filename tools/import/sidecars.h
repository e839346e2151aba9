/* The files beside a raster that say more about it. */
#pragma once

#include "base/common.h"

/* `extension` is added to the path, or replaces its own. It may be in capitals. */
bool has_sidecar(const char *path, bool replaces_extension, const char *extension);
/* In any letter case, the name's too, as files from Windows have them. */
bool has_world_file(const char *path);
