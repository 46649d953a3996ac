"""The controller that does on its left what another does on its right."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.controllers.network import Network
from mocontrol.robots.symmetry import twins
from mocontrol.tasks import Task


class Reflection(NamedTuple):
    """Swaps left and right. Both matrices are their own inverses.

    Attributes:
        rest: The observation of the start pose, which is its own mirror image.
        observations: Acts on an observation's difference from `rest`.
    """

    rest: np.ndarray
    observations: np.ndarray
    actions: np.ndarray

    def genotype(self, genotype: Array, network: Network, xp: Any = np) -> Array:
        layers, scale = network.layers(genotype), np.array(network.scale)
        kernel, bias = layers[0]
        mirrored = (scale[:, None] * self.observations / scale) @ kernel
        layers[0] = mirrored, bias + network.normalise(self.rest) @ (kernel - mirrored)
        kernel, bias = layers[-1]
        layers[-1] = kernel @ self.actions, bias @ self.actions
        return xp.concatenate([part.ravel() for layer in layers for part in layer])


def reflection(task: Task) -> Reflection | None:
    """`None` for a robot without a left and a right."""
    if (found := twins(task.model)) is None:
        return None
    rest = task.observations(task.nominal(task.model.rest[None]))[0]
    return Reflection(rest, task.observation.mirror(found), found.actions)
