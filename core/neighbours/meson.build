core_sources += files(
  'focal.c',
  'terrain.c',
)
