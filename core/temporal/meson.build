core_sources += files(
  'reduce.c',
)
