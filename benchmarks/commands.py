"""How the pick at weight 0.5 of steered repertoires follows commands, in stock MuJoCo.

    python benchmarks/commands.py REPERTOIRE ...

The miss is of each second's mean velocity, after a command's first second, in the model's own
world. Robustness is over new worlds of the run's conditions, under random commands. Swaps are to
a random member, each going straight on at its own speed.
"""

from __future__ import annotations

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from tables import print_table

import mocontrol
from mocontrol.robots import EPISODE_STEPS
from mocontrol.robots.model import Model
from mocontrol.simulators.episodes import Request
from mocontrol.simulators.kernel.native import NativeSimulator
from mocontrol.tasks import task_of
from mocontrol.tasks.commands import Orders
from mocontrol.tasks.stride import axes_of

COURSE = np.array(
    [
        *([0, 0, 0], [0.5, 0, 0], [0.9, 0, 0], [0.5, 0, 0.8], [0, 0.8, 0]),
        *([-0.8, 0, 0], [0, 0, -0.8], [0.4, -0.5, 0.4], [0, 0, 0]),
    ]
)
"""As shares of the robot's range."""

SECONDS, LAPS, WORLDS, SWAPS = 3, 3, 100, 150


def misses(agent: mocontrol.Agent, seed: int) -> np.ndarray:
    """`[commands, 2]`, in m/s and rad/s. NaN if it falls."""
    env, robot = agent.make_env(max_episode_steps=-1), agent.origin.robot
    lows, highs = np.transpose(agent.command_range)
    commands, rate = COURSE * np.where(COURSE < 0, -lows, highs), round(1 / robot.step_seconds)
    observation, data, motions = env.reset(seed=seed)[0], env.unwrapped.data, []
    for env.unwrapped.command in np.repeat(commands, SECONDS * rate, axis=0).tolist():
        observation, _, fell, _, _ = env.step(agent(observation))
        if fell:
            return np.full((len(COURSE), 2), np.nan)
        linear, spin = data.qvel[:3] @ axes_of(robot, data.qpos), data.qvel[3:6] @ robot.front
        motions.append([*linear[:2], spin[2]])
    miss = np.reshape(motions, (-1, SECONDS, rate, 3))[:, 1:].mean(2) - commands[:, None]
    return np.stack([np.hypot(miss[..., 0], miss[..., 1]), abs(miss[..., 2])], -1).mean(1)


def robustness(repertoire: mocontrol.Repertoire, agent: mocontrol.Agent) -> float:
    stored = repertoire.stored
    conditions = mocontrol.Conditions.parse(stored.training["settings"]["conditions"])
    task = task_of(Model(stored.robot), conditions)
    starts = task.starts(range(WORLDS), orders=Orders.RANDOM)
    request = Request(stored.genotypes[[agent.id]], starts, EPISODE_STEPS)
    episodes = NativeSimulator(task, cores=1).run(stored.network, request)
    return 1 - float(np.mean(episodes.fell | episodes.overturned))


def falls_in_swaps(repertoire: mocontrol.Repertoire) -> int:
    agents, falls = list(repertoire), 0
    env = agents[0].make_env(max_episode_steps=-1)
    observation, _ = env.reset(seed=0)
    for chosen in np.random.default_rng(0).integers(len(agents), size=SWAPS):
        for _ in range(round(2 / repertoire.stored.robot.step_seconds)):
            observation, _, fell, _, _ = env.step(agents[chosen](observation))
            if fell:
                observation, falls = env.reset()[0], falls + 1
                break
    return falls


def row(path: str) -> dict[str, str]:
    repertoire = mocontrol.load(path)
    agent, settings = repertoire.pick(0.5), repertoire.stored.training["settings"]
    found = np.mean([misses(agent, seed) for seed in range(LAPS)], axis=0)
    return {
        "robot": repertoire.name,
        "minutes": f"{settings['minutes']:g}",
        "controllers": str(len(repertoire)),
        "top m/s": f"{repertoire.pick(1).speed:.2f}",
        "miss: m/s, rad/s": "{:.3f}, {:.3f}".format(*found.mean(0)),
        "at its worst command": "{:.3f}, {:.3f}".format(*found.max(0)),
        "robustness": f"{robustness(repertoire, agent):.2f}",
        "as printed": f"{agent.robustness:.2f}",
        f"falls in {SWAPS} swaps": str(falls_in_swaps(repertoire)),
    }


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        print_table(pool.map(row, sys.argv[1:]))
