/* Says what a series' times are, so that a wrong reading of them is seen at once. */
#pragma once

#include "time/calendar.h"

/* "3 steps, 2020-01-01 to 2020-03-01, 1 month apart". The times ascend. */
void put_time_summary(buffer *out, const instant *times, int64_t count, calendar c);
