"""libk2r through ctypes: finding it, the declarations of k2r.h, its errors, and Ctrl-C."""
import ctypes
import os
import threading
from ctypes import POINTER, c_char_p, c_double, c_int, c_int64, c_size_t, c_uint64, c_void_p
from pathlib import Path
from typing import Any, Callable, TypeVar

Result = TypeVar("Result")


class Error(OSError):
    """A refusal. `errno` is what the mount answers, `strerror` says why, and `filename` is the path."""


class QueryWarning(UserWarning):
    """The answer is right, but may not be what was meant."""


class Failure(ctypes.Structure):
    _fields_ = [("status", c_int), ("message", ctypes.c_char * 1024)]


class Options(ctypes.Structure):
    _fields_ = [("threads", c_int), ("cancelled", POINTER(c_int))]


class Info(ctypes.Structure):
    _fields_ = [
        *((name, c_int64) for name in ("width", "height", "bands", "steps")),
        ("type", c_int),
        ("geotransform", c_double * 6),
        ("crs", c_char_p),
    ]


class Band(ctypes.Structure):
    _fields_ = [("name", c_char_p), ("units", c_char_p), ("scale", c_double), ("offset", c_double)]


class Window(ctypes.Structure):
    _fields_ = [(name, c_int64) for name in ("x", "y", "width", "height", "band", "step")]


Visitor = ctypes.CFUNCTYPE(None, c_void_p, c_char_p, c_int)

CELL_TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"]  # by k2r_type

# Each has its result, then its arguments.
FUNCTIONS: dict[str, list[Any]] = {
    "k2r_version": [c_char_p],
    "k2r_set_options": [None, POINTER(Options)],
    "k2r_errno": [c_int, c_int],
    "k2r_close": [None, c_void_p],
    "k2r_describe": [None, c_void_p, POINTER(Info)],
    "k2r_reads_file": [c_int, c_void_p, c_char_p],
    "k2r_path_close": [None, c_void_p],
    "k2r_path_warning": [c_char_p, c_void_p],
}
# These return a status, and take a k2r_error after the arguments given here.
FALLIBLE_FUNCTIONS: dict[str, list[Any]] = {
    "k2r_describe_band": [c_void_p, c_int64, POINTER(Band)],
    "k2r_read_steps": [c_void_p, POINTER(Window), c_int64, c_void_p],
    "k2r_read_stored": [c_void_p, POINTER(Window), c_int64, c_void_p, c_void_p],
    "k2r_path_open": [c_char_p, c_char_p, POINTER(c_void_p)],
    "k2r_path_view": [c_void_p, POINTER(c_void_p)],
    "k2r_path_size": [c_void_p, POINTER(c_uint64)],
    "k2r_path_read": [c_void_p, c_uint64, c_void_p, POINTER(c_size_t)],
    "k2r_path_list": [c_void_p, Visitor, c_void_p],
}


def find_library() -> Path:
    """An installed package has it inside. In a checkout it is in the build directory."""
    package = Path(__file__).resolve().parent
    if (package / "libk2r.so").exists():
        return package / "libk2r.so"
    return Path(os.environ.get("K2R_BUILD") or package / "../../../build").resolve() / "core/libk2r.so"


def load(path: Path) -> ctypes.CDLL:
    fallible = {name: [c_int, *arguments, POINTER(Failure)] for name, arguments in FALLIBLE_FUNCTIONS.items()}
    try:
        loaded = ctypes.CDLL(str(path))
        for name, (result, *arguments) in (FUNCTIONS | fallible).items():
            function = getattr(loaded, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError) as error:
        raise ImportError(f"k2r cannot load its library: {error}") from None
    return loaded


libk2r = load(find_library())
VERSION: str = libk2r.k2r_version().decode()


def check(path: str, function: Any, *arguments: Any) -> None:
    """Calls a function that returns a status."""
    failure = Failure()
    if status := function(*arguments, failure):
        raise Error(libk2r.k2r_errno(status), failure.message.decode(errors="replace"), path)


def run(work: Callable[[], Result], threads: int) -> Result:
    """Runs calls to the library on up to `threads` threads, so that Ctrl-C stops them.

    Python handles a signal only on its main thread, and only between calls. So that thread leaves them to another.
    """
    cancelled = c_int(0)

    def work_with_options() -> Result:
        libk2r.k2r_set_options(Options(threads, ctypes.pointer(cancelled)))
        try:
            return work()
        finally:
            libk2r.k2r_set_options(None)

    if threading.current_thread() is not threading.main_thread():
        return work_with_options()
    results: list[Result] = []
    errors: list[BaseException] = []
    done = threading.Event()

    def record() -> None:
        try:
            results.append(work_with_options())
        except BaseException as error:
            errors.append(error)
        done.set()

    try:
        threading.Thread(target=record, name="k2r").start()
        # A signal that the system gives to another thread does not end a wait.
        while not done.wait(0.1):
            pass
    except BaseException:
        cancelled.value = 1
        done.wait(1)
        raise
    if errors:
        raise errors.pop()
    return results.pop()
