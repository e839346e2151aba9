core_sources += files(
  'cell_members.c',
  'climate_files.c',
  'grid_members.c',
  'layer_directories.c',
  'log.c',
  'node.c',
  'picture_members.c',
  'readme.c',
  'root.c',
  'statistic_members.c',
  'time_members.c',
  'view_directory.c',
)
