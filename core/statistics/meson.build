core_sources += files(
  'accumulators.c',
  'census.c',
  'columns.c',
  'folds.c',
  'sample.c',
  'statistic.c',
)
