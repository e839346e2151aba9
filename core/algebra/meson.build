core_sources += files(
  'call.c',
  'plan.c',
  'plan_focal.c',
  'plan_grids.c',
  'plan_local.c',
  'plan_time.c',
  'plan_zonal.c',
  'program.c',
  'syntax.c',
  'terms.c',
)
