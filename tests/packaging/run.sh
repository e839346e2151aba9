#!/bin/sh
# Tests the committed sources as they get installed: under a prefix, without GDAL, as Debian packages and with pip.
# It installs and then removes those packages, so it needs root. Arguments go to pytest.
# K2R_BUILDTYPE=plain makes its five builds quicker.
set -eu
cd "$(dirname "$0")/../.."
. tests/packages.sh
install_build_packages
install_packages git dpkg-dev man-db groff-base systemd mount util-linux python3-pytest python3-pip python3-venv \
    python3-dev python3-mesonpy python3-xarray python3-cftime python3-distributed
as_root=
[ "$(id -u)" = 0 ] || as_root=sudo
exec $as_root env K2R_BUILDTYPE="${K2R_BUILDTYPE:-release}" /usr/bin/python3 -B -m pytest --noconftest \
    tests/packaging/installed.py "$@"
