core_sources += files(
  'container.c',
  'directory.c',
  'raster.c',
  'snapshot_pool.c',
  'snapshots.c',
  'store.c',
  'verify.c',
)
