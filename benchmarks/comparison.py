"""The studies of docs/comparison.md. Run one again to go on where it stopped.

    python benchmarks/comparison.py headline DIR     # MOME-PGX against MOME, at the paper's size
    python benchmarks/comparison.py baselines DIR    # the paper's nine algorithms, 9 seeds
    python benchmarks/comparison.py equal-time DIR   # `quick` against `paper`, 10 minutes each

Each prints its tables. The first two leave their curves, thinned, in `DIR/STUDY.csv`.
"""

from __future__ import annotations

import argparse
import csv
import itertools
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tables import print_table
from walking import trained

from mocontrol.errors import MocontrolError
from mocontrol.repertoire import store
from mocontrol.repertoire.front import nearest_cell
from mocontrol.repertoire.history import METRICS, read_history
from mocontrol.repertoire.scores import score, walking_coverage
from mocontrol.report.comparison import Comparison, compare_runs
from mocontrol.report.publication import as_markdown
from mocontrol.report.statistics import ALPHA, Curve, data_efficiency
from mocontrol.robots import PAPER_ROBOTS
from mocontrol.training.grid import run_grid
from mocontrol.training.progress import PlainProgress

UNVERIFIED = {"candidates": 2, "cell_episodes": 2, "front_episodes": 2, "audit_episodes": 0}
"""These studies read the archives, so what only serves the export is cut to the least."""

MOST_ITERATIONS = 1000
POINTS = 30

OTHERS = ["mome", "nsga2", "spea2"]
ABLATIONS = ["mo-pga", "mo-pga-forward", "mo-pga-energy", "mome-crowding"]
CLAIMS = [
    ("moqd_score", "mome-pgx", [*OTHERS, "pga-me"]),
    ("global_hypervolume", "mome-pgx", [*OTHERS, "pga-me"]),
    ("global_hypervolume", "pga-me", OTHERS),
    ("max_sum", "mome-pgx", [*OTHERS, "pga-me"]),
    ("coverage", "mome-pgx", ["mome", "pga-me"]),
    ("moqd_score", "mome-pgx", ABLATIONS),
    ("moqd_score", "mo-pga-forward", ["mo-pga-energy", "mo-pga"]),
    ("moqd_score", "mome-crowding", ["mo-pga"]),
]
"""The comparisons that the paper draws: a metric, an algorithm, and its rivals."""


def grid(
    out: Path,
    robot: str,
    algos: list[str],
    seeds: list[int],
    config: str | None = None,
    **given: Any,
) -> list[Path]:
    return run_grid(
        out,
        robots=[robot],
        algorithms=algos,
        seeds=seeds,
        config=config,
        settings={"preset": "paper", **UNVERIFIED, **given},
        progress=PlainProgress(),
    )


