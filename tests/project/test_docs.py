"""Runs the ```sh blocks of each page, in order and in one shell, beside the sample data and a mount of it."""
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile

import pytest

from support import K2R, K2RFS, ROOT, Workspace


def script_of(page):
    return "".join(re.findall(r"^ *```sh *\n(.*?)^ *```", page.read_text(), re.M | re.S))


PAGES = [page for page in [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md"))] if script_of(page)]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    work = Workspace(tmp_path_factory.mktemp("samples"))
    subprocess.run([sys.executable, ROOT / "examples/sample_data.py", work.path], check=True, timeout=120)
    work.run("import", "dem.tif", "scene.tif", "rivers.gpkg", "-o", "stores/")
    work.run("import", "--series", *work.path.glob("rain_*.tif"), "-o", "stores/rain.k2r")
    return work.path


def unmount_below(directory):
    with open("/proc/self/mounts") as mounts:
        points = [line.split()[1] for line in mounts]
    for point in reversed(points):
        if point.startswith(f"{directory}/"):
            subprocess.run(["fusermount3", "-uz", point], check=True)


def run_script(script, directory):
    """Returns the exit status and the output. A pipeline fails if any part does, except by `head` closing it."""
    check = 'for s in "${PIPESTATUS[@]}"; do [[ $s = 0 || $s = 141 ]] || exit "$s"; done'
    path = os.pathsep.join(map(str, [K2R.parent, K2RFS.parent, ROOT / "tools", "/usr/bin", os.environ["PATH"]]))
    with tempfile.TemporaryFile() as log:
        shell = subprocess.Popen(["bash", "-c", f"set -Eo pipefail; trap '{check}' ERR; set -v\n{script}\nexit 0"],
                                 cwd=directory, env=os.environ | {"PATH": path}, stdin=subprocess.DEVNULL, stdout=log,
                                 stderr=log, start_new_session=True)
        try:
            shell.wait(120)
        finally:
            if shell.poll() is None:
                os.killpg(shell.pid, signal.SIGKILL)
                shell.wait()
        log.seek(0)
        return shell.returncode, log.read()[-4000:].decode(errors="replace")


@pytest.mark.parametrize("script, status", [("false\ntrue", 1), ("false | cat\ntrue", 1), ("yes | head -1", 0)])
def test_a_failing_command_fails_its_page(tmp_path, script, status):
    assert run_script(script, tmp_path)[0] == status


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, samples, tmp_path):
    directory = shutil.copytree(samples, tmp_path.resolve() / "page")
    (directory / "examples").symlink_to(ROOT / "examples")
    (directory / "mnt").mkdir()
    try:
        subprocess.run([K2RFS, "stores", "mnt"], cwd=directory, check=True, timeout=60)
        status, output = run_script(script_of(page), directory)
    finally:
        unmount_below(directory)
    assert status == 0, output
