core_sources += files(
  'clip.c',
  'cover_area.c',
  'cover_walk.c',
  'coverage.c',
  'feature_zones.c',
  'join.c',
  'layer.c',
  'layer_writer.c',
  'overlay.c',
  'top.c',
)
