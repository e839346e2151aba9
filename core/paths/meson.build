core_sources += files(
  'layer_directories.c',
  'log.c',
  'node.c',
  'readme.c',
  'root.c',
  'view_directory.c',
)
