/* The threads that take requests from the kernel. */
#pragma once

#include "operations.h"

/* Blocks the signals that stop the daemon, so that workers_run sees them whenever they arrive. */
void workers_hold_signals(void);

/* Serves until the filesystem is unmounted or one of those signals arrives. False if it could not start. */
bool workers_run(filesystem *fs);
