/* The zonal functions. */
#include "algebra/advice.h"
#include "algebra/call.h"
#include "query/zonal_view.h"

static k2r_status make_zonal(const call *c, view *first, term *result) {
    SCOPED_VIEW view *zones = NULL;
    TRY(term_view(c->table, c->arguments[1], false, &zones));
    result->traits = statistic_traits(c->statistic, result->traits);
    k2r_status status = view_zonal(c->table->task, first, zones, c->statistic, &result->view);
    if (status)
        advise_alignment(c->table, c->arguments[0], c->arguments[1], false);
    return status;
}

static int plan_zonal(const call *c) {
    return plan_view(c, make_zonal);
}

const function ZONAL_FUNCTIONS[] = {
    {"zonal", 2, 2, plan_zonal, .groups = GROUPS_CELLS},
    {NULL},
};
