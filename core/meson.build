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

core_sources = files(
  'kernels/select.c',
  'base/bytes.c', 'base/cache.c', 'base/cell.c', 'base/crew.c', 'base/file.c', 'base/instant.c', 'base/new_file.c',
  'base/number.c', 'base/summary.c', 'base/task.c', 'base/text.c', 'base/text_file.c', 'base/write_behind.c',
  'succinct/dac.c',
  'codec/encodings.c', 'codec/hybrid_read.c', 'codec/hybrid_write.c', 'codec/k2.c', 'codec/k2h.c',
  'codec/map_2d1d.c', 'codec/map_3d2d.c', 'codec/numbering.c', 'codec/paper.c', 'codec/tile_read.c',
  'codec/tile_write.c',
  'store/container.c', 'store/directory.c', 'store/history.c', 'store/raster.c', 'store/store.c', 'store/verify.c',
  'view/combine.c', 'view/convert.c', 'view/crs.c', 'view/grid.c', 'view/level_writer.c', 'view/mosaic.c',
  'view/physical.c', 'view/range.c', 'view/remembered.c', 'view/save.c', 'view/search.c', 'view/slice.c',
  'view/stack.c', 'view/statistics.c', 'view/store_view.c', 'view/view.c', 'view/walk.c', 'view/zones.c',
  'algebra/align.c', 'algebra/focal.c', 'algebra/functions.c', 'algebra/interval.c', 'algebra/plan.c',
  'algebra/program.c', 'algebra/reduce.c', 'algebra/syntax.c', 'algebra/terms.c', 'algebra/terrain.c',
  'algebra/zonal.c',
  'vector/clip.c', 'vector/cover_walk.c', 'vector/coverage.c', 'vector/feature_zones.c', 'vector/ground_area.c',
  'vector/join.c', 'vector/layer.c', 'vector/layer_writer.c', 'vector/overlay.c', 'vector/top.c',
  'catalog/api.c', 'catalog/catalog.c',
)
core_static = static_library('k2r-core', core_sources, link_whole: kernel_sets, include_directories: core_includes,
                             c_args: '-DPROJ_LIBRARY="@0@"'.format(proj_library), pic: true,
                             dependencies: [core_libraries, proj.partial_dependency(compile_args: true)])
core = declare_dependency(link_with: core_static, include_directories: core_includes, dependencies: core_libraries)

libk2r = shared_library('k2r', link_whole: core_static, dependencies: core_libraries, version: meson.project_version(),
                        install: true)
install_headers('include/k2r.h')
import('pkgconfig').generate(libk2r, name: 'k2r', description: 'Compressed rasters that are their own index')
