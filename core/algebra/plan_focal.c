/* The focal functions. */
#include "algebra/call.h"
#include "neighbours/focal.h"

static k2r_status make_focal(const call *c, view *first, term *result) {
    task *t = c->table->task;
    double radius = 1;
    TRY(number_argument(c, 1, &radius));
    if (radius < 0 || radius != floor(radius))
        return FAIL(t, K2R_INVALID, "a focal radius is a whole number of cells, not %s", format_double(radius).text);
    if (radius > MOST_RADIUS)
        return FAIL(t, K2R_TOO_BIG, "a focal radius of %s is past the limit of %d cells", format_double(radius).text,
                    MOST_RADIUS);
    result->traits = statistic_traits(c->statistic, result->traits);
    return view_focal(t, first, c->statistic, (int)radius, &result->view);
}

static int plan_focal(const call *c) {
    return plan_view(c, make_focal);
}

const function FOCAL_FUNCTIONS[] = {
    {"focal", 2, 2, plan_focal, .groups = GROUPS_CELLS},
    {NULL},
};
