"""A view's cells as an array that reads only what is indexed."""
import errno
import itertools
import math
from typing import Any, Sequence

import numpy
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from .handles import Location, OpenPath, OpenView
from .library import Error, Window, check, libk2r, run

Array = NDArray[Any]

# Scattered cells are read in boxes of at most this side, and of at most this many cells over all their steps.
BOX_SIDE, BOX_CELLS = 512, 1 << 22


def groups(indices: Array, span: int) -> list[slice]:
    """Cuts ascending indices wherever they cross a multiple of `span`."""
    cuts = [0, *(numpy.flatnonzero(numpy.diff(indices // span)) + 1), len(indices)]
    return [slice(start, end) for start, end in zip(cuts, cuts[1:])]


def extent(indices: Array) -> int:
    return int(indices[-1] - indices[0]) + 1


def spelt_out(part: Any, length: int) -> Any:
    """Older xarray picks the wrong cells when it turns a falling slice into a rising one."""
    return numpy.arange(*part.indices(length)) if isinstance(part, slice) and (part.step or 1) < 0 else part


class Cells(BackendArray):
    """`axes` says which of step, band, row and column it has. Invalid cells become `fill`, unless that is None."""

    def __init__(
        self, location: Location, view: OpenView, axes: Sequence[bool], dtype: Any, fill: Any, is_physical: bool
    ) -> None:
        self.location, self.axes, self.fill, self.is_physical = location, axes, fill, is_physical
        self.view: "OpenView | None" = view
        self.view_shape, self.cell_type = view.shape, view.cell_type
        self.shape, self.dtype = tuple(itertools.compress(view.shape, axes)), numpy.dtype(dtype)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "view": None}

    def opened(self) -> OpenView:
        if not self.view:
            view = OpenView(OpenPath(self.location))
            if (view.shape, view.cell_type) != (self.view_shape, self.cell_type):
                raise Error(errno.ESTALE, "a store has changed since the array was opened", self.location.path)
            self.view = view
        return self.view

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        if isinstance(key, (indexing.BasicIndexer, indexing.OuterIndexer)):
            key = indexing.OuterIndexer(tuple(map(spelt_out, key.tuple, self.shape)))  # type: ignore[no-untyped-call]
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self.read_outer)

    def read_outer(self, key: tuple[Any, ...]) -> Array:
        """Each part of the key is an index, a rising slice or sorted indices."""
        parts = iter(key)
        full_key = [next(parts) if is_there else 0 for is_there in self.axes]
        wanted = [
            numpy.arange(*part.indices(length)) if isinstance(part, slice) else numpy.atleast_1d(part)
            for part, length in zip(full_key, self.view_shape)
        ]
        shape = [len(indices) for indices, part in zip(wanted, full_key) if isinstance(part, slice) or numpy.ndim(part)]
        if not math.prod(shape):
            return numpy.empty(shape, self.dtype)
        return run(lambda: self.read_indices(*wanted), self.location.threads).reshape(shape)

    def read_indices(self, steps: Array, bands: Array, rows: Array, columns: Array) -> Array:
        if len(bands) == 1 and all((numpy.diff(indices) == 1).all() for indices in (steps, rows, columns)):
            return self.read_box(steps, bands[0], rows, columns)
        values = numpy.empty([len(steps), len(bands), len(rows), len(columns)], self.dtype)
        for down, across in itertools.product(groups(rows, BOX_SIDE), groups(columns, BOX_SIDE)):
            y, x = rows[down], columns[across]
            area = extent(y) * extent(x)
            # Reading the steps in between costs less than asking for each only where the box is small.
            is_dense = area * extent(steps) <= (area + 4096) * len(steps)
            for during in groups(steps, BOX_CELLS // area if is_dense else 1):
                t = steps[during]
                for place, band in enumerate(bands):
                    box = self.read_box(t, band, y, x)
                    values[during, place, down, across] = box[numpy.ix_(t - t[0], y - y[0], x - x[0])]
        return values

    def read_box(self, steps: Array, band: int, rows: Array, columns: Array) -> Array:
        """From the first of each to the last. The library writes straight into the array."""
        view, shape = self.opened(), (extent(steps), extent(rows), extent(columns))
        where = view.handle, Window(columns[0], rows[0], shape[2], shape[1], band, steps[0]), shape[0]
        if self.is_physical:
            values = numpy.empty(shape, "f8")
            check(view.path, libk2r.k2r_read_steps, *where, values.ctypes.data)
            return values
        values = numpy.empty(shape, self.cell_type)
        valid = None if self.fill is None else numpy.empty(shape, bool)
        check(
            view.path, libk2r.k2r_read_stored, *where, values.ctypes.data, None if valid is None else valid.ctypes.data
        )
        values = values.astype(self.dtype, copy=False)
        if valid is not None:
            values[~valid] = self.fill
        return values
