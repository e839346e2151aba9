cmocka = dependency('cmocka', required: get_option('tests'))
if cmocka.found()
  support = declare_dependency(
    link_with: static_library('test-support', 'unit/support.c', '../tools/bench/array.c', dependencies: [importer, cmocka]),
    dependencies: [importer, cmocka])
  foreach name : ['allocation', 'codec', 'library', 'queries', 'store', 'text', 'threads']
    wraps = []
    foreach function : name == 'allocation' ? ['malloc', 'calloc', 'realloc', 'strdup', 'strndup', 'vasprintf'] : []
      wraps += '-Wl,--wrap=' + function
    endforeach
    test(name, executable('test-' + name, 'unit' / 'test_' + name + '.c', dependencies: support, link_args: wraps),
         timeout: 600)
  endforeach
  test('baselines', executable('test-baselines', 'unit/test_baselines.c', baseline_sources, dependencies: support),
       timeout: 600)
endif

if get_option('fuzz')
  # This copy of the container, which ignores checksums, is linked in place of the library's.
  fuzzing = static_library('fuzzing', 'fuzz/fuzz.c', '../core/store/container.c', dependencies: core,
                           c_args: ['-DK2R_FUZZING', '-DGOLDEN_DIRECTORY="@0@"'.format(meson.current_source_dir() / 'golden')])
  executable('fuzz-seeds', 'fuzz/seeds.c', link_whole: fuzzing, dependencies: core)
  foreach name : ['expression', 'layer', 'path', 'store', 'tile', 'units']
    executable('fuzz-' + name, 'fuzz' / 'fuzz_' + name + '.c', link_whole: fuzzing, dependencies: core,
               link_args: '-fsanitize=fuzzer')
  endforeach
  executable('fuzz-names', 'fuzz/fuzz_names.c', link_whole: fuzzing, dependencies: importer,
             link_args: '-fsanitize=fuzzer')
endif
