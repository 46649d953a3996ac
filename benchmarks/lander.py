"""MOME-PGX and plain MOME on MO-Gymnasium's lunar lander, with the same number of episodes.

    python benchmarks/lander.py FOLDER [SEEDS]

The figures are from verification, on episodes that neither search saw.
"""

from __future__ import annotations

import sys
from pathlib import Path

import mo_gymnasium
import moocore
import numpy as np
from tables import print_table

import mocontrol

OBJECTIVES = "landing", "shaping", "main_fuel", "side_fuel"
REFERENCE = -101, -500, -300, -300
"""Hypervolume is measured from here: a crash, far from the pad, with fuel for three landings."""


def touchdown(observations: np.ndarray, actions: np.ndarray) -> list[float]:
    """Where it ends up, and how much of the time its main engine burns."""
    return [(observations[-1, 0] + 1) / 2, (actions[:, 0] > 0).mean()]


def row(folder: Path, algo: str, seed: int) -> dict[str, str]:
    env = mo_gymnasium.make("mo-lunar-lander-continuous-v3")
    out = folder / f"{algo}-{seed}"
    agents = list(
        mocontrol.train_env(env, touchdown, out, objectives=OBJECTIVES, algo=algo, seed=seed)
    )
    returns, cells = (
        np.array([[*each.returns.values()] for each in agents]),
        np.array([each.cell for each in agents]),
    )
    volume = moocore.Hypervolume(ref=REFERENCE, maximise=True)
    total = sum(volume(returns[cells == cell]) for cell in set(cells))
    return {
        "algorithm": algo,
        "seed": str(seed),
        "sum of the cells' hypervolumes, billions": f"{total / 1e9:.1f}",
        "hypervolume, billions": f"{volume(returns) / 1e9:.2f}",
        "best landing": f"{returns[:, 0].max():.0f}",
    }


def main(folder: str, seeds: str = "3") -> None:
    runs = [(algo, seed) for algo in ("mome-pgx", "mome") for seed in range(int(seeds))]
    print_table(row(Path(folder), *run) for run in runs)


if __name__ == "__main__":
    main(*sys.argv[1:])
