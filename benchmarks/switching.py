"""Falls while changing gait at random, and how well a speed is tracked.

    python benchmarks/switching.py [REPERTOIRE ...]    # default: the bundled ones

Every 100 to 300 steps a new speed weight is drawn, half the time with a random descriptor.
One change between two random weights is also run to its end. A roll-over counts as a fall.
"""

from __future__ import annotations

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tables import print_table

import mocontrol
from mocontrol.repertoire.locate import bundled_folder
from mocontrol.repertoire.table import tolerances
from mocontrol.robots import EPISODE_STEPS, ROBOTS
from mocontrol.runtime.trials import run_episodes

TRACKING_SEEDS = 4
BEFORE_A_CHANGE, AFTER_A_CHANGE = 300, 500
"""In steps."""


def episode(
    repertoire: mocontrol.Repertoire, env: Any, seed: int, *, instant: bool
) -> tuple[bool, list[bool]]:
    """Whether it fell; and per switch, whether it arrived before the next request."""
    rng, robot = np.random.default_rng(seed), repertoire.stored.robot

    def request() -> dict[str, Any]:
        descriptor = rng.random(len(robot.feet)) if rng.random() < 0.5 else None
        return {"speed_weight": rng.random(), "descriptor": descriptor}

    agent, (observation, _) = repertoire.switching(**request()), env.reset(seed=seed)
    due, arrived = rng.integers(100, 300), []
    for step in range(EPISODE_STEPS):
        if step == due:
            agent.set(**request())
            due += rng.integers(100, 300)
            arrived.append(False)
        observation, _, fell, _, _ = env.step((agent.target if instant else agent)(observation))
        if fell or robot.overturned(env.unwrapped.data.qpos):
            return True, arrived
        if arrived and agent.current is agent.target:
            arrived[-1] = True
    return False, arrived


def whole_change(repertoire: mocontrol.Repertoire, env: Any, seed: int) -> float:
    """The seconds from one random weight to another, or NaN if it falls, or does so soon after."""
    robot, (first, second) = repertoire.stored.robot, np.random.default_rng(seed).random(2)
    agent, (observation, _) = repertoire.switching(first), env.reset(seed=seed)
    step = on_the_way = 0
    while step < BEFORE_A_CHANGE + on_the_way + AFTER_A_CHANGE:
        if step == BEFORE_A_CHANGE:
            agent.set(second)
        observation, _, fell, _, _ = env.step(agent(observation))
        if fell or robot.overturned(env.unwrapped.data.qpos):
            return np.nan
        step += 1
        on_the_way += agent.current is not agent.target
    return on_the_way * robot.step_seconds


def tracking_error(repertoire: mocontrol.Repertoire, env: Any) -> float:
    """The worst miss in the second half of an episode, as a share of 10% (or 0.1 m/s)."""
    errors = []
    for share, seed in itertools.product((0.2, 0.4, 0.6, 0.8), range(TRACKING_SEEDS)):
        target, steps = share * repertoire.pick(1).speed, list[dict[str, Any]]()
        run_episodes(repertoire.tracking(target), env, [seed], steps.append)
        speed = sum(info["x_velocity"] for info in steps[500:]) / 500
        errors.append(abs(speed - target) / float(tolerances(target, 0).speed))
    return max(errors)


def row(path: Path, episodes: int) -> dict[str, str]:
    repertoire = mocontrol.load(path)
    env = repertoire.make_env()
    instant = np.mean(
        [episode(repertoire, env, seed, instant=True)[0] for seed in range(episodes // 2)]
    )
    falls, arrivals = zip(
        *(episode(repertoire, env, seed, instant=False) for seed in range(episodes)), strict=True
    )
    endless = repertoire.make_env(max_episode_steps=-1)
    changes = np.array([whole_change(repertoire, endless, seed) for seed in range(episodes)])
    return {
        "robot": path.name,
        "falls, instant swap": f"{instant:.0%}",
        "falls, switching": f"{sum(falls)} of {episodes}",
        "arrived before the next request": f"{np.concatenate(arrivals).mean():.0%}",
        "falls, one whole change": f"{np.isnan(changes).sum()} of {episodes}",
        "its median s": f"{np.nanmedian(changes):.1f}",
        "worst tracking error": f"{tracking_error(repertoire, env):.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("repertoires", nargs="*", type=Path)
    parser.add_argument("--episodes", type=int, default=100)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        paths = arguments.repertoires or [bundled_folder() / robot for robot in ROBOTS]
        print_table(pool.map(partial(row, episodes=arguments.episodes), paths))


if __name__ == "__main__":
    main()
