core_sources += files(
  'crs.c',
  'ground_area.c',
)
