"""The deployment environment itself as a simulator: the slowest, and the last word."""

from __future__ import annotations

from typing import Any

import numpy as np

from mocontrol.policy import Layers, Network, act
from mocontrol.robots.model import Model
from mocontrol.runtime.gait_info import GaitInfo
from mocontrol.runtime.origin import Origin
from mocontrol.simulators.episodes import SEARCH_SEEDS, Episodes, Request, Trajectories

FIRST_SEED = 4 * SEARCH_SEEDS


class GymnasiumSimulator:
    """It runs episodes from the environment's own starts, and without noise."""

    on_device = traceable = False

    def __init__(self, origin: Origin) -> None:
        model = Model(origin.robot)
        self.dt, self.mass, self.rest = model.dt, model.mass, model.rest
        self._robot, self._env, self._seed = origin.robot, GaitInfo(origin.make_env()), FIRST_SEED

    def run(self, network: Network, request: Request) -> Episodes:
        genotypes = request.one_row_each().genotypes
        everything = Request(genotypes, request.starts, request.length, recorded=len(genotypes))
        episodes = Episodes.shaped(self._robot, everything, np.zeros)
        assert episodes.trajectories
        steps = Trajectories(*map(np.copy, episodes.trajectories))
        ends = [
            self._episode(network.raw_layers(genotype), Trajectories(*(x[row] for x in steps)))
            for row, genotype in enumerate(genotypes)
        ]
        fell, overturned = np.transpose(ends)
        return episodes._replace(
            totals=steps.totals(), fell=fell, overturned=overturned, trajectories=steps
        ).recording(request.recorded)

    def _episode(self, layers: Layers, steps: Trajectories) -> tuple[bool, bool]:
        """Fill in `steps`, and give whether it fell, and whether it overturned."""
        robot, env = self._robot, self._env
        inner: Any = env.unwrapped
        steps.observation[0] = env.reset(seed=self._seed)[0][: robot.observations]
        self._seed += 1
        work, qpos = 0.0, inner.data.qpos
        for step in range(len(steps.action)):
            before = qpos.copy()
            steps.action[step] = robot.action_limit * act(layers, steps.observation[step])
            seen, _, fell, _, info = env.step(steps.action[step])
            steps.observation[step + 1] = seen[: robot.observations]
            steps.velocity[step] = (qpos[0] - before[0]) / self.dt
            steps.sideways[step] = (robot.sideways(qpos) - robot.sideways(before)) / self.dt
            steps.height[step], steps.contacts[step] = robot.height(qpos), info["foot_contacts"]
            steps.power[step], work = info["power"] * (step + 1) - work, info["power"] * (step + 1)
            steps.lived[step] = True
            if fell:
                break
        return bool(fell), info["overturned"]
