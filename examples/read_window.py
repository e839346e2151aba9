#!/usr/bin/python3
"""Prints a window of a store through libk2r, with no mount: read_window.py STORE X Y WIDTH HEIGHT"""
import ctypes
import os
import sys


class Error(ctypes.Structure):
    _fields_ = [("status", ctypes.c_int), ("message", ctypes.c_char * 1024)]


def read_window(path: str, x: int, y: int, width: int, height: int) -> list[list[float]]:
    library = ctypes.CDLL("libk2r.so.1")
    view, error = ctypes.c_void_p(), Error()
    window = (ctypes.c_int64 * 6)(x, y, width, height, 0, 0)  # a k2r_window, on the first band and step
    values = (ctypes.c_double * (width * height))()
    if library.k2r_open(os.fsencode(path), ctypes.byref(view), ctypes.byref(error)):
        raise OSError(error.message.decode())
    status = library.k2r_read(view, window, values, ctypes.byref(error))
    library.k2r_close(view)
    if status:
        raise OSError(error.message.decode())
    return [values[row * width : (row + 1) * width] for row in range(height)]


if __name__ == "__main__":
    if len(sys.argv) != 6:
        sys.exit(__doc__)
    for line in read_window(sys.argv[1], *map(int, sys.argv[2:])):
        print(*line)
