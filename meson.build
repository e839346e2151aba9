project('k2rfs', 'c', version: '1.0.0', meson_version: '>=0.61',
        default_options: ['c_std=c11', 'buildtype=release', 'warning_level=2'])

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE', '-D_FILE_OFFSET_BITS=64', '-DK2R_VERSION="@0@"'.format(meson.project_version()),
  '-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes', '-Wvla', '-Wformat=2', '-Wundef', '-Wwrite-strings',
  '-Wno-missing-field-initializers',
  # No fused multiply-add, so that every processor gives the same bytes. Neither of the others changes a result.
  '-ffp-contract=off', '-fno-math-errno', '-fno-trapping-math',
  '-fvisibility=hidden',
  language: 'c')

if get_option('b_sanitize') != 'none'
  add_project_arguments('-DK2R_SANITISED', language: 'c')
  # PROJ throws exceptions within itself, which a sanitiser can follow only if the C++ library is there from the start.
  add_project_link_arguments('-Wl,--push-state,--no-as-needed,-l:libstdc++.so.6,--pop-state', language: 'c')
endif
if get_option('fuzz')
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'c')
endif

subdir('core')
subdir('tools/python')
if get_option('programs') and not get_option('wheel')
  subdir('fs')
  subdir('tools')
  subdir('tools/package')
  subdir('tests')
endif
