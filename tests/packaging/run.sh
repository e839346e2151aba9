#!/bin/sh
# Tests the committed sources as they get installed: under a prefix, without GDAL, and as a Debian package.
# It installs and then removes that package, so it needs root. Arguments go to pytest.
# K2R_BUILDTYPE=plain makes its three builds quicker.
set -eu
cd "$(dirname "$0")/../.."
. tests/packages.sh
install_build_packages
install_packages git dpkg-dev man-db groff-base systemd mount util-linux python3-pytest
as_root=
[ "$(id -u)" = 0 ] || as_root=sudo
exec $as_root env K2R_BUILDTYPE="${K2R_BUILDTYPE:-release}" /usr/bin/python3 -B -m pytest --noconftest \
    tests/packaging/installed.py "$@"
