core_sources += files(
  'dates.c',
  'pieces.c',
  'reduce.c',
  'rolling.c',
  'select.c',
  'series.c',
  'shift.c',
  'step_groups.c',
)
