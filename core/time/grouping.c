#include "time/grouping.h"

/* Between instants, every month is 31 days. So all periods of a kind are equally long, in any calendar. */
#define DAY ((int64_t)MILLISECONDS_A_DAY)
#define HOUR (DAY / 24)
#define MONTH (31 * DAY)
#define YEAR (12 * MONTH)

enum { YEAR_OF_CYCLES = 2000 };

static const struct rule {
    const char *name;
    int64_t length, cycle;
    int64_t lead; /* how long before a year its first period starts */
} RULES[GROUPING_COUNT] = {
    [UNGROUPED] = {"", 1},
    [GROUP_HOUR] = {"hour", HOUR},
    [GROUP_DAY] = {"day", DAY},
    [GROUP_MONTH] = {"month", MONTH},
    [GROUP_SEASON] = {"season", 3 * MONTH, .lead = MONTH},
    [GROUP_YEAR] = {"year", YEAR},
    [GROUP_HOUR_OF_DAY] = {"hourofday", HOUR, DAY},
    [GROUP_DAY_OF_YEAR] = {"dayofyear", DAY, YEAR},
    [GROUP_MONTH_OF_YEAR] = {"monthofyear", MONTH, YEAR},
    [GROUP_SEASON_OF_YEAR] = {"seasonofyear", 3 * MONTH, YEAR, MONTH},
};

const char *grouping_name(time_grouping g) {
    return RULES[g].name;
}

time_grouping grouping_named(const char *name) {
    time_grouping g = GROUPING_COUNT - 1;
    while (g && !same_text(name, RULES[g].name))
        g--;
    return g;
}

bool grouping_is_cycle(time_grouping g) {
    return RULES[g].cycle;
}

bool grouping_lies_within(time_grouping fine, time_grouping coarse) {
    const struct rule *a = &RULES[fine], *b = &RULES[coarse];
    return b->length % a->length == 0 && (b->lead - a->lead) % a->length == 0 &&
           (!a->cycle || (b->cycle && a->cycle % b->cycle == 0));
}

int group_in_cycle(time_grouping g, instant time) {
    const struct rule *r = &RULES[g];
    time += r->lead;
    return (int)((time - floor_div(time, r->cycle) * r->cycle) / r->length);
}

instant group_stamp(time_grouping g, instant time) {
    const struct rule *r = &RULES[g];
    if (r->cycle)
        return YEAR_OF_CYCLES * YEAR + group_in_cycle(g, time) * r->length - r->lead;
    return floor_div(time + r->lead, r->length) * r->length - r->lead;
}
