modules_from_programs = []
foreach part : get_option('bindir').split('/')
  modules_from_programs += '..'
endforeach

importer_sources = files(
  '../cli/command.c',
  'file_view.c',
  'gdal_loader.c',
  'inputs.c',
  'series.c',
  'tiff_describe.c',
  'tiff_io.c',
  'tiff_reader.c',
  'times.c',
)
importer = declare_dependency(
  link_with: static_library('k2r-import', importer_sources, dependencies: core, include_directories: tools_includes,
                            c_args: ['-DK2R_PROGRAMS="@0@"'.format(get_option('prefix') / get_option('bindir')),
                                     '-DK2R_MODULES_FROM_PROGRAMS="@0@"'.format('/'.join(modules_from_programs) / modules)]),
  include_directories: tools_includes, dependencies: core)

subdir('cf')

gdal_sources = files(
  'gdal/band_layout.c',
  'gdal/csv.c',
  'gdal/module.c',
  'gdal/raster.c',
  'gdal/text_copy.c',
  'gdal/vector.c',
  'tiff_io.c',
)
