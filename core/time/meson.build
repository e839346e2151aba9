core_sources += files(
  'calendar.c',
  'instant.c',
)
