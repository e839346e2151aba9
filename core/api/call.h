/* How a public function starts and ends. */
#pragma once

#include "base/task.h"

/* With the calling thread's options. It has one thread unless it `is_large`, as counting cores is a system call. */
task call_begin(bool is_large);
/* Returns `status`. */
k2r_status call_end(const task *t, k2r_status status, k2r_error *error);
