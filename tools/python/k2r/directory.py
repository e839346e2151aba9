"""The mount's paths over a directory of stores. NumPy, pandas and xarray are imported by the calls that need them."""
import errno
import io
import json
import os
import warnings
from typing import TYPE_CHECKING, Any

from .files import VirtualFile
from .handles import Location, OpenPath, OpenView
from .library import Error, QueryWarning, run

if TYPE_CHECKING:
    import pandas
    import xarray

MOST_THREADS = 1024


def open_path(location: Location) -> OpenPath:
    found = run(lambda: OpenPath(location), location.threads)
    if found.warning():
        warnings.warn(found.warning(), QueryWarning, stacklevel=3)
    return found


def view_directory(location: Location) -> Location:
    """The directory of the view that a path names as a directory, a file or calc/EXPR."""
    OpenView(open_path(location))  # for the refusal, in the path's own words
    top, _, rest = "/".join(name for name in location.path.split("/") if name not in ("", ".")).partition("/")
    stem, dot, suffix = rest.rpartition(".")
    if dot and suffix in ("tif", "npy", "nc", "zarr"):
        parent, slash, name = stem.rpartition("/")
        rest = parent if slash and name in ("data", "base") and top == "r" else stem
    return Location(location.directory, f"r/({rest})" if top == "calc" else f"r/{rest}", location.threads)


class Directory:
    """A directory of stores. Its methods take the paths of the mount, such as "r/rain/t/2020-01..2020-03".

    `threads` is how many one call may use; by default, every core.
    """

    def __init__(self, path: "str | os.PathLike[str]" = ".", threads: "int | None" = None) -> None:
        if threads is not None and not 1 <= threads <= MOST_THREADS:
            raise ValueError(f"threads must be from 1 to {MOST_THREADS}, not {threads}")
        self.path, self.threads = os.path.abspath(path), threads or 0
        open_path(self._locate(""))

    def __repr__(self) -> str:
        return f"k2r.Directory({self.path!r})"

    def _locate(self, path: "str | os.PathLike[str]") -> Location:
        return Location(self.path, os.fspath(path), self.threads)

    def dataset(self, path: str, **options: Any) -> "xarray.Dataset":
        """A view as a lazy dataset. The options are those of xarray.open_dataset, such as `chunks`."""
        import xarray

        from .backend import Backend

        source: Any = view_directory(self._locate(path))
        options.setdefault("cache", False)
        return xarray.open_dataset(source, engine=Backend, **options)

    def array(self, path: str, **options: Any) -> "xarray.DataArray":
        """A view as a lazy array of physical values, with its coordinates, times and CRS."""
        (cells,) = self.dataset(path, **options).data_vars.values()
        return cells

    def table(self, path: str) -> "pandas.DataFrame":
        """A .csv path as a data frame."""
        from .tables import read_table

        if not path.endswith(".csv"):
            raise Error(errno.EINVAL, "a table's path ends in .csv", path)
        with self.open(path) as file:
            return read_table(file, self.read(path + "t").decode())

    def info(self, path: str) -> Any:
        """The info.json of a view or a layer."""
        return json.loads(self.read(f"{path}/info.json"))

    def open(self, path: str) -> io.BufferedReader:
        """A file, to read at any offset."""
        return io.BufferedReader(VirtualFile(open_path(self._locate(path)), self.threads), 1 << 16)

    def read(self, path: str) -> bytes:
        """A whole file."""
        source = VirtualFile(open_path(self._locate(path)), self.threads)
        return io.BufferedReader(source).read(source.size)

    def list(self, path: str = "") -> "list[str]":
        """The names that a directory of the mount lists."""
        return run(open_path(self._locate(path)).names, self.threads)