def race(out: Path, robot: str, seed: int) -> dict[str, str]:
    """All of MOME, and then MOME-PGX until it passes MOME's final score."""
    mome = read_history(grid(out, robot, ["mome"], [seed])[0])
    bar, folder = mome["moqd_score"][-1], out / f"{robot}-mome-pgx-seed{seed}"
    pgx = read_history(folder) if (folder / "manifest.json").exists() else None
    while not pgx or (pgx["moqd_score"].max() < bar and pgx["iteration"][-1] < MOST_ITERATIONS):
        done = int(pgx["iteration"][-1]) if pgx else 0
        iterations = min(done + max(25, done // 8), MOST_ITERATIONS)
        pgx = read_history(grid(out, robot, ["mome-pgx"], [seed], iterations=iterations)[0])
    at = np.argmax(pgx["moqd_score"] >= min(bar, pgx["moqd_score"].max()))
    ours, theirs = (Curve(run["evaluations"], run["moqd_score"]) for run in (pgx, mome))
    return {
        "robot": robot,
        "seed": str(seed),
        "MOME's final score": f"{bar:,.0f}",
        "its minutes": f"{mome['seconds'][-1] / 60:.1f}",
        "MOME-PGX's score": f"{pgx['moqd_score'][at]:,.0f}",
        "after iterations": f"{pgx['iteration'][at]:.0f}",
        "minutes": f"{pgx['seconds'][at] / 60:.1f}",
        "data efficiency": f"{data_efficiency(ours, theirs):.1f}x",
    }


def headline(out: Path, robots: list[str], seeds: list[int]) -> None:
    print_table([race(out / "headline", robot, seed) for robot in robots for seed in seeds])
    write_curves(out, "headline")


def baselines(out: Path, robots: list[str], seeds: list[int]) -> None:
    algos = ["mome-pgx", *OTHERS, "pga-me", *ABLATIONS]
    config = str(Path(__file__).with_suffix(".toml"))
    runs = [
        run
        for robot in robots
        for run in grid(out / "baselines", robot, algos, seeds, config=config)
    ]
    for comparison in compare_runs(runs):
        print(as_markdown([comparison]))
        print_table(
            row
            for metric, ours, rivals in CLAIMS
            for row in verdicts(replace(comparison, reference=ours), metric, rivals)
        )
    write_curves(out, "baselines")


def verdicts(comparison: Comparison, metric: str, rivals: list[str]) -> Iterator[dict[str, str]]:
    p_values = comparison.p_values(metric)
    ours = comparison.curves(comparison.reference, metric)[:, -1]
    for rival in rivals:
        theirs = comparison.curves(rival, metric)[:, -1]
        direction = "higher" if np.median(ours - theirs) > 0 else "lower"
        yield {
            "metric": METRICS[metric],
            "of": comparison.reference,
            "against": rival,
            "seeds won": f"{(ours > theirs).sum()} of {len(ours)}",
            "p": f"{p_values[rival]:.2g}",
            "verdict": direction if p_values[rival] < ALPHA else "no difference shown",
        }


def equal_time(out: Path, robots: list[str], seeds: list[int]) -> None:
    rows = []
    for robot, seed in itertools.product(robots, seeds):
        quick = store.read(trained(out, robot, seed))
        paper = store.read(trained(out / "paper", robot, seed, "--preset=paper", "--minutes=10"))
        for name, stored in (("quick", quick), ("paper", paper)):
            rows.append(
                {"robot": robot, "seed": str(seed), "preset": name} | refiled(stored, quick)
            )
    print_table(rows)


def refiled(stored: store.Stored, like: store.Stored) -> dict[str, str]:
    """Its figures in the cells of `like`, since the presets' own cells differ."""
    cells = nearest_cell(np.array([row.descriptor for row in stored.rows]), like.centroids)
    rows = [replace(row, cell=int(cell)) for row, cell in zip(stored.rows, cells, strict=True)]
    stored = replace(like, rows=rows)
    return {
        "score": f"{score(stored):.0f}",
        "walking cells": f"{walking_coverage(stored):.0%}",
        "top m/s": f"{rows[0].speed:.2f}",
    }


def write_curves(out: Path, study: str) -> None:
    columns = ["evaluations", "seconds", *METRICS]
    with (out / f"{study}.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["robot", "algo", "seed", *columns])
        for manifest in sorted((out / study).glob("*/manifest.json")):
            robot, rest = manifest.parent.name.split("-", 1)
            history, names = read_history(manifest.parent), [robot, *rest.split("-seed")]
            count = len(history["evaluations"])
            # The headline is drawn against the logarithm of the evaluations.
            spacing = np.geomspace if study == "headline" else np.linspace
            for row in np.unique(spacing(1, count, POINTS).round().astype(int)) - 1:
                writer.writerow([*names, *(f"{history[name][row]:.5g}" for name in columns)])
    print(f"Wrote {file.name}", file=sys.stderr)


STUDIES = {
    "headline": (headline, list(PAPER_ROBOTS), [0]),
    "baselines": (baselines, ["hopper"], list(range(9))),
    "equal-time": (equal_time, list(PAPER_ROBOTS), [0]),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("out", type=Path, metavar="DIR")
    parser.add_argument("--robots", nargs="+", choices=PAPER_ROBOTS)
    parser.add_argument("--seeds", nargs="+", type=int)
    arguments = parser.parse_args()
    study, robots, seeds = STUDIES[arguments.study]
    try:
        study(arguments.out, arguments.robots or robots, arguments.seeds or seeds)
    except MocontrolError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
