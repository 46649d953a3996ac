"""Changing gait, speed and heading while running, in stock Gymnasium. A roll-over is a fall.

    python benchmarks/switching.py [REPERTOIRE ...]    # default: the bundled ones

- Switching: every 100 to 300 steps a new weight is drawn, half the time with a random descriptor.
  To time arrivals, the same runs again with each request held for `HOLD` seconds.
- Tracking: the target changes every `HOLD` seconds, to zero or to up to 80% of the top speed. It
  is held if the mean speed of its fourth second is within 10% (or 0.1 m/s).
- Laps: `heading` points at each corner of a 10 m square in turn, until that is within 1.5 m.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tables import print_table

import mocontrol
from mocontrol.repertoire.ladder import ladder
from mocontrol.repertoire.locate import bundled_folder
from mocontrol.repertoire.table import WALKING_SPEED, tolerances
from mocontrol.robots import EPISODE_STEPS, ROBOTS

HOLD, SOON = 4.0, 3.0
STOPS = 0.2
LAPS, LAP_SECONDS, NEAR = 10, 60, 1.5


class Fell(Exception):
    pass


class Drive:
    """An episode with no time limit."""

    def __init__(self, repertoire: mocontrol.Repertoire, env: Any, seed: int) -> None:
        self.robot, self.rng, self._env = repertoire.stored.robot, np.random.default_rng(seed), env
        self._observation, self.steps = env.reset(seed=seed)[0], 0

    def step(self, agent: Any, **heading: float) -> float:
        """Its speed along x."""
        self._observation, _, fell, _, info = self._env.step(agent(self._observation, **heading))
        self.steps += 1
        if fell or self.robot.overturned(self._env.unwrapped.data.qpos):
            raise Fell
        return float(info["x_velocity"])

    def run(self, agent: Any, seconds: float) -> float:
        steps = range(round(seconds / self.robot.step_seconds))
        return float(np.mean([self.step(agent) for _ in steps]))

    def request(self) -> dict[str, Any]:
        descriptor = self.rng.random(len(self.robot.feet)) if self.rng.random() < 0.5 else None
        return {"speed_weight": self.rng.random(), "descriptor": descriptor}


def switches(repertoire: mocontrol.Repertoire, drive: Drive) -> Iterator[bool]:
    agent = repertoire.switching(**drive.request())
    while drive.steps < EPISODE_STEPS:
        for _ in range(min(drive.rng.integers(100, 300), EPISODE_STEPS - drive.steps)):
            drive.step(agent)
        yield bool(agent.set(**drive.request()))


def arrivals(repertoire: mocontrol.Repertoire, drive: Drive) -> Iterator[bool]:
    agent = repertoire.switching(**drive.request())
    drive.run(agent, HOLD)
    while drive.steps < EPISODE_STEPS:
        target = agent.set(**drive.request())
        drive.run(agent, SOON)
        yield agent.current is target
        drive.run(agent, HOLD - SOON)


def targets(repertoire: mocontrol.Repertoire, drive: Drive) -> Iterator[bool]:
    agent, top = repertoire.tracking(0), repertoire.pick(1).speed
    while drive.steps < EPISODE_STEPS:
        agent.target_speed = speed = (drive.rng.random() > STOPS) * drive.rng.uniform(0, 0.8 * top)
        drive.run(agent, SOON)
        yield abs(drive.run(agent, HOLD - SOON) - speed) <= tolerances(speed, 0).speed


def tally(trial: Any, repertoire: mocontrol.Repertoire, env: Any, episodes: int) -> tuple[str, str]:
    """The episodes with a fall, and the share of changes that succeeded. A fall is no success."""
    falls, results = 0, list[bool]()
    for seed in range(episodes):
        try:
            results.extend(trial(repertoire, Drive(repertoire, env, seed)))
        except Fell:
            falls += 1
            results.append(False)
    return f"{falls} of {episodes}", f"{np.mean(results):.0%}"


def laps(repertoire: mocontrol.Repertoire, env: Any, agent: Any, seed: int) -> bool:
    """From a random heading, and either way round."""
    drive, data = Drive(repertoire, env, seed), env.unwrapped.data
    ahead, side = np.exp(1j * drive.rng.uniform(-np.pi, np.pi)), (-1) ** seed * 1j
    try:
        for corner in 10 * ahead * np.array([1, 1 + side, side, 0]):
            while abs(way := corner - complex(*data.qpos[:2])) > NEAR:
                drive.step(agent, heading=float(np.angle(way)))
                if drive.steps * drive.robot.step_seconds > LAP_SECONDS:
                    return False
    except Fell:
        return False
    return True


def pilots_waste(repertoire: mocontrol.Repertoire) -> str:
    """The median of a walking rung's energy over that of the cheapest controller as fast."""
    ratios = [
        rung.energy / repertoire.pick(0, min_speed=rung.speed).energy
        for rung in ladder(repertoire.stored.unrefuted)
        if rung.reliable and rung.speed >= WALKING_SPEED
    ]
    return f"{np.median(ratios):.1f}x" if ratios else ""


def row(path: Path, episodes: int) -> dict[str, str]:
    repertoire = mocontrol.load(path)
    env, robot = repertoire.make_env(max_episode_steps=-1), repertoire.stored.robot
    top, count = (
        repertoire.pick(1).speed,
        partial(tally, repertoire=repertoire, env=env, episodes=episodes),
    )
    tracking_falls, held = count(targets)
    weights = (0.5,) if robot.teeters else (0.3, 0.7, 1)
    if robot.planar or robot.command_range:
        weights = ()

    def lapped(make: Any) -> str:
        counts = (
            sum(laps(repertoire, env, make(weight), seed) for seed in range(LAPS))
            for weight in weights
        )
        return ", ".join(map(str, counts))

    return {
        "robot": path.name,
        "fastest to enter": f"{repertoire.switching(1).target.speed / top:.0%}",
        "fastest at robustness 0.9": f"{repertoire.pick(1, min_robustness=0.9).speed / top:.0%}",
        "falls, switching": count(switches)[0],
        "arrived in 3 s": count(arrivals)[1],
        "falls, tracking": tracking_falls,
        "speed held": held,
        "tracker's energy": pilots_waste(repertoire),
        "laps of 10, `pick`": lapped(repertoire.pick),
        "laps of 10, `switching`": lapped(repertoire.switching),
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("repertoires", nargs="*", type=Path)
    parser.add_argument("--episodes", type=int, default=60)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        paths = arguments.repertoires or [bundled_folder() / robot for robot in ROBOTS]
        print_table(pool.map(partial(row, episodes=arguments.episodes), paths))


if __name__ == "__main__":
    main()
