core_sources += files(
  'interval.c',
  'values.c',
  'view.c',
  'walk.c',
)
