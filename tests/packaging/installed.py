"""What a user has after installing. Every build is of a fresh clone, which is deleted before anything runs.

The file's name keeps it out of a plain `pytest tests`; run.sh runs it.
"""
import contextlib
import os
import re
import shlex
import shutil
import socket
import subprocess
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal

gdal.UseExceptions()

ROOT = Path(__file__).resolve().parents[2]
BUILDTYPE = "--buildtype=" + os.environ.get("K2R_BUILDTYPE", "release")
CELLS = (np.arange(300 * 400).reshape(300, 400) % 2999).astype("i2")
SYSTEM = Path("/usr")


def run(*command, status=0, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=1800, **options)
    assert done.returncode == status, f"{command}\n{done.stdout[-4000:]}{done.stderr[-4000:]}"
    return done


def output(*command, **options):
    return run(*command, **options).stdout


@contextlib.contextmanager
def clone(directory):
    run("git", "-c", "safe.directory=*", "clone", "-q", ROOT.as_uri(), directory / "clone")
    try:
        yield directory / "clone"
    finally:
        shutil.rmtree(directory / "clone")


def install_from_clone(directory, *options):
    prefix = directory / "any prefix"
    with clone(directory) as source:
        run("meson", "setup", "build", f"--prefix={prefix}", BUILDTYPE, *options, cwd=source)
        run("meson", "install", "-C", "build", cwd=source)
    return prefix


@pytest.fixture(scope="session")
def prefix(tmp_path_factory):
    return install_from_clone(tmp_path_factory.mktemp("prefix"), "-Dgdal=enabled", "-Dtests=disabled")


@pytest.fixture(scope="session")
def minimal(tmp_path_factory):
    return install_from_clone(tmp_path_factory.mktemp("minimal"), "-Dgdal=disabled", "-Dtests=enabled")


@pytest.fixture(scope="session")
def package(tmp_path_factory):
    assert not shutil.which("k2rfs"), "k2rfs is installed already, and this test would replace it"
    directory = tmp_path_factory.mktemp("package")
    with clone(directory) as source:
        deb = output(source / "tools/package/deb.sh", directory, BUILDTYPE).strip()
    try:
        run("dpkg", "--install", deb, *directory.glob("python3-k2r_*.deb"))
        yield SYSTEM
    finally:
        run("dpkg", "--purge", "python3-k2r", "k2rfs")
    assert not shutil.which("k2rfs") and not os.path.exists("/usr/lib/k2r")


