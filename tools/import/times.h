/* Times that do not come from inside the files: from their names, or from a list. */
#pragma once

#include "time/calendar.h"

/* Sets a time for each path, and returns true, if one way of reading dates fits every name. Those times may repeat. */
bool times_from_names(const char *const *paths, int count, instant *times);

/* Appends one instant for each line of the file. */
k2r_status times_from_list(task *t, const char *path, calendar c, buffer *times);
