tools_includes = include_directories('.')
modules = get_option('libdir') / 'k2r'

subdir('import')
subdir('cli')
subdir('bench')

# The programs and the module are built here, as build/tools/k2r is where users find them.
k2r = executable('k2r', cli_sources, dependencies: [importer, netcdf_writer], install: true)

executable('k2r-bench', bench_sources, c_args: netcdf.found() ? ['-DHAVE_NETCDF'] : [],
           dependencies: [importer, linked_tiff, netcdf])

gdal = dependency('gdal', version: '>=3.5', required: get_option('gdal'), include_type: 'system')
if gdal.found()
  linked_netcdf = dependency('netcdf', include_type: 'system') # GDAL's own packages bring it
  shared_module('k2r-gdal', gdal_sources, cf_sources, name_prefix: '', dependencies: [core, gdal, linked_netcdf],
                install: true, install_dir: modules)
endif
