"""zonal: each part makes its own table, and the driver adds up their rows."""
import argparse
import collections
import csv
import errno
import functools
import io
import math
import os
import re
import sys
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, Iterable

from ..directory import Directory, open_path
from ..handles import Location, OpenPath
from ..library import Error, run
from .parts import cut
from .program import Failure, K2r, Outcome
from .workers import Work, refuse_to_overwrite, run_parts, scratch_beside

STATISTICS = ["count", "min", "max", "sum", "mean", "stddev"]
RULES = ["center", "touched", "area"]

Row = list[str]


def tabulate(table: Location, first_step: int, is_layer: bool, lists_all: bool) -> Outcome:
    """A worker's job. The figures stay text, which keeps every digit of a 64-bit integer."""
    try:
        text = run(lambda: OpenPath(table).read_all(), table.threads).decode(errors="surrogateescape")
    except Error as error:
        return Outcome(1, [error.strerror], None)
    csv.field_size_limit(sys.maxsize)
    header, *body = csv.reader(io.StringIO(text, newline=""))
    if is_layer and not lists_all:  # most features lie elsewhere, and their attributes need travel only once
        start = header.index("count")
        body = [row[: start + len(STATISTICS)] for row in body if row[start] != "0"]
    if first_step:
        body = [[str(int(row[0]) + first_step), *row[1:]] for row in body]
    return Outcome(0, [], [header, *body])


def number(text: str) -> Any:
    """A Fraction, or a float that is not finite."""
    value = int(text) if text.lstrip("-").isdigit() else float(text or "nan")
    return Fraction(value) if math.isfinite(value) else value


def printed(value: "Fraction | float", is_integer: bool = False) -> str:
    try:
        return str(int(value)) if is_integer else str(float(value)).removesuffix(".0")
    except OverflowError:
        return "inf" if value > 0 else "-inf"


@dataclass
class Total:
    """The STATISTICS of disjoint sets of cells. Nothing is rounded until the end, so their order does not matter."""

    only: "Row | None" = None  # the figures, for as long as there is one set
    count: Any = 0
    sum: Any = 0
    weighted_means: Any = 0
    squares: Any = 0
    extremes: tuple[str, ...] = ()
    sum_is_integer: bool = True

    def add(self, figures: Row) -> None:
        count, _, _, total, mean, stddev = map(number, figures)
        if not count:
            return
        self.only = None if self.count else figures
        self.count += count
        self.sum += total
        self.weighted_means += count * mean
        self.squares += count * (stddev * stddev + mean * mean)
        candidates = (*self.extremes, *figures[1:3])
        self.extremes = min(candidates, key=number), max(candidates, key=number)
        self.sum_is_integer &= figures[3].lstrip("-").isdigit()

    def figures(self) -> Row:
        if self.only or not self.count:
            return self.only or ["0"] + [""] * (len(STATISTICS) - 1)
        variance = self.squares / self.count - (self.weighted_means / self.count) ** 2
        # Its root may fit a float though it does not.
        scale = max(abs(number(text)) for text in self.extremes) or 1
        stddev = math.sqrt(variance / scale**2) * scale if variance == variance else math.nan
        mean = number(self.extremes[0]) if self.extremes[0] == self.extremes[1] else self.sum / self.count
        return [
            printed(self.count),
            *self.extremes,
            printed(self.sum, self.sum_is_integer),
            *map(printed, (mean, stddev)),
        ]


def join_tables(tables: Iterable[list[Row]]) -> list[Row]:
    rows: dict[tuple[str, ...], tuple[Row, Total]] = {}
    for header, *body in tables:
        start = header.index("count")
        figures = slice(start, start + len(STATISTICS))
        for row in body:
            rows.setdefault(tuple(row[:start]), (row, Total()))[1].add(row[figures])
    for row, total in rows.values():
        row[figures] = total.figures()
    joined = [row for row, _ in rows.values()]
    if header[start - 1] == "zone":
        keys = [column for column in range(start) if header[column] != "time"]
        joined.sort(key=lambda row: [number(row[column]) for column in keys])
    else:  # feature by feature, in the order of the first part, which lists them all
        places = {fid: place for place, fid in enumerate(dict.fromkeys(row[start - 1] for row in joined))}
        joined.sort(key=lambda row: places[row[start - 1]])
    return [header, *joined]


