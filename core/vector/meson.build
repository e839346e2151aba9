core_sources += files(
  'clip.c',
  'cover_walk.c',
  'coverage.c',
  'feature_zones.c',
  'join.c',
  'layer.c',
  'layer_writer.c',
  'overlay.c',
  'placement.c',
  'probe.c',
  'top.c',
  'trace.c',
)
