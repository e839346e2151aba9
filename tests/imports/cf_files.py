"""Small NetCDF files, written exactly as given."""
import netCDF4
import numpy as np

NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
GRID = {"lat": ([49.5, 48.5, 47.5], NORTH), "lon": ([10.5, 11.5, 12.5, 13.5], EAST)}
PLACE = [10, 1, 0, 50, 0, -1]


def counting(*shape, dtype="f4"):
    return np.arange(np.prod(shape)).reshape(shape).astype(dtype)


def days(*values, **attributes):
    return np.array(values, "f8"), {"units": "days since 2020-01-01", **attributes}


def write_netcdf(
    path, axes, cells=None, attributes=None, others=None, form="NETCDF4", group=None, about=None, **storage
):
    """The variable v over `axes`, which are {name: (values, attributes)}, or {name: size} with no coordinate.
    `others` are {name: (dimensions, values, attributes)}. Returns the cells, which by default count up."""
    shape = [axis if isinstance(axis, int) else len(axis[0]) for axis in axes.values()]
    cells = counting(*shape) if cells is None else cells
    variables = {name: ((name,), *axis) for name, axis in axes.items() if not isinstance(axis, int)}
    variables.update({"v": (tuple(axes), cells, attributes or {}), **(others or {})})
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.setncatts(about or {})
        place = file.createGroup(group) if group else file
        for name, (dimensions, values, tags) in variables.items():
            values, tags = np.asarray(values), dict(tags)
            for dimension, size in zip(dimensions, values.shape):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, None if dimension == "record" else size)
            kind = str if values.dtype.kind == "U" else values.dtype
            options = storage if name == "v" else {}
            variable = place.createVariable(name, kind, dimensions, fill_value=tags.pop("_FillValue", None), **options)
            variable.set_auto_maskandscale(False)
            variable.setncatts(tags)
            variable[...] = values.astype(object) if kind is str else values
    return cells


def load(work, *arguments):
    """Imports a.nc, or what is given, as the store a. Returns what it said."""
    if not arguments or str(arguments[0]).startswith("--") and arguments[0] not in ("--series", "--mosaic"):
        arguments = ("a.nc", *arguments)
    return work.run("import", *arguments, "-o", "a.k2r", "--force").stderr


def physical(work, name="a"):
    info, stored = work.json(f"r/{name}/info.json"), work.array(f"r/{name}.npy")
    values = stored.astype("f8") * info["scale"] + info["offset"]
    return values if info["nodata"] is None else np.where(stored == stored.dtype.type(info["nodata"]), np.nan, values)


def times(work):
    return [row["time"] for row in work.table("r/a/window/0_0_0_0/band/1/cell/0_0.csv")]
