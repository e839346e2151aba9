"""The Dask cluster, and the place of the output, which its workers share."""
import argparse
import collections
import contextlib
import importlib
import logging
import os
import pickle
import shutil
import sys
import uuid
from pathlib import Path
from typing import Any, Callable, Iterable, Iterator

from .program import Failure, Outcome

Work = Callable[[], Outcome]


def local_cluster(distributed: Any, options: argparse.Namespace) -> Any:
    # Even with no dashboard each process serves HTTP, which LocalCluster would open on every interface.
    private: dict[str, Any] = {"host": "127.0.0.1", "port": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    worker = {"cls": distributed.Nanny, "options": {**private, "nthreads": 1, "silence_logs": logging.CRITICAL}}
    count = options.workers or max(1, len(os.sched_getaffinity(0)) // options.jobs)
    return distributed.SpecCluster(
        scheduler={"cls": distributed.Scheduler, "options": private}, workers=dict.fromkeys(range(count), worker)
    )


@contextlib.contextmanager
def connect(options: argparse.Namespace) -> Iterator[Any]:
    try:
        distributed = importlib.import_module("distributed")  # late, so that --help works without it
    except ImportError:
        raise Failure("Dask distributed is not installed; on Debian, install python3-distributed") from None
    logging.disable(logging.CRITICAL)  # Dask logs tracebacks of what is reported here in a line
    with contextlib.ExitStack() as stack:
        address = options.scheduler or stack.enter_context(local_cluster(distributed, options))
        try:
            client = stack.enter_context(distributed.Client(address, timeout=options.timeout))
        except (OSError, ValueError) as error:
            raise Failure(f"cannot reach the scheduler at {address}: {error}") from None
        try:
            client.wait_for_workers(1, timeout=options.timeout)
        except distributed.TimeoutError:
            raise Failure(f"no worker joined {address} in {options.timeout} s") from None
        yield client


def portable_runner() -> Callable[[bytes], bytes]:
    """A local function travels by value. So it can find the package for a worker that does not have it installed."""
    home = str(Path(__file__).resolve().parents[2])

    def run_pickled(work: bytes) -> bytes:
        if home not in sys.path:
            sys.path.append(home)
        return pickle.dumps(pickle.loads(work)())

    return run_pickled


def run_parts(options: argparse.Namespace, jobs: dict[str, Work], told: Iterable[str] = ()) -> Iterator[Any]:
    """Yields the labelled jobs' values in order, and then prints those of their warnings that are not yet `told`."""
    warnings: dict[str, None] = {}  # each once, in order
    with connect(options) as client:
        pickled = [pickle.dumps(work) for work in jobs.values()]
        keys = [f"k2r-{uuid.uuid4().hex}" for _ in jobs]
        futures = collections.deque(client.map(portable_runner(), pickled, key=keys))
        for done, label in enumerate(jobs, 1):
            try:
                outcome = pickle.loads(futures.popleft().result())
            except Exception as error:  # Dask has no common class for lost workers, schedulers and tasks
                raise Failure(f"part {label}: the cluster failed: {type(error).__name__}: {error}") from None
            yield outcome.checked(f"part {label}: ")
            warnings |= dict.fromkeys(line for line in outcome.messages if line.startswith("k2r: warning: "))
            if sys.stderr.isatty():
                print(f"{done} of {len(jobs)} parts", end="\r" if futures else "\n", file=sys.stderr)
    sys.stderr.writelines(warning + "\n" for warning in warnings if warning not in told)


@contextlib.contextmanager
def scratch_beside(output: Path) -> Iterator[Path]:
    path = output.absolute().with_name(f".k2r-parts-{uuid.uuid4().hex[:12]}")
    try:
        path.mkdir()
    except OSError as error:
        raise Failure(f"cannot write in {output.parent}: {error.strerror}") from None
    try:
        yield path
    finally:
        # A dead worker's k2r may still be running. Once the name is gone it can add nothing.
        shutil.rmtree(path.rename(path.with_suffix(".old")), ignore_errors=True)


def refuse_to_overwrite(options: argparse.Namespace) -> None:
    if os.path.lexists(options.output) and not options.force:
        raise Failure(f"{options.output} exists; --force replaces it")
