"""Many clients at once. K2R_LOAD_SECONDS and K2R_LOAD_PATHS make the long form."""
import io
import multiprocessing
import os
import random
import shutil
import time

import numpy as np

from support import IS_SANITISED, terrain, wait_until

SECONDS = float(os.environ.get("K2R_LOAD_SECONDS", 6))
PATHS = int(os.environ.get("K2R_LOAD_PATHS", 5000 if IS_SANITISED else 60000))
CLIENTS, CACHE_MIB, SIDE = 64, 16, 1200
VERSIONS = [terrain(SIDE, SIDE, seed).astype("i2") for seed in (1, 2)]


def is_right(mount, choice):
    """One random query, whose answer must come whole from one version of the store."""
    x, y, side = choice.randrange(SIDE - 300), choice.randrange(SIDE - 300), choice.randrange(1, 300)
    window = f"window/{x}_{y}_{x + side}_{y + side}"
    parts = [version[y : y + side + 1, x : x + side + 1] for version in VERSIONS]
    kind, level = choice.randrange(5), choice.randrange(3000)
    if kind == 0:
        return "a.tif" in os.listdir(mount / "r") and "data.tif" in os.listdir(mount / "r/a")
    if kind == 1:
        lines = (mount / f"r/a/range/{level}_{level + 20}.csv").read_bytes().count(b"\n") - 1
        return lines in [((level <= version) & (version <= level + 20)).sum() for version in VERSIONS]
    if kind == 2:
        return int((mount / f"r/a/{window}/max").read_text()) in [part.max() for part in parts]
    view, times, plus = ("a", 1, 0) if kind == 3 else (f"(a+a+{level})", 2, level)
    found = np.load(io.BytesIO((mount / f"r/{view}/{window}.npy").read_bytes()))
    return any(np.array_equal(found, part * times + plus) for part in parts)


def client(mount, seed, answers):
    choice, deadline = random.Random(seed), time.monotonic() + SECONDS
    while time.monotonic() < deadline:
        assert is_right(mount, choice)
        answers[seed] += 1


def test_64_clients_get_right_answers_while_stores_are_swapped(work):
    for number, version in enumerate(VERSIONS):
        work.store(f"version{number}", version)
    shutil.copy(work / "version0.k2r", work / "a.k2r")
    with work.mounted(f"cache={CACHE_MIB}M") as m:
        assert is_right(m.path, random.Random(0))
        answers, swaps = multiprocessing.Array("q", CLIENTS, lock=False), 0
        clients = [multiprocessing.Process(target=client, args=(m.path, seed, answers)) for seed in range(CLIENTS)]
        for process in clients:
            process.start()
        while any(process.is_alive() for process in clients):
            swaps += 1
            shutil.copy(work / f"version{swaps % 2}.k2r", work / "next")
            os.replace(work / "next", work / "a.k2r")
            time.sleep(0.3)
        peak = m.process_figure("VmHWM") >> 10
        print(f"{sum(answers)} answers, {swaps} swaps, peak {peak} MiB")
        assert [process.exitcode for process in clients] == [0] * CLIENTS and min(answers) > 0
        assert IS_SANITISED or peak < CACHE_MIB + 64 + CLIENTS
        wait_until(lambda: m.descriptors() < 20 and m.process_figure("Threads") <= os.cpu_count() + 8, 60)


def test_distinct_paths_do_not_grow_the_daemon(work):
    work.store("a", VERSIONS[0])
    with work.mounted(f"cache={CACHE_MIB}M") as m:
        for number in range(PATHS):
            os.stat(f"{m.path}/r/a/window/{number % 1000}_{number // 1000 % 1000}_1100_1100.tif")
        peak = m.process_figure("VmHWM") >> 10
        print(f"{PATHS} paths, peak {peak} MiB")
        assert IS_SANITISED or peak < CACHE_MIB + 64
