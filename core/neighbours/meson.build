core_sources += files(
  'focal.c',
  'moving_histogram.c',
  'samples.c',
  'terrain.c',
)
