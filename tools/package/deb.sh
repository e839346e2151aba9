#!/bin/sh
# Builds the Debian package k2rfs for this machine's release and architecture, and prints its path. Beside it goes
# python3-k2r, which makes the Python package in it importable.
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
deflate=$(loaded_package libdeflate.so)
geotiff=$(loaded_package libgeotiff.so)
archive=$(loaded_package libarchive.so)
netcdf=$(loaded_package libnetcdf.so)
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
Depends: $linked, $proj, $tiff, $geotiff, $deflate, $archive, zlib1g, fuse3
Recommends: $recommends, $netcdf, libjs-leaflet
Suggests: python3-k2r, python3-distributed, bash-completion
Section: science
Priority: optional
Description: compressed raster store served as GeoTIFFs through FUSE
 k2r imports rasters, time series and vector layers into self-indexed stores.
 k2rfs mounts a directory of them, so that windows, value ranges, map algebra
 and zonal statistics are ordinary files. Includes libk2r and its header.
END
echo "libk2r ${version%%.*} k2rfs (>= $version)" >"$stage/DEBIAN/shlibs"
echo "activate-noawait ldconfig" >"$stage/DEBIAN/triggers"

python_stage=$work/debian/python3-k2r
modules=$python_stage/usr/lib/python3/dist-packages
mkdir -p "$python_stage/DEBIAN" "$modules/k2r-$version.dist-info"
ln -s ../../k2r/python/k2r "$modules/k2r"
printf 'Metadata-Version: 2.1\nName: k2r\nVersion: %s\n' "$version" >"$modules/k2r-$version.dist-info/METADATA"
printf '[xarray.backends]\nk2r = k2r.backend:Backend\n' >"$modules/k2r-$version.dist-info/entry_points.txt"
cat >"$python_stage/DEBIAN/control" <<END
Package: python3-k2r
Version: $version
Architecture: all
Maintainer: The k2rfs project
Depends: k2rfs (= $version), python3 (>= 3.10), python3-cftime, python3-numpy, python3-pandas, python3-xarray
Suggests: python3-dask
Section: python
Priority: optional
Description: k2r stores as lazy xarray arrays and pandas tables
 Opens any path of a k2rfs mount with no mount, and adds an xarray backend.
END

# Python writes its caches beside the sources when root runs it.
printf '#!/bin/sh\nrm -rf /usr/lib/k2r/python/k2r/__pycache__ /usr/lib/k2r/python/k2r/cluster/__pycache__\n' \
    >"$stage/DEBIAN/prerm"
chmod 755 "$stage/DEBIAN/prerm"

# build_package STAGE FILE
build_package() {
    (cd "$1" && find usr -type f -exec md5sum {} + | sort -k 2 >DEBIAN/md5sums)
    dpkg-deb --root-owner-group --build "$1" "$2" >/dev/null
    echo "$2"
}

mkdir -p "$output"
build_package "$python_stage" "$output/python3-k2r_${version}_all.deb" >&2
build_package "$stage" "$output/k2rfs_${version}_$architecture.deb"
