core_sources += files(
  'code_map.c',
  'encodings.c',
  'k2.c',
  'k2h.c',
  'leaf_tree_read.c',
  'leaf_tree_write.c',
  'map_2d1d.c',
  'map_3d2d.c',
  'morton_tile.c',
  'tile_read.c',
  'tile_write.c',
)
