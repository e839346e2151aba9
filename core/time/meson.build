core_sources += files(
  'calendar.c',
  'date.c',
  'grouping.c',
  'instant.c',
  'units.c',
)
