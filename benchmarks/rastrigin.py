"""MOME on the problem of `examples/own_problem.py`: `mocontrol.qd` beside QDax.

    python benchmarks/rastrigin.py --qdax PYTHON

Both get the same cells, initial solutions, operator and budget, and the same code scores their
archives. QDax's MOME selects and evicts at random, which here is `crowding=False`.
"""

from __future__ import annotations

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import moocore
import numpy as np

from mocontrol import qd

SEEDS, ITERATIONS, BATCH, GENES, CELLS, FRONT_SIZE = 9, 500, 128, 10, 16, 30
ISO_SIGMA, LINE_SIGMA = 0.03, 0.2
REFERENCE = np.array([-150, -150])

Run = tuple[list[np.ndarray], float]
"""Each cell's scores, and the seconds that it took, compilation included."""


def evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shifted = x[:, None] - np.array([[0.0], [2.2]])
    costs = (shifted**2 + 10 - 10 * np.cos(2 * np.pi * shifted)).sum(-1)
    return -costs, (x[:, :2] + 2) / 6


def ours(centroids: np.ndarray, initial: np.ndarray, seed: int, *, crowding: bool) -> Run:
    began = time.perf_counter()
    scheduler = qd.Scheduler(
        qd.Archive(centroids, FRONT_SIZE, crowding=crowding),
        [(qd.IsoLineEmitter(iso_sigma=ISO_SIGMA, line_sigma=LINE_SIGMA, bounds=(-2, 4)), 1)],
        initial=initial,
        objectives=2,
        seed=seed,
    )
    for _ in range(ITERATIONS):
        scheduler.tell(*evaluate(scheduler.ask()))
    return [front.scores for front in scheduler.fronts()], time.perf_counter() - began


def theirs(python: str, centroids: np.ndarray, initials: np.ndarray) -> list[Run]:
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "exchange.npz")
        np.savez(
            file,
            centroids=centroids,
            initials=initials,
            sizes=[ITERATIONS, FRONT_SIZE],
            sigmas=[ISO_SIGMA, LINE_SIGMA],
        )
        subprocess.run([python, Path(__file__).with_name("qdax_rastrigin.py"), file], check=True)
        with np.load(file) as found:
            return [
                ([front[np.isfinite(front).all(1)] for front in fronts], seconds)
                for fronts, seconds in zip(found["scores"], found["seconds"], strict=True)
            ]


def show(name: str, runs: list[Run]) -> None:
    scores = [
        sum(moocore.hypervolume(front, REFERENCE, maximise=True) for front in fronts if len(front))
        for fronts, _ in runs
    ]
    low, median, high = np.quantile(scores, [0, 0.5, 1]) / 1000
    seconds = np.median([seconds for _, seconds in runs])
    print(f"| {name} | {median:.1f} ({low:.1f} to {high:.1f}) | {seconds:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--qdax", metavar="PYTHON", help="of an environment with QDax")
    python = parser.parse_args().qdax
    centroids = qd.cvt_centroids(CELLS, 2)
    initials = np.random.default_rng(0).uniform(-2, 4, (SEEDS, BATCH, GENES))
    print("| | MOQD score in thousands | seconds |\n|---|---|---|")
    for crowding in (True, False):
        runs = [ours(centroids, initials[seed], seed, crowding=crowding) for seed in range(SEEDS)]
        show(f"mocontrol, `crowding={crowding}`", runs)
    if python:
        show("QDax", theirs(python, centroids, initials))


if __name__ == "__main__":
    main()
