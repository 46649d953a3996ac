"""Controllers that share one pilot's weights, and differ in their own pace and their style.

A pilot follows commands. A member also goes on when it has none: its `unled` input acts on the
first layer as a command of its own would. Its style is a shift of every unit, by way of the
`moving` input, which the last unit of each hidden layer passes on. So all members stand just as the
pilot does.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.controllers.network import Network

if TYPE_CHECKING:
    from mocontrol.tasks.sensors import Observation


class Family:
    """Its methods take and give `[count, genes]` genotypes.

    Attributes:
        spare: The genes into and out of the units that pass `moving` on. A pilot keeps them at 0.
        style: The genes that a mutation changes.
    """

    def __init__(self, network: Network, observation: Observation) -> None:
        rows, (kernels, biases) = (
            observation.layout,
            zip(*network.layers(np.arange(network.genes)), strict=True),
        )
        first, self._scales = kernels[0], np.array(network.scale[rows["command"]], np.float32)
        self._commands, (self._moving,), (self._unled,) = (
            first[rows[name]] for name in ("command", "moving", "unled")
        )
        carrying = [self._moving, *(kernel[-1] for kernel in kernels[1:])]
        self._carriers = np.array([row[-1] for row in carrying[:-1]])
        self.style = np.concatenate([*(row[:-1] for row in carrying[:-1]), carrying[-1]])
        into = [
            np.r_[kernel[:, -1], bias[-1]]
            for kernel, bias in zip(kernels[:-1], biases, strict=False)
        ]
        self.spare = np.concatenate([*into, *carrying[1:], self._unled])

    def members(self, pilot: Array, paces: Array, xp: Any = np) -> Array:
        """The pilot at each of `paces`, in m/s."""
        genotypes = xp.tile(_added(pilot[None], self._carriers, 1.0), (len(paces), 1))
        return self.urged(genotypes, paces[:, None] * np.eye(3)[0])

    def urged(self, genotypes: Array, changes: Array) -> Array:
        """With `[count, 3]` changes to the commands that they give themselves."""
        rows = (changes / self._scales)[:, :, None] * genotypes[:, self._commands]
        return _added(genotypes, self._unled, rows.sum(1))

    def trimmed(self, genotypes: np.ndarray, gains: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Those that take a command `c`, unless it is zero or none, for `c @ gain + offset`."""
        rows, changed = genotypes[:, self._commands] / self._scales[:, None], genotypes.copy()
        shift = (offsets[:, None] @ rows)[:, 0]
        changed[:, self._commands] = gains @ rows * self._scales[:, None]
        return _added(_added(changed, self._moving, shift), self._unled, -shift)

    def styled(self, genotypes: Array, changes: Array) -> Array:
        return _added(genotypes, self.style, changes)


def _added(genotypes: Array, genes: np.ndarray, values: Array) -> Array:
    if not isinstance(genotypes, np.ndarray):
        return genotypes.at[:, genes].add(values)
    changed = genotypes.astype(np.float32)
    changed[:, genes] += values
    return changed
