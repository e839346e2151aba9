/* A file that lists the steps' times. */
#pragma once

#include "time/calendar.h"

/* Appends one instant for each line. They may be dates of any calendar. */
k2r_status times_from_list(task *t, const char *path, const char *charset, buffer *times);
