/* The statistics that need more than a tally. They are exact, and stay within a budget of memory by taking more passes.
 * The region's keys are in the order of their values. */
#pragma once

#include "query/groups.h"

/* Each fills the table's columns for the statistics of one accumulator. */
k2r_status groups_find_quantiles(task *t, const region *r, const statistic *wanted, group_table *table);
k2r_status groups_find_frequencies(task *t, const region *r, const statistic *wanted, group_table *table);

k2r_status groups_list_classes(task *t, const region *r, const group_table *table, buffer *rows);
