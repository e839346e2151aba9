core_sources += files(
  'calendar.c',
  'date.c',
  'instant.c',
  'units.c',
)
