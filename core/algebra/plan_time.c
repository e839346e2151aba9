/* The functions of series. */
#include "algebra/call.h"
#include "temporal/dates.h"
#include "temporal/reduce.h"
#include "temporal/rolling.h"
#include "temporal/shift.h"

static k2r_status make_reduced(const call *c, view *first, term *result) {
    task *t = c->table->task;
    const char *word = NULL;
    time_grouping by = UNGROUPED;
    TRY(word_argument(c, 1, &word, NULL));
    if (word && grouping_parse(t, word, &by))
        return t->error.status = K2R_INVALID;
    result->traits = statistic_traits(c->statistic, result->traits);
    return view_reduce(t, first, c->statistic, by, &result->view);
}

static k2r_status make_rolling(const call *c, view *first, term *result) {
    double length = 1;
    TRY(number_argument(c, 1, &length));
    TRY(check_rolling_length(c->table->task, length));
    result->traits = statistic_traits(c->statistic, result->traits);
    return view_rolling(c->table->task, first, c->statistic, (int64_t)length, &result->view);
}

static k2r_status make_cumulative(const call *c, view *first, term *result) {
    result->traits = statistic_traits((statistic){STAT_SUM}, result->traits);
    return view_cumulative_sum(c->table->task, first, &result->view);
}

static k2r_status make_lagged(const call *c, view *first, term *result) {
    double steps = 1;
    TRY(number_argument(c, 1, &steps));
    return view_lagged(c->table->task, first, steps, &result->view);
}

static k2r_status make_date(const call *c, view *first, term *result) {
    result->traits = (traits){.is_integer = true};
    return view_date_part(c->table->task, first, c->function->detail, &result->view);
}

static int plan_reduced(const call *c) {
    return plan_view(c, make_reduced);
}
static int plan_rolling(const call *c) {
    return plan_view(c, make_rolling);
}
static int plan_cumulative(const call *c) {
    return plan_view(c, make_cumulative);
}
static int plan_lagged(const call *c) {
    return plan_view(c, make_lagged);
}
static int plan_date(const call *c) {
    return plan_view(c, make_date);
}

const function TIME_FUNCTIONS[] = {
    {"t", 1, 2, plan_reduced, .groups = GROUPS_STEPS, .words = 1 << 1},
    {"rolling", 2, 2, plan_rolling, .groups = GROUPS_STEPS},
    {"cumsum", 1, 1, plan_cumulative},
    {"lag", 1, 2, plan_lagged},
    {"year", 1, 1, plan_date, DATE_YEAR},
    {"month", 1, 1, plan_date, DATE_MONTH},
    {"day", 1, 1, plan_date, DATE_DAY},
    {"hour", 1, 1, plan_date, DATE_HOUR},
    {"dayofyear", 1, 1, plan_date, DATE_DAY_OF_YEAR},
    {NULL},
};
