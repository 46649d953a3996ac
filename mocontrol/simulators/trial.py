"""Trying a simulator before it is trusted with a run: against MuJoCo, and against the clock."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mocontrol.controllers.network import Network, last_layer
from mocontrol.simulators import parity
from mocontrol.simulators.episodes import Request, Simulator
from mocontrol.tasks import Task

TIMED_STEPS = 32
MOMENT_SECONDS = 0.3


class Trial:
    """A batch of at least `episodes`, which start with control steps that MuJoCo took.

    Their controllers are random, and noise turns each one's first action into MuJoCo's. So the
    steps try the whole of a simulator: its networks, and how it is handed its arrays.
    A simulator that works on `devices` gets its arrays there.
    """

    def __init__(
        self, task: Task, network: Network, episodes: int = 0, devices: Sequence[Any] = ()
    ) -> None:
        model = task.model
        self._model, self._network, self._devices = model, network, devices
        self._samples, robot = parity.sample_steps(model), model.robot
        before, actions, _ = self._samples
        genotypes = network.random(np.random.default_rng(0), len(before))
        starts = task.nominal(before)
        seen = network.normalise(task.observations(starts))
        own = np.array(list(map(last_layer, map(network.layers, genotypes), seen)))
        rows = np.arange(max(episodes, len(before))) % len(before)
        self._request = Request(
            genotypes=genotypes[rows],
            starts=starts[rows].astype(np.float32),
            length=1,
            noise=(np.arctanh(actions / robot.action_limit) - own)[:, None].astype(np.float32),
        )

    def error(self, simulator: Simulator) -> float | None:
        """As `parity.error`. `None` if it leaves out a contact in nearly every one of the steps."""
        episodes, count = simulator.run(self._network, self._placed()), len(self._samples.after)
        clear = ~np.asarray(episodes.strayed)[:count]
        if clear.mean() < 0.1:
            return None
        found = np.asarray(episodes.final)[:count]
        return parity.error(self._model, self._samples.after[clear], found[clear])

    def steps_per_second(self, simulator: Simulator) -> float:
        """Call `error` first, which compiles. Where another length would compile again, it is 1."""
        request = self._placed(1 if simulator.traceable else TIMED_STEPS)
        best, first = 0.0, time.perf_counter()
        for turn in range(100):
            began = time.perf_counter()
            steps = np.asarray(simulator.run(self._network, request).totals["steps"]).sum()
            best = max(best, float(steps) / (time.perf_counter() - began))
            if turn and time.perf_counter() - first > MOMENT_SECONDS:
                break
        return best

    def _placed(self, length: int = 1) -> Request:
        noise = np.pad(np.asarray(self._request.noise), ((0, 0), (0, length - 1), (0, 0)))
        return placed(replace(self._request, length=length, noise=noise), self._devices)


def placed(request: Request, devices: Sequence[Any]) -> Request:
    """Whole on each of `devices`, or with none, as it is."""
    if not devices:
        return request
    import jax
    from jax.sharding import Mesh, NamedSharding, PartitionSpec

    import mocontrol.simulators.pytree  # noqa: F401

    everywhere = NamedSharding(Mesh(devices, "devices"), PartitionSpec())
    return jax.block_until_ready(jax.device_put(request, everywhere))  # type: ignore[no-any-return]
