core_sources += files(
  'focal.c',
  'samples.c',
  'terrain.c',
)
