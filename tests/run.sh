#!/bin/sh
# Installs what is missing, builds, and runs the tests. The mount tests need /dev/fuse, and fail without it.
# Usage: tests/run.sh [plain] [address] [thread] [cluster]     the first three by default
set -eu
cd "$(dirname "$0")/.."
. tests/packages.sh
install_build_packages
install_packages clang libclang-rt-dev python3-pytest python3-pytest-xdist python3-netcdf4 python3-shapely \
    python3-rasterio python3-tifffile jq rsync mount util-linux

# run_pytest BUILD ARGUMENT...
run_pytest() {
    K2R_BUILD=$PWD/$1
    export K2R_BUILD
    shift
    (cd tests && /usr/bin/python3 -m pytest -q -n auto --dist loadfile -rs "$@")
}

build_sanitised() {
    CC=clang build_project "$@" -Db_lundef=false -Doptimization=1
}

[ $# -gt 0 ] || set -- plain address thread
for stage in "$@"; do
    echo "== $stage"
    case $stage in
    plain)
        build_project build
        meson test -C build --print-errorlogs
        run_pytest build paths imports mount project clients/test_light.py
        ;;
    address)
        build_sanitised build-asan -Db_sanitize=address,undefined -Dfuzz=true \
            -Dc_args='-gline-tables-only -fno-sanitize-recover=all'
        meson test -C build-asan --print-errorlogs
        tests/fuzz/run.sh build-asan -runs=1000 -seed=1
        run_pytest build-asan paths/test_paths.py paths/test_vector.py
        ;;
    thread)
        # Without inlining, the instrumented kernels compile five times as fast.
        build_sanitised build-tsan -Db_sanitize=thread -Dtests=disabled -Dgdal=disabled \
            -Dc_args='-gline-tables-only -fno-inline'
        run_pytest build-tsan mount/test_load.py
        ;;
    cluster)
        install_packages python3-distributed
        build_project build
        run_pytest build cluster
        ;;
    *)
        echo "There is no stage '$stage', only plain, address, thread and cluster" >&2
        exit 2
        ;;
    esac
done
