"""Holds repertoires to their figures, in stock Gymnasium on seeds that they never saw.

    python benchmarks/walking.py [REPERTOIRE ...]     # default: the bundled ones
    python benchmarks/walking.py --train runs/quick   # first train `quick`, 3 seeds a robot

The picks at weights 0, 0.1 ... 1 are run, and the picks for some random descriptors.
"""

from __future__ import annotations

import argparse
import math
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from tables import print_table

import mocontrol
from mocontrol.repertoire.locate import bundled_folder
from mocontrol.repertoire.scores import walks
from mocontrol.repertoire.table import WALKING_SPEED, tolerances
from mocontrol.robots import EPISODE_STEPS, PAPER_ROBOTS, ROBOTS, Robot
from mocontrol.runtime.trials import run_episodes, summarise

WIDE = 1.5
"""The fastest of a wide front makes this many times the speed of its slowest that walks."""


def measure(agent: mocontrol.Agent, episodes: int) -> dict[str, Any]:
    with agent.make_env() as env:
        return summarise(run_episodes(agent, env, range(1000, 1000 + episodes)))


def error(agent: mocontrol.Agent, measured: dict[str, Any]) -> float:
    """The worst difference from a printed figure, as a share of its tolerance."""
    allowed = tolerances(agent.speed, agent.energy)
    return max(
        abs(measured["speed"] - agent.speed) / float(allowed.speed),
        abs(measured["energy"] - agent.energy) / float(allowed.energy),
        float(np.abs(np.subtract(measured["descriptor"], agent.descriptor)).max())
        / allowed.descriptor,
    )


def row(
    repertoire: mocontrol.Repertoire, episodes: int, gaits: int, pool: ProcessPoolExecutor
) -> dict[str, str]:
    sweep = [repertoire.pick(step / 10) for step in range(11)]
    rng = np.random.default_rng(0)
    others = [
        repertoire.pick(rng.random(), descriptor=rng.random(len(repertoire.descriptor_names)))
        for _ in range(gaits)
    ]
    agents = list(dict.fromkeys(sweep + others))
    results = dict(zip(agents, pool.map(measure, agents, [episodes] * len(agents)), strict=True))
    errors, top = [error(agent, results[agent]) for agent in agents], results[sweep[-1]]
    mishaps = [results[agent]["fall_rate"] + results[agent]["overturn_rate"] for agent in sweep]
    seconds = EPISODE_STEPS * repertoire.stored.robot.step_seconds
    walkers = [results[agent] for agent in sweep if agent.speed >= WALKING_SPEED]
    steps = np.diff([results[agent]["speed"] for agent in sweep])
    median_front, wide_fronts = cell_fronts(repertoire)
    return {
        "repertoire": repertoire.path.name,
        "printed m/s": f"{sweep[-1].speed:.2f}",
        "measured m/s": f"{top['speed']:.2f}",
        "best return": f"{max(results[agent]['return'] for agent in sweep):.0f}",
        "score": f"{repertoire.score:.0f}",
        "walking cells": f"{repertoire.walking_coverage:.0%}",
        "median front": f"{median_front:g}",
        "wide fronts": f"{wide_fronts:.0%}",
        "largest step": f"{steps.max() / top['speed']:.0%}",
        "mishaps": f"{np.mean(mishaps):.1%}",
        "drift": f"{max(each['drift'] / (each['speed'] * seconds) for each in walkers):.0%}",
        "in tolerance": f"{sum(each <= 1 for each in errors)} of {len(errors)}",
    }


def cell_fronts(repertoire: mocontrol.Repertoire) -> tuple[float, float]:
    """Of the walking cells' fronts: the median size, and the share that are wide."""
    sizes, spans = [], []
    for cell in {each.cell for each in repertoire.stored.rows if walks(each)}:
        front = repertoire.front(repertoire.stored.centroids[cell])
        speeds = [agent.speed for agent in front if agent.speed >= WALKING_SPEED]
        sizes.append(len(front))
        spans.append(max(speeds) / min(speeds))
    return float(np.median(sizes)), float(np.mean(np.array(spans) >= WIDE))


def robot_file(out: Path, robot: Robot) -> Path:
    """A plain file for a built-in robot: Gymnasium's model, rate and limits, and the feet."""
    low, high = robot.healthy_height or (math.inf, math.inf)
    limits = {"min_height": low, "max_height": high, "max_tilt": robot.healthy_tilt or math.inf}
    values = {
        "model": str(files("gymnasium") / "envs" / "mujoco" / "assets" / robot.model),
        "frame_skip": robot.frame_skip,
        "feet": dict(robot.feet),
        "health": {key: limit for key, limit in limits.items() if math.isfinite(limit)},
    }
    out.mkdir(parents=True, exist_ok=True)
    path = out / f"plain_{robot.name}.toml"
    path.write_text(tomli_w.dumps(values))
    return path


def trained(out: Path, robot: str, seed: int, *flags: str) -> Path:
    """A finished run of a robot or a robot file in `out`, trained or resumed if need be."""
    path = out / f"{Path(robot).stem}-seed{seed}"
    if not (path / "manifest.json").exists():
        command = ["train", robot, "--seed", str(seed), "--out", str(path), *flags]
        if path.exists():
            command.append("--resume")
        subprocess.run(
            [sys.executable, "-m", "mocontrol.cli", *command], check=True, stdout=sys.stderr
        )
    return path


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("repertoires", nargs="*", type=Path)
    parser.add_argument("--train", type=Path, metavar="DIR")
    parser.add_argument("--robots", nargs="+", default=list(PAPER_ROBOTS), help="with --train")
    parser.add_argument("--seeds", type=int, default=3, help="training seeds, with --train")
    parser.add_argument("--as-files", action="store_true", help="train from plain robot files")
    parser.add_argument("--episodes", type=int, default=20)
    parser.add_argument("--gaits", type=int, default=8, help="random descriptors to pick for")
    arguments = parser.parse_args()
    paths, seeds = arguments.repertoires, range(arguments.seeds)
    if arguments.train:
        out, robots = arguments.train, arguments.robots
        if arguments.as_files:
            robots = [str(robot_file(out, PAPER_ROBOTS[name])) for name in robots]
        paths = [trained(out, robot, seed) for robot in robots for seed in seeds]
    with ProcessPoolExecutor() as pool:
        print_table(
            row(mocontrol.load(path), arguments.episodes, arguments.gaits, pool)
            for path in paths or [bundled_folder() / robot for robot in ROBOTS]
        )


if __name__ == "__main__":
    main()
