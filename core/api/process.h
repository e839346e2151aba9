/* What both programs do first. */
#pragma once

#include "base/task.h"

/* Sets up descriptors and the allocator. Fails if K2R_KERNELS names a set that cannot run here. */
k2r_status process_prepare(task *t);
