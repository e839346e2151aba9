modules = get_option('libdir') / 'k2r'
modules_from_programs = []
foreach part : get_option('bindir').split('/')
  modules_from_programs += '..'
endforeach

importer_sources = files(
  'command.c', 'import/calendar.c', 'import/file_view.c', 'import/gdal_loader.c', 'import/inputs.c', 'import/series.c',
  'import/tiff_describe.c', 'import/tiff_io.c', 'import/tiff_reader.c', 'import/times.c',
)
importer = declare_dependency(
  link_with: static_library('k2r-import', importer_sources, dependencies: tree,
                            c_args: ['-DK2R_PROGRAMS="@0@"'.format(get_option('prefix') / get_option('bindir')),
                                     '-DK2R_MODULES_FROM_PROGRAMS="@0@"'.format('/'.join(modules_from_programs) / modules)]),
  include_directories: include_directories('.'), dependencies: tree)

k2r = executable('k2r', 'browse.c', 'export.c', 'import.c', 'inspect.c', 'main.c', 'tiff_writer.c',
                 dependencies: importer, install: true)

netcdf = dependency('netcdf', required: false, include_type: 'system')
executable('k2r-bench', 'bench/algebra.c', 'bench/array.c', 'bench/features.c', 'bench/main.c', 'bench/peers.c',
           'bench/queries.c', c_args: netcdf.found() ? ['-DHAVE_NETCDF'] : [],
           dependencies: [importer, linked_tiff, netcdf])

gdal = dependency('gdal', version: '>=3.5', required: get_option('gdal'), include_type: 'system')
if gdal.found()
  shared_module('k2r-gdal', 'import/calendar.c', 'import/tiff_io.c', 'import/gdal/band_layout.c', 'import/gdal/csv.c',
                'import/gdal/module.c', 'import/gdal/raster.c', 'import/gdal/text_copy.c', 'import/gdal/vector.c',
                name_prefix: '', dependencies: [core, gdal, tiff, geotiff], install: true, install_dir: modules)
endif
