/* The functions of series. */
#include "algebra/call.h"
#include "temporal/reduce.h"

static k2r_status make_temporal(const call *c, view *first, term *result) {
    result->traits = statistic_traits(c->function->detail, result->traits);
    return view_reduce(c->table->task, first, c->function->detail, &result->view);
}

static int plan_temporal(const call *c) {
    return plan_view(c, make_temporal);
}

const function TIME_FUNCTIONS[] = {
    {"tmin", 1, 1, plan_temporal, STAT_MIN},
    {"tmax", 1, 1, plan_temporal, STAT_MAX},
    {"tsum", 1, 1, plan_temporal, STAT_SUM},
    {"tmean", 1, 1, plan_temporal, STAT_MEAN},
    {"tstddev", 1, 1, plan_temporal, STAT_STDDEV},
    {"tcount", 1, 1, plan_temporal, STAT_COUNT},
    {NULL},
};
