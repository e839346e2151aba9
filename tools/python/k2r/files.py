"""A virtual file as one of Python's."""
import io
from typing import Any

from .handles import OpenPath
from .library import run


class VirtualFile(io.RawIOBase):
    def __init__(self, source: OpenPath, threads: int) -> None:
        self.name, self.source, self.threads, self.position = source.path, source, threads, 0
        self.size = run(source.size, threads)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + {io.SEEK_SET: 0, io.SEEK_CUR: self.position, io.SEEK_END: self.size}[whence]
        if position < 0:
            raise ValueError(f"negative position {position}")
        self.position = position
        return position

    def readinto(self, room: Any) -> int:
        offset = min(self.position, self.size)
        count = run(lambda: self.source.read_into(offset, memoryview(room)), self.threads)
        self.position += count
        return count

    def readall(self) -> bytes:
        return self.read(max(0, self.size - self.position)) or b""
