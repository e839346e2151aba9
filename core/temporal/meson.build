core_sources += files(
  'reduce.c',
  'select.c',
)
