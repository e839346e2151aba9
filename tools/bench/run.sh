#!/bin/sh
# Installs what is missing, builds, and runs k2r-bench with these arguments. Try --help.
set -eu
root=$(dirname "$0")/../..
(
    cd "$root"
    . tests/packages.sh
    install_build_packages
    build_project build
) >&2
exec "$root/build/tools/k2r-bench" "$@"
