k2rfs = executable('k2rfs', 'inodes.c', 'main.c', 'operations.c', 'workers.c', c_args: '-DFUSE_USE_VERSION=312',
                   dependencies: [core, dependency('fuse3', version: '>=3.12')], link_args: '-Wl,-z,now', install: true)
