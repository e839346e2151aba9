core_sources += files(
  'statistic.c',
)
