# These libraries would slow every start, as PROJ would, so they too are loaded only when needed.
linked_tiff = dependency('libtiff-4', version: '>=4.1')
loaded = {}
foreach name, library : {'tiff': linked_tiff, 'png': dependency('libpng')}
  file = run_command(soname, 'lib@0@.so'.format(name), library.get_variable('libdir'), cc.cmd_array(), check: true)
  macro = '-D@0@_LIBRARY="@1@"'.format(name.to_upper(), file.stdout().strip())
  loaded += {name: declare_dependency(dependencies: library.partial_dependency(compile_args: true), compile_args: macro)}
endforeach
tiff = loaded['tiff']

# Debian's libgeotiff has no pkg-config file.
geotiff_includes = []
foreach directory : ['/usr/include/geotiff', '/usr/include/libgeotiff']
  if import('fs').is_dir(directory)
    geotiff_includes += include_directories(directory, is_system: true)
  endif
endforeach
cc.has_header('geotiff.h', include_directories: geotiff_includes, required: true)
geotiff_library = run_command(soname, 'libgeotiff.so', '/usr/local/lib', cc.cmd_array(), check: true).stdout().strip()
geotiff = declare_dependency(include_directories: geotiff_includes,
                             compile_args: '-DGEOTIFF_LIBRARY="@0@"'.format(geotiff_library))

tree_sources = files(
  'formats/answers.c', 'formats/asc.c', 'formats/content.c', 'formats/describe.c', 'formats/feature_tables.c',
  'formats/features.c', 'formats/geotiff.c', 'formats/json.c', 'formats/npy.c', 'formats/overview.c',
  'formats/png.c', 'formats/raster_tables.c', 'formats/table.c', 'formats/tiff_tags.c',
  'heap.c', 'tree/layer_directories.c', 'tree/log.c', 'tree/node.c', 'tree/process.c', 'tree/readme.c', 'tree/root.c',
  'tree/view_directory.c',
)
tree_libraries = [core, tiff, geotiff, loaded['png']]
tree = declare_dependency(link_with: static_library('k2r-tree', tree_sources, dependencies: tree_libraries),
                          include_directories: include_directories('.'), dependencies: tree_libraries)

k2rfs = executable('k2rfs', 'mount/inodes.c', 'mount/main.c', 'mount/operations.c', 'mount/workers.c',
                   c_args: '-DFUSE_USE_VERSION=312', dependencies: [tree, dependency('fuse3', version: '>=3.12')],
                   link_args: '-Wl,-z,now', install: true)