@pytest.fixture(params=["prefix", "package"])
def installed(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def work(tmp_path, monkeypatch):
    """The current directory, with dem.tif, dem.nc, and empty stores/ and mnt/."""
    monkeypatch.chdir(tmp_path)
    source = gdal.GetDriverByName("MEM").Create("", 400, 300, 1, gdal.GDT_Int16)
    source.SetGeoTransform((500000, 10, 0, 4000000, 0, -10))
    source.SetProjection("EPSG:32611")
    source.GetRasterBand(1).WriteArray(CELLS)
    for name in "dem.tif", "dem.nc":
        gdal.Translate(name, source).FlushCache()
    for name in "stores", "mnt":
        os.mkdir(name)
    yield tmp_path
    subprocess.run(["fusermount3", "-uzq", tmp_path / "mnt"])


def import_dem(root, source="dem.tif"):
    run(root / "bin/k2r", "import", source, "-o", "stores/dem.k2r")


def check_mount():
    served = gdal.Open("mnt/r/dem.tif")
    assert np.array_equal(served.ReadAsArray(), CELLS)
    assert served.GetSpatialRef().GetAuthorityCode(None) == "32611"
    assert np.array_equal(gdal.Open("mnt/calc/dem>=1500").ReadAsArray(), CELLS >= 1500)
    # This needs PROJ, which is loaded only now.
    place = output("gdaltransform", "-s_srs", "EPSG:32611", "-t_srs", "EPSG:4326", input="500055 3999975").split()
    assert int(Path(f"mnt/r/dem/lonlat/{place[0]}_{place[1]}").read_text()) == CELLS[2, 5]


def main_job(root, source):
    import_dem(root, source)
    run(root / "bin/k2rfs", "stores", "mnt")
    check_mount()
    run("fusermount3", "-u", "mnt")


def commands_of(root):
    names = re.findall(r"^  ([a-z]+)  ", output(root / "bin/k2r", "--help"), re.M)
    assert "import" in names and "calc" in names
    return names


def library_directory(root):
    (found,) = [*root.glob("lib*/libk2r.so"), *root.glob("lib/*/libk2r.so")]
    return found.parent


@pytest.mark.parametrize("source", ["dem.tif", "dem.nc"])
def test_import_mount_and_read(installed, work, source):
    main_job(installed, source)


def test_without_gdal(minimal, work):
    assert not list(minimal.rglob("k2r-gdal.so"))
    assert not re.search("gdal|netcdf", output("ldd", minimal / "bin/k2r", minimal / "bin/k2rfs"))
    assert "libgdal-dev" in run(minimal / "bin/k2r", "import", "dem.nc", "-o", "other.k2r", status=1).stderr
    main_job(minimal, "dem.tif")


def test_help_and_version(installed):
    version = output(installed / "bin/k2r", "--version").split()[1]
    assert (library_directory(installed) / f"libk2r.so.{version}").is_file()
    for program, *command in [["k2r"], ["k2rfs"], ["k2r-cluster"], *(["k2r", c] for c in commands_of(installed))]:
        text = output(installed / "bin" / program, *command, "--help")
        assert re.search(rf"(?is)example.*\n +{program} ", text), text
        assert output(installed / "bin" / program, *command, "--version") == f"{program} {version}\n"


def test_library(installed, work):
    libraries = library_directory(installed)
    declared = re.findall(r"^K2R_API .*?(\w+)\(", (installed / "include/k2r.h").read_text(), re.M)
    exported = output("nm", "-D", "--defined-only", "--format=just-symbols", libraries / "libk2r.so").split()
    assert sorted(exported) == sorted(declared)
    assert re.search(r"soname: \[libk2r\.so\.\d+\]", output("readelf", "-d", libraries / "libk2r.so"))

    import_dem(installed)
    Path("reader.c").write_text(
        """#include <k2r.h>
        #include <stdio.h>
        int main(void) {
            k2r_view *view;
            double value;
            return k2r_open("stores/dem.k2r", &view, NULL) || k2r_read(view, &(k2r_window){5, 2, 1, 1}, &value, NULL) ||
                   printf("%g", value) < 0;
        }"""
    )
    paths = {"PKG_CONFIG_PATH": str(libraries / "pkgconfig"), "LD_LIBRARY_PATH": str(libraries)}
    environment = os.environ | ({} if installed == SYSTEM else paths)
    flags = shlex.split(output("pkg-config", "--cflags", "--libs", "k2r", env=environment))
    run("cc", "reader.c", "-o", "reader", *flags)
    assert int(output("./reader", env=environment)) == CELLS[2, 5]


PYTHON_JOB = """import k2r, xarray
print(k2r.__file__, int(xarray.open_dataset("stores/dem.k2r", chunks={}).dem.sum()))
print(int(k2r.Directory("stores").array("r/(dem>=1500)").sum()))"""


def test_python_from_debian(package, work):
    import_dem(package)
    place, *sums = output("/usr/bin/python3", "-I", "-c", PYTHON_JOB).split()
    assert place.startswith("/usr/lib/python3/") and list(map(int, sums)) == [CELLS.sum(), (CELLS >= 1500).sum()]


@pytest.mark.parametrize("as_wheel", [False, True])
def test_python_from_pip(work, as_wheel):
    """With Debian's meson-python and xarray, so that it needs no index of packages."""
    run("/usr/bin/python3", "-m", "venv", "--system-site-packages", "--without-pip", "venv")
    pip = [work / "venv/bin/python", "-m", "pip"]
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
    offline.append("--config-settings=setup-args=-D" + BUILDTYPE.lstrip("-"))
    install = ["install", "--ignore-installed"]  # the Debian package may be there, for other tests
    with clone(work) as source:
        run(*pip, *(["wheel", *offline, source] if as_wheel else [*install, *offline, f"git+{source.as_uri()}"]))
    if as_wheel:
        run(*pip, *install, "--no-index", "--no-deps", *work.glob("k2r-*.whl"))
    shutil.copy(ROOT / "tests/golden/int16.k2r", "stores")
    script = "import k2r, xarray; print(k2r.library.libk2r._name, *xarray.open_dataset('stores/int16.k2r').int16.shape)"
    library, *shape = output(work / "venv/bin/python", "-I", "-c", script).split()
    assert library.startswith(str(work / "venv")) and shape == ["32", "144"]


def test_cluster_finds_its_package(installed, work):
    import_dem(installed)
    run(installed / "bin/k2r-cluster", "zonal", "-C", "stores", "dem", "(dem>0)", "-o", "table.csv", "--workers", 1)
    assert Path("table.csv").read_text().splitlines()[2].split(",")[4] == str(CELLS.sum())


def test_manuals(installed):
    def manual(name):
        done = run(
            "man",
            "--warnings",
            "-M",
            installed / "share/man",
            name,
            env=os.environ | {"MANWIDTH": "2000", "LC_ALL": "C"},
        )
        assert not done.stderr
        return set(re.findall(r"[\w-]+", done.stdout))

    commands = commands_of(installed)
    helps = "".join(output(installed / "bin/k2r", command, "--help") for command in commands)
    assert {*commands, *re.findall(r"--[a-z-]+", helps)} <= manual("k2r")
    assert set(re.findall(r"^  -o (\w+)", output(installed / "bin/k2rfs", "--help"), re.M)) <= manual("k2rfs")
    planners = "".join(file.read_text() for file in (ROOT / "core/algebra").glob("plan_*.c"))
    functions = re.findall(r'\{"(\w+)", \d, \w+, plan_', planners)
    words = manual("k2rfs-paths")
    assert functions and [name for name in functions if name not in words and f"{name}STAT" not in words] == []


@pytest.mark.parametrize(
    "line, offered",
    [
        ("k2r ex", ["explain", "export"]),
        ("k2r import --s", ["--scale", "--series", "--snapshot-every", "--steps"]),
        ("k2r import dem.t", ["dem.tif"]),
        ("k2r merge --encoding k", ["k2", "k2h"]),
        ("k2r -C st", ["stores"]),
        ("k2r -C stores cat v", ["v/"]),
        ("k2r -C stores cat r/dem/st", ["r/dem/stats.json"]),
        ("k2rfs stores m", ["mnt"]),
        ("k2rfs -o allow_other,th", ["allow_other,threads="]),
    ],
)
def test_completion(prefix, work, line, offered):
    import_dem(prefix)
    script = """. "$0/share/bash-completion/completions/$1"
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        [[ $(complete -p "$1") =~ -F\\ ([^ ]+) ]]
        "${BASH_REMATCH[1]}" "$0/bin/$1" "${@: -1}" "${@: -2:1}"
        printf '%s\\n' "${COMPREPLY[@]}" """
    assert sorted(output("bash", "-c", script, prefix, *line.split()).split()) == offered


def test_package_names_what_is_loaded_at_run_time(package):
    depends = output("dpkg-query", "-W", "-f", "${Depends}", "k2rfs")
    for name in r"libproj\d", r"libgeotiff\d", r"libtiff\d", r"libdeflate\d", "fuse3":
        assert re.search(rf"(^|, ){name}", depends), depends
    assert "gdal" not in depends and "libgdal" in output("dpkg-query", "-W", "-f", "${Recommends}", "k2rfs")


@pytest.mark.parametrize("through_fstab", [False, True])
def test_mount_command(package, work, through_fstab):
    import_dem(package)
    if through_fstab:
        Path("fstab").write_text(f"{work}/stores {work}/mnt fuse.k2rfs defaults,nofail,cache=64M 0 0\n")
        run("mount", "-T", "fstab", work / "mnt")
    else:
        run("mount", "-t", "fuse.k2rfs", "-o", "cache=64M", work / "stores", work / "mnt")
    check_mount()
    assert str(64 << 20) in Path("mnt/status.json").read_text()
    assert output("findmnt", "-rno", "FSTYPE,SOURCE", work / "mnt").split() == ["fuse.k2rfs", f"{work}/stores"]
    run("umount", "mnt")
    assert not os.path.ismount("mnt")


def test_user_unit(installed, work):
    """There is no user manager in a container, so systemd checks the unit and this test runs its commands."""
    import_dem(installed)
    environment = {
        "PATH": os.environ["PATH"],
        "HOME": str(work),
        "XDG_RUNTIME_DIR": str(work),
        "XDG_DATA_HOME": str(installed / "share"),
        "MANPATH": str(installed / "share/man"),
    }
    checked = run("systemd-analyze", "--user", "verify", "k2rfs@maps.service", env=environment)
    assert "k2rfs" not in checked.stdout + checked.stderr

    (unit,) = installed.glob("*/systemd/user/k2rfs@.service")
    settings = dict(re.findall(r"^(\w+)=(.*)", unit.read_text(), re.M))
    variables = dict([settings["Environment"].split("=", 1)], STORES=f"{work}/stores", MOUNTPOINT=f"{work}/mnt")

    def execute(key):
        run(
            *(
                re.sub(r"\$\{(\w+)\}", lambda found: variables[found[1]], word)
                for word in shlex.split(settings[key].lstrip("-"))
            )
        )

    os.rmdir("mnt")
    execute("ExecStartPre")
    execute("ExecStart")
    check_mount()
    execute("ExecStop")
    assert not os.path.ismount("mnt")


def test_background_daemon_logs_to_syslog(prefix, work):
    """The daemon gets a /dev of its own, in which /dev/log is this test's socket."""
    import_dem(prefix)
    os.mkdir("dev")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as log:
        log.bind("dev/log")
        log.settimeout(10)
        run(
            "unshare",
            "--mount",
            "sh",
            "-ec",
            """
            for name in fuse null; do touch dev/$name; mount --bind /dev/$name dev/$name; done
            mount --rbind dev /dev
            "$0" stores mnt
            trap 'umount mnt' EXIT
            test ! -e mnt/r/dem/window/backwards.tif""",
            prefix / "bin/k2rfs",
        )
        assert re.match(r"<30>.* k2rfs\[\d+\]: serving .*/stores at .*/mnt", log.recv(4096).decode())
        assert "window/backwards.tif" in log.recv(4096).decode()
