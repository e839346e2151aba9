#!/bin/sh
# Opens the mount's files in real GIS clients. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/../.."
. tests/packages.sh
install_packages python3-pytest python3-gdal gdal-bin python3-rasterio python3-tifffile rsync jq \
    python3-rioxarray grass-core r-cran-terra python3-qgis qgis-providers nginx-light \
    python3-xarray python3-zarr python3-netcdf4 python3-scipy python3-dask cdo nco
if [ -z "${K2R_BUILD:-}" ]; then
    install_build_packages
    build_project build
fi
cd tests
exec /usr/bin/python3 -m pytest clients "$@"
