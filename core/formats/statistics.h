/* Statistics over space as files. Each function checks its views at once, and decodes nothing. */
#pragma once

#include "formats/features.h"
#include "formats/report.h"
#include "query/weights.h"

/* Of every band and step together. */
k2r_status statistic_content(task *t, view *v, weighting w, statistic what, content **out);
k2r_status stats_json_content(task *t, view *v, weighting w, content **out);
k2r_status histogram_table(task *t, view *v, weighting w, content **out);

/* Rows for each step and band, and for each zone if `zones` is not NULL. */
k2r_status report_table(task *t, view *v, weighting w, view *zones, const report *wanted, content **out);

/* Rows for each feature, step and band. */
k2r_status feature_zones_table(task *t, view *v, weighting w, layer *l, cover_rule rule, const report *wanted,
                               feature_format format, content **out);
/* The cell under each point. */
k2r_status samples_table(task *t, view *v, layer *l, feature_format format, content **out);
