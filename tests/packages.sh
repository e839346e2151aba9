# shellcheck shell=sh
# Functions that set up a Debian or Ubuntu machine. Source this from the project's root.

# Installs those of the named packages that are missing.
install_packages() {
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian, so make sure that you have the like of: $*" >&2
        return
    fi
    missing=
    for package in "$@"; do
        dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed || missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    echo "Installing$missing" >&2
    as_root=
    [ "$(id -u)" = 0 ] || as_root=sudo
    $as_root apt-get update -qq
    # shellcheck disable=SC2086 # a list of words
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing >/dev/null
}

install_build_packages() {
    install_packages gcc libc6-dev binutils meson ninja-build pkgconf fuse3 libfuse3-dev libtiff-dev libgeotiff-dev \
        libproj-dev libxxhash-dev libgdal-dev libnetcdf-dev libarchive-dev zlib1g-dev libdeflate-dev \
        libcmocka-dev gdal-bin python3-gdal python3-numpy
}

# build_project DIR [MESON_OPTION...]
build_project() {
    build_directory=$1
    shift
    if [ ! -f "$build_directory/build.ninja" ]; then
        meson setup "$build_directory" "$@" >/dev/null || { meson setup "$build_directory" "$@"; return 1; }
    elif [ $# -gt 0 ]; then
        meson configure "$build_directory" "$@" >/dev/null
    fi
    ninja -C "$build_directory" --quiet
}
