#!/usr/bin/python3
"""Draws size against window time, as SVG, from a table that k2r-bench printed. Usage: chart.py <TABLE >CHART.svg"""
import math
import sys
from collections.abc import Iterable
from typing import Optional
from xml.sax.saxutils import escape

LEFT, RIGHT, TOP, BOTTOM = 70, 620, 20, 320
LABELLED_ON_THE_LEFT = ("tiff-deflate", "2d1d")  # each has a close neighbour
SVG_START = """<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {0} {1}" font-family="sans-serif" font-size="12">
<rect width="{0}" height="{1}" fill="white"/>"""


def table_in(lines: Iterable[str]) -> list[list[str]]:
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line.startswith("|")]


def number(cell: str) -> Optional[float]:
    """None where a side has no figure."""
    return float(cell) if cell[0].isdigit() else None


def label(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(text)}</text>'


def rule(x1: float, y1: float, x2: float, y2: float) -> str:
    return f'<path d="M{x1:.0f} {y1:.0f}L{x2:.0f} {y2:.0f}" stroke="#ddd"/>'


def draw(rows: list[list[str]]) -> list[str]:
    size_row, time_row = (next(row for row in rows if row[0].startswith(name)) for name in ("size", "window"))
    measured = [column for column in zip(rows[0][1:], size_row[1:], time_row[1:]) if number(column[2])]
    sizes, times = [float(size) for _, size, _ in measured], [math.log10(float(time)) for _, _, time in measured]
    widest, least, most = int(max(sizes)) + 2, math.floor(min(times)), math.floor(max(times)) + 1

    def place(size: float, time: float) -> tuple[float, float]:
        return LEFT + (RIGHT - LEFT) * size / widest, BOTTOM - (BOTTOM - TOP) * (time - least) / (most - least)

    parts = [label((LEFT + RIGHT) / 2, BOTTOM + 40, size_row[0]), label(4, 12, time_row[0], "start")]
    for size in range(0, widest + 1, 1 + widest // 10):
        x, _ = place(size, least)
        parts += [rule(x, TOP, x, BOTTOM), label(x, BOTTOM + 18, str(size))]
    for power in range(least, most + 1):
        _, y = place(0, power)
        parts += [rule(LEFT, y, RIGHT, y), label(LEFT - 6, y + 8, f"{10**power:,g}", "end")]
    for (name, _, _), point in zip(measured, zip(sizes, times)):
        x, y = place(*point)
        colour, side = ("#c2410c", -1) if name == "default" else ("#475569", -1 if name in LABELLED_ON_THE_LEFT else 1)
        parts.append(f'<circle cx="{x:.0f}" cy="{y:.0f}" r="4" fill="{colour}"/>')
        parts.append(label(x + 8 * side, y + 4, name, "start" if side > 0 else "end"))
    return parts


if __name__ == "__main__":
    print(SVG_START.format(660, 370), *draw(table_in(sys.stdin)), "</svg>", sep="\n")
