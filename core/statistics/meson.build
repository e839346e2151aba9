core_sources += files(
  'accumulators.c',
  'census.c',
  'sample.c',
  'statistic.c',
)
