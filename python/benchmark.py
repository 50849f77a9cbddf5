"""Times ``utdd.receive`` against the program, on the same samples.

Run it with a release build of both: ``python python/benchmark.py target/release/utdd``.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import utdd

SECONDS = 4
CASES = [("beacon", 7.68e6, 3.84), ("full-cell", 7.68e6, 3.84), ("lcr-rmc-384k", 2.56e6, 1.28)]


def least_times(work: Callable[[], object]) -> tuple[float, float]:
    """The CPU time, that of children included, and the wall time of the best of five runs."""
    runs = []
    for _ in range(5):
        cpu, wall = sum(os.times()[:4]), time.perf_counter()
        work()
        runs.append((sum(os.times()[:4]) - cpu, time.perf_counter() - wall))
    return min(runs)


for name, rate, chip_rate in CASES:
    samples = utdd.channel(utdd.transmit(name, 100 * SECONDS, rate), rate, chip_rate, snr_db=15)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "signal.cf32")
        samples.tofile(path)
        command = [sys.argv[1], "rx", str(path), "--rate", str(rate), "--config", name, "--json"]
        program = least_times(partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL))
    package = least_times(partial(utdd.receive, samples, rate, name))
    print(
        f"{name}: CPU {package[0]:.2f} s against the program's {program[0]:.2f} s;"
        f" wall {package[1]:.2f} s against {program[1]:.2f} s"
    )
