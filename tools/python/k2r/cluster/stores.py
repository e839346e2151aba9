"""import and calc: each part is written as a store, and k2r merge joins them."""
import argparse
import functools
import json
import resource
import uuid
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable, Iterable

from ..directory import Directory, open_path
from ..handles import Location, OpenView
from .parts import Cut, Part, cut
from .program import Failure, K2r, Outcome
from .workers import Work, run_parts, scratch_beside

# Each with the name of its value, or None for a flag.
ENCODING_OPTIONS: dict[str, Any] = {"--encoding": "E", "--snapshot-every": "N"}
TIME_OPTIONS: dict[str, Any] = {"--times": "FILE", "--time-pattern": "P"}
CELL_OPTIONS: dict[str, Any] = {"--var": "NAME", "--nodata": "V", "--crs": "CRS", "--decimals": "N", "--scale": "S"}
CELL_OPTIONS |= {"--offset": "O", "--units": "U", "--keep-units": None, "--regrid": None}


def passed_on(options: argparse.Namespace, names: Iterable[str]) -> list[str]:
    given = {name: vars(options)[name] for name in names if vars(options)[name] is not None}
    return [name if value is True else f"{name}={value}" for name, value in given.items()]


def output_of(options: argparse.Namespace) -> list[str]:
    return ["-o", str(options.output.absolute()), *(["--force"] if options.force else [])]


def write_part(k2r: K2r, command: list[str], scratch: Path) -> Outcome:
    # Each attempt has its own name, because Dask may repeat a part that is still being written.
    name = f"{uuid.uuid4().hex[:16]}.k2r"
    return replace(k2r.run(*command, "-o", str(scratch / name)), value=name)


def write_store(
    k2r: K2r, options: argparse.Namespace, plan: Cut, command: Callable[[Part, Path], list[str]], told: Iterable[str]
) -> None:
    encoding = passed_on(options, ENCODING_OPTIONS)
    with scratch_beside(options.output) as scratch:
        jobs: dict[str, Work] = {}
        for part in plan.parts:
            words = [*command(part, scratch), "-j", str(options.jobs), *encoding]
            jobs[plan.label(part)] = functools.partial(write_part, k2r, words, scratch)
        names = list(run_parts(options, jobs, told))
        # Merge opens every part at once, and short relative names let more of them fit its command line.
        most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
        joining = ["--series", *encoding] if plan.is_along_time else []
        K2r(k2r.program, str(scratch)).run("merge", *joining, *names, *output_of(options)).shown()


class Inputs:
    """An import's inputs, each with its place in the result, from k2r import --dry-run."""

    def __init__(self, options: argparse.Namespace, described: Any) -> None:
        self.options, self.times = options, described["times"]
        listed = described["inputs"]
        # An archive is one operand, but may be many inputs.
        self.names = options.inputs if len(listed) == len(options.inputs) else [each["name"] for each in listed]
        self.places = [
            Part(range(left, right + 1), range(top, bottom + 1), range(first, last + 1))
            for left, top, right, bottom, first, last in (each["window"] + each["steps"] for each in listed)
        ]
        self.first_is_model = described["has_named_bands"]  # the others' bands are put in its order
        # With fewer inputs, k2r might find dates in their names that it does not find in all, or a smaller grid.
        self.steps_are_apart = (
            self.times
            and sum(len(place.steps) for place in self.places) == described["steps"]
            and len({place.window() for place in self.places}) == 1
        )

    def touching(self, part: Part) -> list[int]:
        return [i for i, place in enumerate(self.places) if place.meets(part) or (i == 0 and self.first_is_model)]

    def command(self, chosen: Iterable[int], *more: str) -> list[str]:
        names = (self.names[i] for i in chosen)
        return ["import", *self.options.combine, *names, *passed_on(self.options, CELL_OPTIONS), *more]

    def window_command(self, part: Part, scratch: Path) -> list[str]:
        chosen = self.touching(part) if self.options.combine == ["--mosaic"] else range(len(self.names))
        left = min(self.places[i].columns.start for i in chosen)
        top = min(self.places[i].rows.start for i in chosen)
        window = part.moved(-left, -top, 0)
        window = Part(*(range(max(axis.start, 0), axis.stop) for axis in (window.columns, window.rows, window.steps)))
        return self.command(chosen, *passed_on(self.options, TIME_OPTIONS), "--window", window.window())

    def steps_command(self, part: Part, scratch: Path) -> list[str]:
        chosen = self.touching(part)
        if len(chosen) == len(self.names) or not self.steps_are_apart:
            times = passed_on(self.options, TIME_OPTIONS)
            return self.command(range(len(self.names)), *times, "--steps", part.interval())
        steps = [step for i in chosen for step in self.places[i].steps]
        listing = scratch / f"times-{part.steps.start}"
        listing.write_text("".join(self.times[step] + "\n" for step in steps))
        first = sum(step < part.steps.start for step in steps)
        own = part.moved(0, 0, first - part.steps.start)
        return self.command(chosen, "--times", str(listing), "--steps", own.interval())


def run_import(k2r: K2r, options: argparse.Namespace) -> None:
    if len(options.inputs) > 1 and not options.combine:
        raise Failure("several inputs need --mosaic or --series", 2)
    whole = ["import", *options.combine, *options.inputs, *passed_on(options, CELL_OPTIONS | TIME_OPTIONS)]
    rehearsal = k2r.run(*whole, *output_of(options), "--dry-run")
    described = json.loads(rehearsal.shown())
    inputs, plan = Inputs(options, described), cut(described, options.part)
    plan = plan.only(part for part in plan.parts if any(place.meets(part) for place in inputs.places))
    command = inputs.steps_command if plan.is_along_time else inputs.window_command
    write_store(k2r, options, plan, command, rehearsal.messages)


def run_calc(k2r: K2r, options: argparse.Namespace) -> None:
    stores, view = Directory(options.directory), f"({options.expression})"
    plan = cut(stores.info(f"r/{view}"), options.part)
    if OpenView(open_path(Location(stores.path, f"r/{view}", 1))).reads_file(str(options.output)):
        raise Failure(f"{options.output} is an input, so it cannot also be the output")
    write_store(k2r, options, plan, lambda part, _: ["-C", stores.path, "export", plan.path(view, part)], ())
