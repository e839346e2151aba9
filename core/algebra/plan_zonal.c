/* The zonal functions. */
#include "algebra/call.h"
#include "query/zonal_view.h"

static k2r_status make_zonal(const call *c, view *first, term *result) {
    SCOPED_VIEW view *zones = NULL;
    TRY(term_view(c->table, c->arguments[1], false, &zones));
    result->traits = statistic_traits(c->function->detail, result->traits);
    return view_zonal(c->table->task, first, zones, c->function->detail, &result->view);
}

static int plan_zonal(const call *c) {
    return plan_view(c, make_zonal);
}

const function ZONAL_FUNCTIONS[] = {
    {"zonalmin", 2, 2, plan_zonal, STAT_MIN},
    {"zonalmax", 2, 2, plan_zonal, STAT_MAX},
    {"zonalsum", 2, 2, plan_zonal, STAT_SUM},
    {"zonalmean", 2, 2, plan_zonal, STAT_MEAN},
    {"zonalstddev", 2, 2, plan_zonal, STAT_STDDEV},
    {"zonalcount", 2, 2, plan_zonal, STAT_COUNT},
    {NULL},
};
