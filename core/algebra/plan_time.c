/* The functions of series. */
#include "algebra/call.h"
#include "temporal/reduce.h"

static k2r_status make_temporal(const call *c, view *first, term *result) {
    result->traits = statistic_traits(c->statistic, result->traits);
    return view_reduce(c->table->task, first, c->statistic, &result->view);
}

static int plan_temporal(const call *c) {
    return plan_view(c, make_temporal);
}

const function TIME_FUNCTIONS[] = {
    {"t", 1, 1, plan_temporal, .groups = GROUPS_STEPS},
    {NULL},
};
