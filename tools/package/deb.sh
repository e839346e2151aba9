#!/bin/sh
# Builds a Debian package for this machine's release and architecture, and prints its path.
# Usage: tools/package/deb.sh [OUTPUT_DIRECTORY [MESON_OPTION...]]
set -eu
case ${1-} in
-*)
    echo "Usage: $0 [OUTPUT_DIRECTORY [MESON_OPTION...]]    for example: $0 /tmp -Dgdal=disabled"
    [ "$1" = --help ] || exit 2
    exit 0
    ;;
esac
root=$(cd "$(dirname "$0")/../.." && pwd)
output=$(realpath -m "${1:-$root/build-deb}")
[ $# = 0 ] || shift
cd "$root"
umask 022
. tests/packages.sh
install_build_packages
install_packages dpkg-dev

libdir=lib/$(dpkg-architecture -qDEB_HOST_MULTIARCH)
architecture=$(dpkg-architecture -qDEB_HOST_ARCH)
build_project build-deb --prefix=/usr --libdir="$libdir" --buildtype=release -Dgdal=enabled -Dtests=disabled "$@" >&2

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM
stage=$work/debian/k2rfs
meson install -C build-deb --no-rebuild --quiet --strip --destdir "$stage" >&2
gzip -9n "$stage"/usr/share/man/man*/*
version=$("$stage/usr/bin/k2r" --version | cut -d ' ' -f 2)
mkdir "$stage/DEBIAN"
touch "$work/debian/control" # dpkg-shlibdeps wants to be in a source package

# The packages that the given files are linked with.
linked_packages() {
    (cd "$work" && dpkg-shlibdeps --warnings=0 -O "$@") | sed -n 's/^shlibs:Depends=//p' | grep .
}

# The package of a library that is loaded at run time, where dpkg-shlibdeps cannot see it.
loaded_package() {
    soname=$(tools/soname.sh "$1" "/usr/$libdir" cc)
    dpkg-query -S "/usr/$libdir/$soname" | cut -d : -f 1 | grep .
}

linked=$(linked_packages "$stage/usr/bin/k2r" "$stage/usr/bin/k2rfs" "$stage/usr/$libdir/libk2r.so.$version")
proj=$(loaded_package libproj.so)
tiff=$(loaded_package libtiff.so)
png=$(loaded_package libpng.so)
geotiff=$(loaded_package libgeotiff.so)
archive=$(loaded_package libarchive.so)
module=$stage/usr/$libdir/k2r/k2r-gdal.so
recommends=gdal-bin
if [ -e "$module" ]; then
    recommends="$(linked_packages "$module" | tr , '\n' | sed -n 's/^ *\(libgdal.*\)/\1/p' | grep .), gdal-bin"
fi

cat >"$stage/DEBIAN/control" <<END
Package: k2rfs
Version: $version
Architecture: $architecture
Maintainer: The k2rfs project
Installed-Size: $(du -sk "$stage/usr" | cut -f 1)
Depends: $linked, $proj, $tiff, $geotiff, $png, $archive, zlib1g, fuse3
Recommends: $recommends
Suggests: python3-distributed, bash-completion
Section: science
Priority: optional
Description: compressed raster store served as GeoTIFFs through FUSE
 k2r imports rasters, time series and vector layers into self-indexed stores.
 k2rfs mounts a directory of them, so that windows, value ranges, map algebra
 and zonal statistics are ordinary files. Includes libk2r and its header.
END
echo "libk2r ${version%%.*} k2rfs (>= $version)" >"$stage/DEBIAN/shlibs"
echo "activate-noawait ldconfig" >"$stage/DEBIAN/triggers"
(cd "$stage" && find usr -type f -exec md5sum {} + | sort -k 2 >DEBIAN/md5sums)

mkdir -p "$output"
package=$output/k2rfs_${version}_$architecture.deb
dpkg-deb --root-owner-group --build "$stage" "$package" >/dev/null
echo "$package"
