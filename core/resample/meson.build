core_sources += files(
  'aggregate.c',
  'centres.c',
  'lattice.c',
  'outline.c',
  'rectangles.c',
  'resample.c',
  'warp.c',
)
