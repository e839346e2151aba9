core_sources += files(
  'call.c',
  'evaluate.c',
  'plan.c',
  'plan_focal.c',
  'plan_grids.c',
  'plan_local.c',
  'plan_time.c',
  'plan_zonal.c',
  'program.c',
  'syntax.c',
  'term_view.c',
  'terms.c',
)
