cli_sources = files(
  'browse.c',
  'export.c',
  'import.c',
  'inspect.c',
  'main.c',
  'tiff_writer.c',
)

# libnetcdf is loaded only by an export that needs it.
netcdf = dependency('netcdf', required: false, include_type: 'system')
netcdf_writer = declare_dependency(sources: 'netcdf_absent.c')
if netcdf.found()
  file = run_command(soname, 'libnetcdf.so', netcdf.get_variable('libdir'), cc.cmd_array(), check: true)
  netcdf_writer = declare_dependency(sources: 'netcdf_writer.c',
                                     dependencies: netcdf.partial_dependency(compile_args: true),
                                     compile_args: '-DNETCDF_LIBRARY="@0@"'.format(file.stdout().strip()))
endif
