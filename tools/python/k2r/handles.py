"""The library's open paths and views, each closed when nothing refers to it. Call them within `library.run`."""
import ctypes
import errno
import os
import uuid
import weakref
from dataclasses import dataclass
from typing import Any

from .library import CELL_TYPES, Band, Error, Info, Visitor, check, libk2r


def c_text(text: str) -> bytes:
    if "\0" in text:
        raise Error(errno.EINVAL, "a path cannot hold a NUL", text)
    return os.fsencode(text)


def close_with(owner: object, close: Any, handle: ctypes.c_void_p) -> None:
    # At exit other threads may still be reading.
    weakref.finalize(owner, close, handle).atexit = False


@dataclass(frozen=True)
class Location:
    """A path over a directory of stores. It is all that another process needs to open the same thing."""

    directory: str
    path: str
    threads: int

    def __truediv__(self, name: str) -> "Location":
        return Location(self.directory, f"{self.path}/{name}", self.threads)

    def __dask_tokenize__(self) -> str:
        """The stores may have changed since it was last opened, so Dask must not take the two for one."""
        return uuid.uuid4().hex


class OpenPath:
    def __init__(self, location: Location) -> None:
        self.path, self.handle = location.path, ctypes.c_void_p()
        check(self.path, libk2r.k2r_path_open, c_text(location.directory), c_text(self.path), self.handle)
        close_with(self, libk2r.k2r_path_close, self.handle)

    def warning(self) -> str:
        return str(libk2r.k2r_path_warning(self.handle).decode(errors="replace"))

    def size(self) -> int:
        size = ctypes.c_uint64()
        check(self.path, libk2r.k2r_path_size, self.handle, size)
        return size.value

    def read_into(self, offset: int, room: memoryview) -> int:
        size = ctypes.c_size_t(room.nbytes)
        check(
            self.path, libk2r.k2r_path_read, self.handle, offset, (ctypes.c_char * room.nbytes).from_buffer(room), size
        )
        return size.value

    def read_all(self) -> bytearray:
        whole = bytearray(self.size())
        self.read_into(0, memoryview(whole))
        return whole

    def names(self) -> list[str]:
        names: list[str] = []
        visit = Visitor(lambda _, name, is_directory: names.append(os.fsdecode(name)))
        check(self.path, libk2r.k2r_path_list, self.handle, visit, None)
        return names


class OpenView:
    def __init__(self, source: OpenPath) -> None:
        self.path, self.handle = source.path, ctypes.c_void_p()
        check(self.path, libk2r.k2r_path_view, source.handle, self.handle)
        close_with(self, libk2r.k2r_close, self.handle)
        info = Info()
        libk2r.k2r_describe(self.handle, info)
        self.shape: tuple[int, ...] = info.steps, info.bands, info.height, info.width
        self.cell_type: str = CELL_TYPES[info.type]

    def is_packed(self) -> bool:
        """Whether any band's physical values differ from its stored ones."""
        band = Band()
        for number in range(self.shape[1]):
            check(self.path, libk2r.k2r_describe_band, self.handle, number, band)
            if (band.scale, band.offset) != (1, 0):
                return True
        return False

    def reads_file(self, file: str) -> bool:
        return bool(libk2r.k2r_reads_file(self.handle, c_text(file)))
