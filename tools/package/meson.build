prefix = get_option('prefix')
datadir = get_option('datadir')

install_data('../k2r-cluster', install_dir: get_option('bindir'), install_mode: 'rwxr-xr-x')
install_man('../../docs/man/k2r.1', '../../docs/man/k2rfs.1', '../../docs/man/k2rfs-paths.7')
install_subdir('../../docs', install_dir: datadir / 'doc' / 'k2rfs', strip_directory: true, exclude_directories: 'man')

# bash-completion loads the file that has the command's name.
foreach name : ['k2r', 'k2rfs']
  install_data(name + '.bash', rename: name, install_dir: datadir / 'bash-completion' / 'completions')
endforeach

# Under ~/.local, systemd looks in share/ but not in lib/.
configure_file(input: 'k2rfs@.service.in', output: 'k2rfs@.service',
               configuration: {'BINDIR': (prefix / get_option('bindir')).replace('%', '%%')},
               install_dir: (prefix == '/usr' ? 'lib' : datadir) / 'systemd' / 'user')
