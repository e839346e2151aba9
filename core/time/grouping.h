/* The periods and cycles into which times fall. */
#pragma once

#include "time/instant.h"

/* The numbers are part of the format. */
typedef enum {
    UNGROUPED,
    GROUP_HOUR,
    GROUP_DAY,
    GROUP_MONTH,
    GROUP_SEASON,
    GROUP_YEAR,
    GROUP_HOUR_OF_DAY,
    GROUP_DAY_OF_YEAR,
    GROUP_MONTH_OF_YEAR,
    GROUP_SEASON_OF_YEAR,
    GROUPING_COUNT
} time_grouping;

enum { MOST_GROUPS_IN_CYCLE = 12 * 31 };

/* "month", "monthofyear"...; "" for UNGROUPED. */
const char *grouping_name(time_grouping g);
/* UNGROUPED for any other text. */
time_grouping grouping_named(const char *name);
bool grouping_is_cycle(time_grouping g);
/* Whether the times in one group of `fine` are always in one group of `coarse`. */
bool grouping_lies_within(time_grouping fine, time_grouping coarse);

/* The start of the time's period. The groups of a cycle are stamped as if in 2000, which has a 29 February. */
instant group_stamp(time_grouping g, instant time);
/* The place of the time's group in a cycle, below MOST_GROUPS_IN_CYCLE. */
int group_in_cycle(time_grouping g, instant time);
