modules_from_programs = []
foreach part : get_option('bindir').split('/')
  modules_from_programs += '..'
endforeach

importer_sources = files(
  '../cli/command.c',
  'archives/datasets.c',
  'archives/scratch.c',
  'archives/sources.c',
  'archives/unpack.c',
  'band_steps.c',
  'file_view.c',
  'gdal_loader.c',
  'inputs.c',
  'items.c',
  'plan.c',
  'remarks.c',
  'same_bands.c',
  'series.c',
  'sidecars.c',
  'text/lines.c',
  'tiff_deflate.c',
  'tiff_describe.c',
  'tiff_io.c',
  'tiff_reader.c',
  'times/list.c',
  'times/names.c',
  'times/pattern.c',
  'times/products.c',
  'times/spacing.c',
)
unpackers = []
foreach name, library : {'archive': dependency('libarchive', version: '>=3.3'), 'z': dependency('zlib')}
  file = run_command(soname, 'lib@0@.so'.format(name), library.get_variable('libdir'), cc.cmd_array(), check: true)
  unpackers += declare_dependency(dependencies: library.partial_dependency(compile_args: true),
                                  compile_args: '-D@0@_LIBRARY="@1@"'.format(name.to_upper(), file.stdout().strip()))
endforeach
importer = declare_dependency(
  link_with: static_library('k2r-import', importer_sources, dependencies: [core, unpackers],
                            include_directories: tools_includes,
                            c_args: ['-DK2R_PROGRAMS="@0@"'.format(get_option('prefix') / get_option('bindir')),
                                     '-DK2R_MODULES_FROM_PROGRAMS="@0@"'.format('/'.join(modules_from_programs) / modules)]),
  include_directories: tools_includes, dependencies: core)

subdir('cf')

gdal_sources = files(
  'gdal/ascii_grid.c',
  'gdal/csv.c',
  'gdal/csv_column.c',
  'gdal/features.c',
  'gdal/grib.c',
  'gdal/grib_index.c',
  'gdal/grib_messages.c',
  'gdal/metadata.c',
  'gdal/modis.c',
  'gdal/module.c',
  'gdal/raster.c',
  'gdal/variables.c',
  'gdal/vector.c',
  'items.c',
  'sidecars.c',
  'text/lines.c',
  'text/numbers.c',
  'text/table.c',
  'tiff_io.c',
)
