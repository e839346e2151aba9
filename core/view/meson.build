core_sources += files(
  'values.c',
  'view.c',
  'walk.c',
)
