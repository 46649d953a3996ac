"""The deployment environment itself as a simulator: the slowest, and the last word."""

from __future__ import annotations

import numpy as np

from mocontrol.controllers.network import Layers, Network, act
from mocontrol.robots import EPISODE_STEPS
from mocontrol.runtime.gait_info import GaitInfo
from mocontrol.runtime.origin import Origin
from mocontrol.scoring.scores import Scoring
from mocontrol.simulators.episodes import SEARCH_SEEDS, Episodes, Request, Simulator
from mocontrol.simulators.kernel.native import NativeSimulator
from mocontrol.simulators.ledger import Ledger

FIRST_SEED = 4 * SEARCH_SEEDS


class GymnasiumSimulator:
    """It has the task of `like`, and runs episodes from the environment's own starts.

    The environment has one world, and starts from rest, so any other episodes run in the
    `mujoco` simulator.
    """

    on_device = traceable = False

    def __init__(self, origin: Origin, like: Simulator, scoring: Scoring) -> None:
        self.task, self._ledger, self._seed = like.task, Ledger(like.task), FIRST_SEED
        self._env = GaitInfo(origin.make_env(), scoring.objectives, scoring.descriptor)
        self._varied = NativeSimulator(self.task)

    def run(self, network: Network, request: Request) -> Episodes:
        if request.length < EPISODE_STEPS or not self.task.are_nominal(request.starts):
            return self._varied.run(network, request)
        genotypes, ledger = request.one_row_each().genotypes, self._ledger
        rows = ledger.blank(len(genotypes), len(genotypes), request.length)
        for genotype, result, record in zip(
            genotypes, rows["results"], rows["records"], strict=True
        ):
            fell = self._episode(network.raw_layers(genotype), ledger.record.split(record))
            for name, term in self.task.terms.items():
                values = record[:, ledger.record[name]]
                result[ledger.result[name]] = values[1:].max(0) if term.peak else values.sum(0)
            result[ledger.result["fell"]] = fell
        return ledger.episodes(**rows).recording(request.recorded)

    def _episode(self, layers: Layers, record: dict[str, np.ndarray]) -> bool:
        """Fill in `record`, and give whether it fell."""
        seen, size = record["observation"], self.task.observation.size
        seen[0] = self._env.reset(seed=self._seed)[0][:size]
        self._seed += 1
        for step in range(1, len(seen)):
            record["action"][step] = self.task.robot.action_limit * act(layers, seen[step - 1])
            observation, _, fell, _, _ = self._env.step(record["action"][step])
            seen[step] = observation[:size]
            for name, values in self._env.terms.items():
                record[name][step] = values
            if fell:
                break
        return bool(fell)
