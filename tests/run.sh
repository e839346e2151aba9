#!/bin/sh
# Installs what is missing, builds, and runs the tests. The mount tests need /dev/fuse, and fail without it.
# Usage: tests/run.sh [STAGE...]     plain (the default), address, thread, cluster, browser or lint
set -eu
cd "$(dirname "$0")/.."
. tests/packages.sh
install_build_packages
install_packages git jq rsync mount util-linux python3-pytest python3-pytest-xdist python3-netcdf4 python3-shapely \
    python3-rasterio python3-tifffile python3-xarray python3-zarr python3-scipy python3-pyproj python3-cftime \
    python3-pandas python3-dask python3-pil python3-distributed cdo

# run_pytest BUILD ARGUMENT...
run_pytest() {
    K2R_BUILD=$PWD/$1
    export K2R_BUILD
    shift
    (cd tests && /usr/bin/python3 -m pytest -q -n auto --dist loadfile "$@")
}

build_sanitised() {
    install_packages clang libclang-rt-dev
    CC=clang build_project "$@" -Db_lundef=false -Doptimization=1
}

build_with_fuzzers() {
    build_sanitised build-asan -Db_sanitize=address,undefined -Dfuzz=true \
        -Dc_args='-gline-tables-only -fno-sanitize-recover=all'
}

# The linters on all code, and the type checks on the source.
lint() {
    install_packages clang-format clang-tidy shellcheck flake8 mypy eslint tidy sassc
    git ls-files -z '*.c' '*.h' | xargs -0 clang-format --dry-run --Werror
    git ls-files -z '*.sh' '*.bash' .ci/run | xargs -0 shellcheck -x
    git ls-files -z '*.py' tools/k2r-cluster | xargs -0 flake8
    git ls-files -z 'tools/*.py' 'examples/*.py' tools/k2r-cluster | xargs -0 mypy --strict --ignore-missing-imports
    git ls-files -z '*.js' | NODE_PATH=/usr/share/nodejs xargs -0 /usr/bin/eslint --format unix
    git ls-files -z '*.css' | xargs -0 -n 1 sassc >/dev/null
    for page in core/pictures/web/*.html; do
        sed 's/{{cards}}/<li>A card<\/li>/; s/{{[a-z]*}}//g' "$page" | tidy -quiet -errors --drop-empty-elements no
    done
    # That build is the one with the fuzzers. The Arm kernels compile only in tests/neon/run.sh.
    build_with_fuzzers
    git ls-files -z '*.c' ':!core/kernels/neon.c' |
        xargs -0 -n 4 -P "$(nproc)" clang-tidy --quiet -p build-asan --extra-arg=-Icore/include --extra-arg=-w
}

[ $# -gt 0 ] || set -- plain
for stage in "$@"; do
    echo "== $stage, at $(date +%T)"
    case $stage in
    plain)
        build_project build
        meson test -C build --print-errorlogs
        run_pytest build paths imports mount project python clients/test_light.py
        ;;
    address)
        build_with_fuzzers
        meson test -C build-asan --print-errorlogs
        tests/fuzz/run.sh build-asan -runs=1000 -seed=1
        run_pytest build-asan paths imports mount
        ;;
    thread)
        # Without inlining, the instrumented kernels compile five times as fast.
        build_sanitised build-tsan -Db_sanitize=thread -Dtests=disabled -Dgdal=disabled \
            -Dc_args='-gline-tables-only -fno-inline'
        run_pytest build-tsan mount/test_load.py
        ;;
    cluster)
        build_project build
        run_pytest build cluster
        ;;
    browser)
        install_packages chromium chromium-driver python3-selenium libjs-leaflet fonts-dejavu-core
        build_project build
        run_pytest build browser
        ;;
    lint)
        lint
        ;;
    *)
        echo "There is no stage '$stage', only plain, address, thread, cluster, browser and lint" >&2
        exit 2
        ;;
    esac
done