def with_statistics(table: list[Row], wanted: list[str]) -> list[Row]:
    header = table[0]
    start = header.index("count")
    end = start + len(STATISTICS)
    # An attribute has its prefix only for as long as a statistic has its name.
    freed = {f"attr_{name}": name for name in STATISTICS if name not in wanted and name not in header[end:]}
    header[end:] = [freed.get(name, name) for name in header[end:]]
    return [[*row[:start], *(row[start + STATISTICS.index(name)] for name in wanted), *row[end:]] for row in table]


def join_classes(tables: Iterable[list[Row]]) -> list[Row]:
    """After its keys and its value, a row has a count and that count's fraction of the keys' total."""
    rows: dict[tuple[str, ...], Row] = {}
    counts: dict[tuple[str, ...], Fraction] = collections.defaultdict(Fraction)
    for header, *body in tables:
        start = header.index("count")
        for row in body:
            rows.setdefault(tuple(row[:start]), row)
            for key in tuple(row[:start]), tuple(row[: start - 1]):
                counts[key] += number(row[start])
    for key, row in rows.items():
        row[start : start + 2] = printed(counts[key]), printed(counts[key] / counts[key[:-1]])
    order = [column for column in range(start) if header[column] != "time"]
    order.sort(key=lambda column: header[column] != "fid")
    return [header, *sorted(rows.values(), key=lambda row: [number(row[column]) for column in order])]


def refusal(stores: Directory, path: str) -> "int | None":
    try:
        OpenPath(Location(stores.path, path, 1))
    except Error as error:
        return error.errno
    return None


def quoted(field: str) -> str:
    """The csv module would leave a lone carriage return bare when lines end in a line feed."""
    return '"' + field.replace('"', '""') + '"' if re.search('[,;"\r\n\t]|^ ', field) else field


def publish(table: list[Row], scratch: Path, options: argparse.Namespace) -> None:
    """The output appears whole, and is on the disk when this returns."""
    with open(scratch / "table", "w", encoding="utf-8", errors="surrogateescape", newline="") as file:
        file.writelines(",".join(map(quoted, row)) + "\n" for row in table)
        file.flush()
        os.fsync(file.fileno())
    refuse_to_overwrite(options)
    os.replace(scratch / "table", options.output)
    directory = os.open(options.output.parent, os.O_RDONLY)
    try:
        os.fsync(directory)
    finally:
        os.close(directory)


def split_columns(text: str) -> tuple[str, list[str]]:
    """ZONES may end in /classes or /STAT,STAT. A slash within brackets divides."""
    zones, slash, last = text.rpartition("/")
    if not slash or last in RULES or last.endswith(")"):
        return text, STATISTICS
    for name in last.split(","):
        if name not in STATISTICS and last != "classes":
            raise Failure(f"{name} does not add up from parts; {', '.join(STATISTICS)} and classes do", 2)
    return zones, last.split(",")


def run_zonal(k2r: K2r, options: argparse.Namespace) -> None:
    stores, view, zones = Directory(options.directory), options.view, options.zones
    # A layer may well miss some parts, so the warnings are those of the whole table. Looking it up computes nothing.
    open_path(Location(stores.path, f"r/{view}/zonal/{zones}.csv", 0))
    zones, wanted = split_columns(zones)
    is_classes = wanted == ["classes"]
    is_layer = not refusal(stores, f"v/{zones.partition('/')[0]}")
    shape = stores.info(f"r/{view}")
    plan = cut(shape, options.part, is_layer or stores.info(f"r/{zones}")["steps"] == 1)
    tables = {part: f"{plan.path(view, part)}/zonal/{zones}{'/classes' * is_classes}.csv" for part in plan.parts}
    jobs: dict[str, Work] = {}
    for part, path in tables.items():
        # The whole table is in order, so a part's can be invalid only because the zones miss it.
        if is_layer or refusal(stores, path) != errno.EINVAL:
            where, lists_all = Location(stores.path, path, 1), is_classes or plan.is_along_time or not jobs
            jobs[plan.label(part)] = functools.partial(tabulate, where, part.steps.start, is_layer, lists_all)
    with scratch_beside(options.output) as scratch:
        parts = run_parts(options, jobs)
        publish(join_classes(parts) if is_classes else with_statistics(join_tables(parts), wanted), scratch, options)
