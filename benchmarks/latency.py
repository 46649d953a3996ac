"""Times the commands and calls that a user waits for.

python benchmarks/latency.py
"""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np

import mocontrol
from mocontrol.repertoire.history import read_history


def command_seconds(*arguments: str, env: dict[str, str] | None = None) -> float:
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "mocontrol.cli", *arguments],
        capture_output=True,
        env=env,
        check=False,
    )
    return time.perf_counter() - start


def main() -> None:
    for arguments in (
        ["--help"],
        ["pick", "ant", "--speed-weight", "0.7"],
        ["train", "ant", "--set", "cels=3"],
    ):
        seconds = statistics.median(command_seconds(*arguments) for _ in range(7))
        print(f"mocontrol {' '.join(arguments)}: {seconds:.2f} s")
    agent, observation = mocontrol.load("ant").pick(0.7), np.zeros(105)
    seconds = (
        statistics.median(timeit.repeat(lambda: agent(observation), number=2000, repeat=9)) / 2000
    )
    print(f"agent(obs): {seconds * 1e6:.1f} microseconds")
    with tempfile.TemporaryDirectory() as scratch:
        env = os.environ | {"XDG_CACHE_HOME": f"{scratch}/cache"}
        for cache in ("empty", "warm"):
            out = Path(scratch, cache)
            short = ["--iterations", "2", "--set", "candidates=1", "--set", "front_episodes=8"]
            command_seconds("train", "ant", "--out", str(out), *short, env=env)
            first, second = read_history(out)["seconds"]
            print(
                f"train ant, {cache} cache: {first:.1f} s to one iteration, {second:.1f} s to two"
            )


if __name__ == "__main__":
    main()
