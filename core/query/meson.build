core_sources += files(
  'batch.c',
  'frequencies.c',
  'groups.c',
  'histogram.c',
  'intake.c',
  'quantiles.c',
  'region.c',
  'search.c',
  'sieve.c',
  'summarise.c',
  'weights.c',
  'zonal_view.c',
)
