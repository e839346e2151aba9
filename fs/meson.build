geotiff_includes = []
foreach directory : ['/usr/include/geotiff', '/usr/include/libgeotiff']
  if import('fs').is_dir(directory)
    geotiff_includes += include_directories(directory, is_system: true)
  endif
endforeach
tiff = dependency('libtiff-4', version: '>=4.1')
geotiff = dependency('libgeotiff', required: false)
if not geotiff.found() # Debian's has no pkg-config file
  geotiff = declare_dependency(dependencies: cc.find_library('geotiff'), include_directories: geotiff_includes)
endif

tree_sources = files(
  'formats/answers.c', 'formats/asc.c', 'formats/content.c', 'formats/describe.c', 'formats/feature_tables.c',
  'formats/features.c', 'formats/geotiff.c', 'formats/json.c', 'formats/npy.c', 'formats/overview.c',
  'formats/png.c', 'formats/raster_tables.c', 'formats/table.c', 'formats/tiff_tags.c',
  'tree/layer_directories.c', 'tree/log.c', 'tree/node.c', 'tree/process.c', 'tree/readme.c', 'tree/root.c',
  'tree/view_directory.c',
)
tree_libraries = [core, tiff, geotiff, dependency('libpng')]
tree = declare_dependency(link_with: static_library('k2r-tree', tree_sources, dependencies: tree_libraries),
                          include_directories: include_directories('.'), dependencies: tree_libraries)

k2rfs = executable('k2rfs', 'mount/inodes.c', 'mount/main.c', 'mount/operations.c', 'mount/workers.c',
                   c_args: '-DFUSE_USE_VERSION=312', dependencies: [tree, dependency('fuse3', version: '>=3.12')],
                   install: true)
