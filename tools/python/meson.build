python_sources = files(
  'k2r/__init__.py',
  'k2r/backend.py',
  'k2r/cells.py',
  'k2r/directory.py',
  'k2r/files.py',
  'k2r/handles.py',
  'k2r/library.py',
  'k2r/py.typed',
  'k2r/tables.py',
)
cluster_sources = files(
  'k2r/cluster/__init__.py',
  'k2r/cluster/__main__.py',
  'k2r/cluster/command_line.py',
  'k2r/cluster/parts.py',
  'k2r/cluster/program.py',
  'k2r/cluster/stores.py',
  'k2r/cluster/workers.py',
  'k2r/cluster/zonal.py',
)

# Either way the package finds libk2r.so inside itself.
if get_option('wheel')
  python = import('python').find_installation()
  python.install_sources(python_sources, pure: false, subdir: 'k2r')
  python.install_sources(cluster_sources, pure: false, subdir: 'k2r/cluster')
  shared_module('k2r', link_whole: core_static, dependencies: core_libraries, install: true,
                install_dir: python.get_install_dir(pure: false) / 'k2r')
else
  package = 'lib/k2r/python/k2r' # where k2r-cluster looks
  install_data(python_sources, install_dir: package)
  install_data(cluster_sources, install_dir: package / 'cluster')
  install_symlink('libk2r.so', install_dir: package,
                  pointing_to: get_option('prefix') / get_option('libdir') / 'libk2r.so.1')
endif
