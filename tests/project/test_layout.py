"""The tree is as the architecture page says."""
import re

from support import ROOT

ROOMS = re.findall(r"^\| `((?:core|fs|tools)[\w/]*)` \|", (ROOT / "docs/architecture.md").read_text(), re.M)
SOURCES = [path for top in ("core", "fs", "tools") for path in sorted((ROOT / top).rglob("*.[ch]"))]


def test_the_table_lists_every_directory():
    found = {f"{top}/{path.name}" for top in ("core", "tools") for path in (ROOT / top).iterdir() if path.is_dir()}
    assert set(ROOMS) == found - {"core/include", "tools/__pycache__"} | {"fs"}


def test_includes_point_down():
    rank = {room.split("/")[-1]: number for number, room in enumerate(ROOMS)}
    upward = [
        f"{path.relative_to(ROOT)} includes {room}/"
        for path in SOURCES
        if path.parts[len(ROOT.parts)] == "core"
        for room in re.findall(r'^#include "(\w+)/', path.read_text(), re.M)
        if rank[room] > rank.get(path.parent.name, -1)
    ]
    assert upward == []


def test_every_module_opens_with_its_job():
    """A .c file may leave that to its header."""
    heads = [path for path in SOURCES if path.suffix == ".h" or not path.with_suffix(".h").exists()]
    assert [str(path.relative_to(ROOT)) for path in heads if not path.read_text().startswith("/* ")] == []
