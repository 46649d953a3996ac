"""Two simulators of one model that act as one, on NumPy's arrays."""

from __future__ import annotations

import numpy as np

from mocontrol.policy import Network
from mocontrol.simulators.episodes import Episodes, Request, Simulator


class BySize:
    """The GPU's simulator for at least `fewest` episodes, and else the CPU's."""

    on_device = traceable = False

    def __init__(self, cpu: Simulator, gpu: Simulator, fewest: float) -> None:
        self._cpu, self._gpu, self._fewest = cpu, gpu, fewest
        self.dt, self.mass, self.rest = cpu.dt, cpu.mass, cpu.rest

    def run(self, network: Network, request: Request) -> Episodes:
        simulator = self._gpu if len(request.starts) >= self._fewest else self._cpu
        return simulator.run(network, request)


class Exact:
    """A fast simulator, with MuJoCo taking over each episode that comes to a contact it lacks."""

    on_device = traceable = False

    def __init__(self, fast: Simulator, native: Simulator) -> None:
        self._fast, self._native = fast, native
        self.dt, self.mass, self.rest = fast.dt, fast.mass, fast.rest

    def run(self, network: Network, request: Request) -> Episodes:
        episodes = self._fast.run(network, request)
        rows = np.flatnonzero(episodes.strayed)
        if len(rows):
            again = self._native.run(network, request.one_row_each().rows(rows))
            _replace_rows(episodes, rows, again)
        return episodes


def _replace_rows(old: tuple[object, ...], rows: np.ndarray, new: tuple[object, ...]) -> None:
    for ours, theirs in zip(old, new, strict=True):
        if isinstance(ours, tuple):
            _replace_rows(ours, rows, theirs)  # type: ignore[arg-type]
        elif isinstance(ours, np.ndarray):
            held = rows < len(ours)  # Trajectories may be of the first episodes only.
            ours[rows[held]] = theirs[held]  # type: ignore[index]
