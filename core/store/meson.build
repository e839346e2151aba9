core_sources += files(
  'container.c',
  'directory.c',
  'raster.c',
  'snapshots.c',
  'store.c',
  'verify.c',
)
