"""Runs a job in parts on the workers of a Dask cluster, and joins the parts.

Every worker must see k2r, the current directory, the inputs and the output's
directory under the same paths as this program does.
"""
import argparse
import signal
import sys
import warnings
from pathlib import Path
from typing import Any, Callable, Iterable, Sequence

from ..library import VERSION, Error, QueryWarning
from .parts import TILE
from .program import Failure, K2r, find_k2r
from .stores import CELL_OPTIONS, ENCODING_OPTIONS, TIME_OPTIONS, run_calc, run_import
from .workers import refuse_to_overwrite
from .zonal import run_zonal

PROGRAM = "k2r-cluster"
EXAMPLES = {
    "import": "--mosaic tiles/*.tif -o stores/dem.k2r --scheduler tcp://head:8786",
    "calc": "-C stores 'slope(dem)' -o stores/slope.k2r --workers 4",
    "zonal": "-C stores dem counties -o heights.csv --scheduler tcp://head:8786",
}


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 1")
    return int(text)


def part_size(text: str) -> tuple[int, int]:
    sides = [positive(side) for side in text.split("x", 1)]
    if any(side % TILE for side in sides):
        raise argparse.ArgumentTypeError(f"a part's sides must be multiples of {TILE}")
    return sides[0], sides[-1]


def make_parser() -> argparse.ArgumentParser:
    def page(text: str, examples: Iterable[str]) -> dict[str, Any]:
        epilog = "For example:\n\n" + "\n".join(f"  {PROGRAM} {name} {EXAMPLES[name]}" for name in examples)
        return {"description": text, "epilog": epilog, "formatter_class": argparse.RawDescriptionHelpFormatter}

    k2r_help = "the k2r to run (default: the one beside this program, else on PATH)"
    parser = argparse.ArgumentParser(PROGRAM, **page(__doc__, EXAMPLES))
    parser.add_argument("--version", action="store_true", help="print the version")
    parser.add_argument("--k2r", metavar="PATH", help=k2r_help)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, run: Callable[[K2r, argparse.Namespace], None], suffix: str, summary: str) -> Any:
        sub = commands.add_parser(name, help=summary, **page(summary.capitalize() + ".", [name]))
        sub.set_defaults(run=run, suffix=suffix)
        add, either = sub.add_argument, sub.add_mutually_exclusive_group().add_argument
        add("-o", "--output", type=Path, required=True, metavar="OUT" + suffix, help="where to write")
        add("--force", action="store_true", help="replace the output if it exists")
        either("--scheduler", metavar="ADDRESS", help="a running Dask scheduler (default: start a local cluster)")
        either("--workers", type=positive, metavar="N", help="the local cluster's size (default: fill every core)")
        add("--part", type=part_size, default="8192", metavar="W[xH]", help="cells in a part (default: 8192x8192)")
        add("--timeout", type=positive, default=30, metavar="S", help="wait for a scheduler or worker (default: 30 s)")
        add("--k2r", default=argparse.SUPPRESS, metavar="PATH", help=k2r_help)
        if name != "import":
            add("-C", "--directory", default=".", metavar="DIR", help="the directory of stores (default: .)")
        if name != "zonal":
            add("-j", "--jobs", type=positive, metavar="N", help="threads for each part (default: 1)")
            for option, value in ((CELL_OPTIONS | TIME_OPTIONS if name == "import" else {}) | ENCODING_OPTIONS).items():
                kind: Any = {"metavar": value} if value else {"action": "store_const", "const": True}
                add(option, dest=option, help=f"as in k2r {name}", **kind)
        sub.set_defaults(jobs=1)
        return sub

    sub = command("import", run_import, ".k2r", "make a store from a raster, a mosaic or a series")
    sub.add_argument("inputs", nargs="+", metavar="INPUT")
    either = sub.add_mutually_exclusive_group().add_argument
    for kind in ("--mosaic", "--series"):
        either(kind, dest="combine", action="store_const", const=[kind], default=[], help="as in k2r import")
    sub = command("calc", run_calc, ".k2r", "write an expression's result as a store")
    sub.add_argument("expression", metavar="EXPR")
    sub = command("zonal", run_zonal, ".csv", "write the statistics of each zone or feature")
    sub.add_argument("view", metavar="VIEW", help="what follows r/ in a path: dem, (nir-red) or rain/t/0..9")
    sub.add_argument(
        "zones", metavar="ZONES", help="a raster, (EXPR), LAYER, or LAYER/RULE; then optionally /STAT,STAT or /classes"
    )
    return parser


def attach_numbers(arguments: Sequence[str]) -> list[str]:
    """argparse would take a value such as -3.4e38 for an option."""
    words = iter(arguments)
    return [f"{word}={next(words, '')}" if word in ("--nodata", "--scale", "--offset") else word for word in words]


def printable(text: object) -> str:
    """Names from files must not steer the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else ascii(letter)[1:-1] for letter in str(text))


def show_warning(message: object, *place: object) -> None:
    print(f"k2r: warning: {printable(message)}", file=sys.stderr)


def main(arguments: Sequence[str]) -> int:
    parser = make_parser()
    options = parser.parse_args(attach_numbers(arguments))
    if options.version:
        print(PROGRAM, VERSION)
        return 0
    if not options.command:
        parser.error("a command is needed: import, calc or zonal")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the parts are removed
    warnings.simplefilter("ignore")
    warnings.simplefilter("once", QueryWarning)
    warnings.showwarning = show_warning  # type: ignore[assignment]
    try:
        if options.output.suffix != options.suffix:
            raise Failure(f"the output's name must end in {options.suffix}", 2)
        refuse_to_overwrite(options)
        options.run(find_k2r(options.k2r), options)
    except (Failure, OSError, KeyboardInterrupt) as error:
        reason = error.strerror if isinstance(error, Error) else str(error) or "interrupted"
        print(f"{PROGRAM}: {printable(reason)}", file=sys.stderr)
        return error.status if isinstance(error, Failure) else 1
    return 0
