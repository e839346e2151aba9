/* The statistics that any grouping of cells can give. */
#pragma once

#include "base/common.h"

typedef enum { STAT_MIN, STAT_MAX, STAT_SUM, STAT_MEAN, STAT_STDDEV, STAT_COUNT, STATISTIC_COUNT } statistic;
extern const char *const statistic_names[STATISTIC_COUNT];
