core_sources += files(
  'crs.c',
  'ground.c',
  'longitudes.c',
  'named_crs.c',
)
