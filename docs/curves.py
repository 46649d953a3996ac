"""Draws the figures of comparison.md, from the curves that `benchmarks/comparison.py` thinned."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mocontrol.repertoire.history import METRICS
from mocontrol.report.publication import band

DOCS = Path(__file__).parent


def read(study: str) -> np.ndarray:
    path = DOCS / "data" / f"{study}.csv"
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def by_seed(rows: np.ndarray) -> list[np.ndarray]:
    return [rows[rows["seed"] == seed] for seed in np.unique(rows["seed"])]


def headline() -> Figure:
    rows, figure = read("headline"), Figure((13, 3.4), layout="constrained")
    robots = np.unique(rows["robot"])
    figure.subplots(1, len(robots))
    for axes, robot in zip(figure.axes, robots, strict=True):
        for colour, algo in (("C0", "mome-pgx"), ("C1", "mome")):
            runs = by_seed(rows[(rows["robot"] == robot) & (rows["algo"] == algo)])
            for run in runs:
                (line,) = axes.semilogx(run["evaluations"], run["moqd_score"], color=colour)
            line.set_label(algo)
        axes.set(title=robot, xlabel="evaluations")
    figure.axes[0].set_ylabel(METRICS["moqd_score"])
    figure.axes[0].legend(loc="upper left")
    return figure


def baselines() -> Figure:
    rows, figure = read("baselines"), Figure((13, 3.8), layout="constrained")
    figure.suptitle(f"{rows['robot'][0]}: median and quartiles over seeds")
    panels = figure.subplots(1, len(METRICS))
    algos = sorted(set(rows["algo"]), key=lambda name: (name != "mome-pgx", name))
    for axes, (metric, title) in zip(panels, METRICS.items(), strict=True):
        for at, algo in enumerate(algos):
            runs = by_seed(rows[rows["algo"] == algo])
            curves = np.array([run[metric] for run in runs])
            band(axes, runs[0]["evaluations"], curves, color=f"C{at}", label=algo)
        axes.set(title=title, xlabel="evaluations")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=9)
    return figure


if __name__ == "__main__":
    for draw in (headline, baselines):
        draw().savefig(DOCS / "images" / f"{draw.__name__}.png", dpi=90)
