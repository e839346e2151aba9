"""The xarray backend. A dataset is described by its view's .zarr, and its cells come straight from the library."""
import itertools
import json
import math
import os
from typing import Any

import numpy
import xarray
from xarray.backends import BackendEntrypoint
from xarray.core import indexing

from .cells import Array, Cells
from .handles import Location, OpenPath, OpenView
from .library import run

STORE_SUFFIXES = ".k2r", ".calc"
# A chunk for Dask is whole tiles, and large enough to be worth a task.
CHUNK_SIDE, CHUNK_CELLS = 2048, 1 << 22
MILLISECONDS = {"days": 86_400_000, "hours": 3_600_000, "minutes": 60_000, "seconds": 1000, "milliseconds": 1}
FIRST_DATE, LAST_DATE = numpy.datetime64("1678-01-01"), numpy.datetime64("2262-01-01")  # in nanoseconds


def locate_store(file: "str | os.PathLike[str]", threads: int) -> Location:
    directory, name = os.path.split(os.path.abspath(os.path.expanduser(file)))
    if not name.endswith(STORE_SUFFIXES):
        raise ValueError(f"{name} is not named NAME.k2r or NAME.calc")
    return Location(directory, "r/" + name.rpartition(".")[0], threads)


def read_coordinate(location: Location, layout: dict[str, Any]) -> Array:
    shape, chunk = layout["shape"], layout["chunks"]
    values = numpy.empty(shape, layout["dtype"])
    for numbers in itertools.product(*(range(math.ceil(length / side)) for length, side in zip(shape, chunk))):
        data = OpenPath(location / (".".join(map(str, numbers)) or "0")).read_all()
        place: Any = *(slice(number * side, (number + 1) * side) for number, side in zip(numbers, chunk)), ...
        part = values[place]
        part[...] = numpy.frombuffer(data, values.dtype).reshape(chunk)[tuple(map(slice, part.shape))]
    return values


def preferred_chunks(cells: Cells, dimensions: list[str]) -> dict[str, int]:
    steps, _, height, width = cells.view_shape
    rows, columns = min(height, CHUNK_SIDE), min(width, CHUNK_SIDE)
    run_of_steps = min(steps, 1 << (CHUNK_CELLS // (rows * columns)).bit_length() - 1)
    return dict(zip(dimensions, itertools.compress([run_of_steps, 1, rows, columns], cells.axes)))


def cells_variable(
    location: Location, view: OpenView, layout: dict[str, Any], attributes: dict[str, Any], mask_and_scale: bool
) -> tuple[Any, ...]:
    """Its dimensions, data, attributes and encoding."""
    dimensions, stored_type = attributes.pop("_ARRAY_DIMENSIONS"), numpy.dtype(layout["dtype"])
    has_bands = view.shape[1] > 1
    axes = [len(dimensions) - has_bands > 2, has_bands, True, True]
    fill = None if layout["fill_value"] is None else stored_type.type(layout["fill_value"])
    packing = {name: attributes.pop(name) for name in ("scale_factor", "add_offset") if name in attributes}
    packing |= {} if fill is None else {"_FillValue": fill}
    encoding: dict[str, Any] = {"dtype": stored_type}
    (encoding if mask_and_scale else attributes).update(packing)
    if "flag_values" in attributes:
        attributes["flag_values"] = numpy.array(attributes["flag_values"], stored_type, ndmin=1)

    # Bands that are packed differently have no stored values in common.
    if view.is_packed() and (mask_and_scale or "scale_factor" not in packing):
        cells = Cells(location, view, axes, "f8", None, True)
    elif mask_and_scale and fill is not None:
        cells = Cells(location, view, axes, numpy.promote_types(stored_type, "f4"), numpy.nan, False)
    else:
        cells = Cells(location, view, axes, stored_type, fill, False)
    encoding["preferred_chunks"] = preferred_chunks(cells, dimensions)
    return dimensions, indexing.LazilyIndexedArray(cells), attributes, encoding  # type: ignore[no-untyped-call]


def as_datetimes(values: Array, attributes: dict[str, Any]) -> "Array | None":
    """None unless NumPy can hold the times. xarray's own decoding takes longer than most reads."""
    unit, _, origin = attributes["units"].partition(" since ")
    if attributes["calendar"] not in ("standard", "proleptic_gregorian"):
        return None
    start = numpy.datetime64(origin.partition(" ")[0], "ms")
    times: Array = numpy.asarray(start + values.astype("i8") * numpy.timedelta64(MILLISECONDS[unit], "ms"))
    return times.astype("M8[ns]") if FIRST_DATE <= start and times.max() <= LAST_DATE else None


def coordinate_variable(values: Array, attributes: dict[str, Any], wants_datetimes: bool) -> tuple[Any, ...]:
    dimensions = attributes.pop("_ARRAY_DIMENSIONS")
    times = as_datetimes(values, attributes) if wants_datetimes and "calendar" in attributes else None
    if times is None:
        return dimensions, values, attributes
    encoding = {name: attributes.pop(name) for name in ("units", "calendar")}
    return dimensions, times, attributes, encoding


def read_dataset(location: Location, mask_and_scale: bool, wants_datetimes: bool) -> xarray.Dataset:
    group, view = location / "data.zarr", OpenView(OpenPath(location))
    metadata = json.loads(OpenPath(group / ".zmetadata").read_all())["metadata"]
    *others, name = (key.removesuffix("/.zarray") for key in metadata if key.endswith("/.zarray"))
    coordinates: dict[str, Any] = {}
    for other in others:
        values = read_coordinate(group / other, metadata[f"{other}/.zarray"])
        coordinates[other] = coordinate_variable(values, metadata[f"{other}/.zattrs"], wants_datetimes)
    attributes = metadata[f"{name}/.zattrs"]
    attributes.pop("coordinates", None)
    cells = cells_variable(location, view, metadata[f"{name}/.zarray"], attributes, mask_and_scale)
    if "band_names" in attributes and view.shape[1] > 1 and name != "band_name":
        coordinates["band_name"] = cells[0][-3], attributes["band_names"].split("\n")
    return xarray.Dataset({name: cells}, coordinates, metadata[".zattrs"])


class Backend(BackendEntrypoint):
    description = "Open k2r stores (.k2r) and saved expressions (.calc)"
    # xarray reads the signature only of a backend that it finds by its entry point.
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "mask_and_scale", "decode_times", "decode_coords")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        return isinstance(filename_or_obj, (str, os.PathLike)) and str(filename_or_obj).endswith(STORE_SUFFIXES)

    def open_dataset(  # type: ignore[override]
        self,
        filename_or_obj: Any,
        *,
        drop_variables: Any = None,
        mask_and_scale: bool = True,
        decode_times: Any = True,
        decode_coords: Any = True,
        use_cftime: "bool | None" = None,
        threads: int = 0,
    ) -> xarray.Dataset:
        """The CRS is a coordinate whatever `decode_coords` says, so that it stays with an array."""
        source = filename_or_obj
        location = source if isinstance(source, Location) else locate_store(source, threads)
        wants_datetimes = decode_times is True and not use_cftime
        dataset = run(lambda: read_dataset(location, mask_and_scale, wants_datetimes), location.threads)
        if decode_times and any("calendar" in each.attrs for each in dataset.coords.variables.values()):
            dataset = xarray.decode_cf(
                dataset, mask_and_scale=False, decode_times=decode_times, decode_timedelta=False, use_cftime=use_cftime
            )
        return dataset.drop_vars(drop_variables, errors="ignore") if drop_variables else dataset
