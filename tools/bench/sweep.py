#!/usr/bin/python3
"""Repeats one of the papers' sweeps with k2r-bench. Prints Markdown tables, and draws them as an SVG chart.

  sweep.py values --chart values.svg --window 0_0_1023_1023 dem.tif     against the number of distinct values
  sweep.py change --chart change.svg --steps 64                         against a series' rate of change

Other arguments go to k2r-bench.
"""
import argparse
import math
import re
import subprocess
from pathlib import Path
from typing import NamedTuple

from chart import SVG_START, label, number, rule, table_in


class Sweep(NamedTuple):
    title: str
    option: str
    settings: list[float]
    measured: str  # where k2r-bench says what a setting came to
    sides: str
    rows: str


SWEEPS = {
    "values": Sweep(
        "distinct values",
        "--distinct",
        [4**n for n in range(1, 9)],
        r"(\d+) distinct",
        "default,k2,k2h,k3-tree,k2-acc,k2-treap",
        "cell,window,search",
    ),
    "change": Sweep(
        "cells that change in a step, %",
        "--change",
        [0.01, 0.03, 0.1, 0.3, 1],
        r"([\d.]+)% change",
        "default,k2h,4d3d,netcdf",
        "cell through time,cuboid window,cuboid search",
    ),
}
COLOURS = ["#c2410c", "#2563eb", "#0d9488", "#7c3aed", "#475569", "#ca8a04"]
PANEL_WIDTH, PANEL_HEIGHT, MARGIN = 300, 190, 62

Figures = dict[str, dict[str, list[str]]]  # by row and side, one for each setting


def measure(sweep: Sweep, program: Path, arguments: list[str]) -> tuple[list[float], Figures]:
    places: list[float] = []
    figures: Figures = {}
    for setting in sweep.settings:
        command = [str(program), sweep.option, str(setting), "--sides", sweep.sides, "--only", sweep.rows, *arguments]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
        found = re.search(sweep.measured, done.stdout)
        if done.returncode or not found:
            raise SystemExit(done.returncode or "this sweep needs a series: give one, or --steps N")
        if float(found[1]) in places or not float(found[1]):  # the raster has no more to give
            continue
        places.append(float(found[1]))
        header, _, *rows = table_in(done.stdout.splitlines())
        for name, *cells in rows:
            for side, cell in zip(header[1:], cells):
                figures.setdefault(name, {}).setdefault(side, []).append(cell)
    return places, figures


def print_tables(sweep: Sweep, places: list[float], figures: Figures) -> None:
    for name, sides in figures.items():
        print(f"| {name}; {sweep.title}: |", " | ".join(f"{place:g}" for place in places), "|")
        print("| --- |" + " --: |" * len(places))
        for side, cells in sides.items():
            print(f"| {side} |", " | ".join(cells), "|")
        print()


def decades(values: list[float]) -> range:
    return range(math.floor(math.log10(min(values))), math.floor(math.log10(max(values))) + 2)


def panel(left: float, top: float, title: str, places: list[float], sides: dict[str, list[str]]) -> list[str]:
    """Both axes are logarithmic. A line stops where its structure could not be built."""
    lines = [[(x, y) for x, y in zip(places, map(number, cells)) if y] for cells in sides.values()]
    across, up = decades(places), decades([y for line in lines for _, y in line] or [1])

    def place(x: float, y: float) -> tuple[float, float]:
        return (
            left + PANEL_WIDTH * (math.log10(x) - across[0]) / (len(across) - 1),
            top + PANEL_HEIGHT * (up[-1] - math.log10(y)) / (len(up) - 1),
        )

    parts = [label(left, top - 10, title, "start")]
    for power in across:
        x, y = place(10.0**power, 10.0 ** up[0])
        parts += [rule(x, top, x, y), label(x, y + 16, f"{10**power:,g}")]
    for power in up:
        x, y = place(10.0 ** across[0], 10.0**power)
        parts += [rule(x, y, x + PANEL_WIDTH, y), label(x - 6, y + 4, f"{10**power:,g}", "end")]
    for line, colour in zip(lines, COLOURS * 3):
        points = " ".join("{:.0f},{:.0f}".format(*place(*point)) for point in line)
        parts.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>')
    return parts


def draw(sweep: Sweep, places: list[float], figures: Figures) -> str:
    shown = [name for name in figures if not name.startswith("build")]
    step_x, step_y = PANEL_WIDTH + MARGIN + 20, PANEL_HEIGHT + MARGIN
    width, height = 2 * step_x + 10, math.ceil(len(shown) / 2) * step_y + 50
    parts = [SVG_START.format(width, height), label(width / 2, height - 10, sweep.title)]
    for index, (side, colour) in enumerate(zip(figures[shown[0]], COLOURS * 3)):
        x = MARGIN + 110 * index
        parts += [f'<path d="M{x} 16h20" stroke="{colour}" stroke-width="2"/>', label(x + 26, 20, side, "start")]
    for index, name in enumerate(shown):
        parts += panel(MARGIN + index % 2 * step_x, 60 + index // 2 * step_y, name, places, figures[name])
    return "\n".join([*parts, "</svg>\n"])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("sweep", choices=SWEEPS)
    parser.add_argument("--chart", type=Path, help="where to draw it")
    parser.add_argument("--build", type=Path, default=Path(__file__).resolve().parents[2] / "build")
    options, arguments = parser.parse_known_args()
    sweep = SWEEPS[options.sweep]
    places, figures = measure(sweep, options.build / "tools/k2r-bench", arguments)
    if not places:
        raise SystemExit("the raster has nothing to vary")
    print_tables(sweep, places, figures)
    if options.chart:
        options.chart.write_text(draw(sweep, places, figures))


if __name__ == "__main__":
    main()
