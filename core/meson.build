core_includes = include_directories('.', 'include')
soname = find_program('../tools/soname.sh')
proj = dependency('proj', version: '>=8')
proj_library = run_command(soname, 'libproj.so', proj.get_variable('libdir'), cc.cmd_array(), check: true).stdout().strip()
core_libraries = [dependency('threads'), dependency('libxxhash', version: '>=0.8'), cc.find_library('m'),
                  cc.find_library('dl', required: false)]

# Only these files are built for a wider instruction set; kernels/select.c chooses among them at run time.
kernel_flags = {'portable': []}
if host_machine.cpu_family() == 'x86_64'
  avx2 = ['-mavx2', '-mbmi', '-mbmi2', '-mlzcnt', '-mpopcnt']
  kernel_flags += {'avx2': avx2, 'avx512': avx2 + ['-mavx512f', '-mavx512bw', '-mavx512vl', '-mavx512dq', '-mavx512cd']}
elif host_machine.cpu_family() == 'aarch64'
  kernel_flags += {'neon': []}
endif
# Tracing every comparison in their loops would slow the fuzzers more than it guides them.
untraced = get_option('fuzz') ? ['-fno-sanitize-coverage=trace-cmp'] : []
kernel_sets = []
foreach name, flags : kernel_flags
  kernel_sets += static_library('kernels-' + name, 'kernels' / name + '.c', c_args: flags + untraced,
                                include_directories: core_includes, dependencies: core_libraries, pic: true)
endforeach

# These libraries would slow every start, as PROJ would, so they too are loaded only when needed.
linked_tiff = dependency('libtiff-4', version: '>=4.1')
loaded = {}
foreach name, library : {'tiff': linked_tiff, 'deflate': dependency('libdeflate')}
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

core_sources = files('kernels/select.c')
foreach room : ['base', 'succinct', 'codec', 'time', 'store', 'geo', 'view', 'kinds', 'statistics', 'query', 'write', 'vector',
                'neighbours', 'temporal', 'resample', 'algebra', 'catalog', 'formats', 'climate', 'pictures', 'paths', 'api']
  subdir(room)
endforeach
core_dependencies = [core_libraries, tiff, geotiff, loaded['deflate']]
core_static = static_library('k2r-core', core_sources, link_whole: kernel_sets, include_directories: core_includes,
                             c_args: '-DPROJ_LIBRARY="@0@"'.format(proj_library), pic: true,
                             dependencies: [core_dependencies, proj.partial_dependency(compile_args: true)])
core = declare_dependency(link_with: core_static, include_directories: core_includes, dependencies: core_dependencies)

if not get_option('wheel')
  libk2r = shared_library('k2r', link_whole: core_static, dependencies: core_libraries, version: meson.project_version(),
                          install: true)
  install_headers('include/k2r.h')
  import('pkgconfig').generate(libk2r, name: 'k2r', description: 'Compressed rasters that are their own index')
endif
