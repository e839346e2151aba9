core_sources += files(
  'accumulators.c',
  'sample.c',
  'statistic.c',
)
