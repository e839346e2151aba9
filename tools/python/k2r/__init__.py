"""Compressed rasters and series as lazy xarray arrays, tables and bytes, with no mount.

    stores = k2r.Directory("stores")
    stores.array("r/rain/by/month/sum")
    stores.table("r/dem/zonal/counties.csv")
    stores.read("r/dem/window/0_0_9_9.tif")
"""
from .directory import Directory
from .library import VERSION as __version__
from .library import Error, QueryWarning

__all__ = ["Directory", "Error", "QueryWarning", "__version__"]
