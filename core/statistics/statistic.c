/* The table of statistics. */
#include "statistics/statistic.h"

const char *const statistic_names[STATISTIC_COUNT] = {"min", "max", "sum", "mean", "stddev", "count"};
