"""Two simulators of one model that act as one, on NumPy's arrays."""

from __future__ import annotations

import numpy as np

from mocontrol.controllers.network import Network
from mocontrol.physics.ground import is_uneven
from mocontrol.simulators.episodes import Episodes, Request, Simulator, each_array


class BySize:
    """The GPU's simulator for at least `fewest` episodes, and else the CPU's."""

    on_device = traceable = False

    def __init__(self, cpu: Simulator, gpu: Simulator, fewest: float) -> None:
        self._cpu, self._gpu, self._fewest = cpu, gpu, fewest
        self.task = cpu.task

    def run(self, network: Network, request: Request) -> Episodes:
        simulator = self._gpu if len(request.starts) >= self._fewest else self._cpu
        return simulator.run(network, request)


class Exact:
    """A fast simulator, with MuJoCo for uneven ground, and for episodes with a contact it lacks."""

    on_device = traceable = False

    def __init__(self, fast: Simulator, native: Simulator) -> None:
        self._fast, self._native, self.task = fast, native, fast.task

    def run(self, network: Network, request: Request) -> Episodes:
        ground = self.task.layout.split(request.starts).get("ground", request.starts[:, :0])
        uneven = is_uneven(ground)
        if uneven.all():
            return self._native.run(network, request)
        episodes = self._fast.run(network, request)
        rows = np.flatnonzero(episodes.strayed | uneven)

        def replace_rows(ours: np.ndarray, theirs: np.ndarray) -> None:
            held = rows < len(ours)  # Trajectories may be of the first episodes only.
            ours[rows[held]] = theirs[held]

        if len(rows):
            again = self._native.run(network, request.one_row_each().rows(rows))
            each_array(replace_rows, episodes, again)
        return episodes
