core_sources += files(
  'focal.c',
  'functions.c',
  'interval.c',
  'plan.c',
  'program.c',
  'syntax.c',
  'terms.c',
  'terrain.c',
  'zonal.c',
)
