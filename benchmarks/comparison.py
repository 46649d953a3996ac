"""The studies of docs/comparison.md. Run one again to go on where it stopped.

    python benchmarks/comparison.py headline DIR     # MOME-PGX against MOME, at the paper's size
    python benchmarks/comparison.py baselines DIR    # the paper's nine algorithms, 9 seeds
    python benchmarks/comparison.py equal-time DIR   # `quick` against `paper`, 10 minutes each

Each prints its tables. The first two leave their curves, thinned, in `DIR/STUDY.csv`.
"""

from __future__ import annotations

import argparse
import csv
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import moocore
import numpy as np
from walking import trained

import mocontrol
from mocontrol.repertoire.front import nearest_cell
from mocontrol.repertoire.history import METRICS, read_history
from mocontrol.repertoire.scores import walks
from mocontrol.report.comparison import compare_runs
from mocontrol.report.publication import as_markdown
from mocontrol.report.statistics import ALPHA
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
    ("moqd_score", "mome-pgx", ABLATIONS),
    ("moqd_score", "mo-pga-forward", ["mo-pga-energy", "mo-pga"]),
    ("moqd_score", "mome-crowding", ["mo-pga"]),
]
"""The comparisons that the paper draws: a metric, an algorithm, and its rivals."""


def grid(out: Path, robot: str, algos: list[str], seeds: list[int], **given: Any) -> list[Path]:
    config = given.pop("config", None)
    return run_grid(
        out,
        robots=[robot],
        algorithms=algos,
        seeds=seeds,
        config=config,
        settings={"preset": "paper", **UNVERIFIED, **given},
        progress=PlainProgress(),
    )


def race(out: Path, robot: str, seed: int) -> list[str]:
    """All of MOME, and then MOME-PGX until it passes MOME's final score."""
    mome = read_history(grid(out, robot, ["mome"], [seed])[0])
    bar, folder = mome["moqd_score"][-1], out / f"{robot}-mome-pgx-seed{seed}"
    pgx = read_history(folder) if (folder / "manifest.json").exists() else None
    while not pgx or (pgx["moqd_score"].max() < bar and pgx["iteration"][-1] < MOST_ITERATIONS):
        done = int(pgx["iteration"][-1]) if pgx else 0
        iterations = min(done + max(25, done // 8), MOST_ITERATIONS)
        pgx = read_history(grid(out, robot, ["mome-pgx"], [seed], iterations=iterations)[0])
    passed = np.flatnonzero(pgx["moqd_score"] >= bar)
    at = passed[0] if len(passed) else -1
    # If it has not passed, the two are compared at the score that it did reach.
    mome_at = -1 if len(passed) else np.argmax(mome["moqd_score"] >= pgx["moqd_score"][-1])
    return [
        robot,
        str(seed),
        f"{bar:,.0f}",
        f"{mome['seconds'][-1] / 60:.0f}",
        f"{pgx['moqd_score'][at]:,.0f}",
        f"{pgx['iteration'][at]:.0f}",
        f"{pgx['seconds'][at] / 60:.0f}",
        f"{mome['evaluations'][mome_at] / pgx['evaluations'][at]:.1f}x",
    ]


def headline(out: Path, robots: list[str], seeds: list[int]) -> None:
    rows = [race(out / "headline", robot, seed) for robot in robots for seed in seeds]
    pgx = ["MOME-PGX's score", "after iterations", "minutes"]
    table(["robot", "seed", "MOME's final score", "minutes", *pgx, "data efficiency"], rows)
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
        rows = []
        for metric, ours, rivals in CLAIMS:
            p_values = replace(comparison, reference=ours).p_values(metric)
            for rival in rivals:
                a, b = (comparison.curves(each, metric)[:, -1] for each in (ours, rival))
                verdict = "higher" if np.median(a - b) > 0 else "lower"
                verdict = verdict if p_values[rival] < ALPHA else "no difference shown"
                wins = f"{(a > b).sum()} of {len(a)}"
                rows.append([METRICS[metric], ours, rival, wins, f"{p_values[rival]:.2g}", verdict])
        table(["metric", "of", "against", "seeds won", "p", "verdict"], rows)
    write_curves(out, "baselines")


def equal_time(out: Path, robots: list[str], seeds: list[int]) -> None:
    rows = []
    for robot in robots:
        for seed in seeds:
            quick = mocontrol.load(trained(out, robot, seed))
            paper = trained(out / "paper", robot, seed, "--preset", "paper", "--minutes", "10")
            for name, repertoire in (("quick", quick), ("paper", mocontrol.load(paper))):
                figures = on_cells(repertoire, quick.stored.centroids)
                rows.append([robot, str(seed), name, *figures])
    table(["robot", "seed", "preset", "score", "walking cells", "top m/s"], rows)


def on_cells(repertoire: mocontrol.Repertoire, centroids: np.ndarray) -> list[str]:
    """Its figures with its controllers filed in these cells, since the presets' own differ."""
    rows, motors = repertoire.stored.rows, repertoire.stored.robot.actions
    cells = nearest_cell(np.array([row.descriptor for row in rows]), centroids)
    points = np.array([(-row.speed, row.energy) for row in rows])
    score = sum(moocore.hypervolume(points[cells == cell], ref=[0, motors]) for cell in set(cells))
    walking = {cell for cell, row in zip(cells, rows, strict=True) if walks(row)}
    return [f"{score:.0f}", f"{len(walking) / len(centroids):.0%}", f"{rows[0].speed:.2f}"]


def table(header: list[str], rows: list[list[str]]) -> None:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    print(lines[0], "|---" * len(header) + "|", *lines[1:], "", sep="\n")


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
    study(arguments.out, arguments.robots or robots, arguments.seeds or seeds)


if __name__ == "__main__":
    main()
