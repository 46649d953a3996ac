"""What every simulator returns."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from mocontrol.objectives import Steps
from mocontrol.policy import Array, Network


class Episodes(NamedTuple):
    """One episode per controller. Where `lived` is false, values are finite but meaningless."""

    observation: Array
    """`[episodes, steps + 1, observations]`"""
    action: Array
    """`[episodes, steps, motors]`"""
    velocity: Array
    height: Array
    power: Array
    contacts: Array
    """`[episodes, steps, feet]`, boolean."""
    lived: Array
    """`[episodes, steps]`: true up to and including the step that ends the episode."""
    fell: Array
    """`[episodes]`: terminated, rather than stopped by the time limit."""
    overturned: Array
    """`[episodes]`: tilted past `Robot.overturned_tilt` at some step."""
    diverged: Array
    """`[episodes]`: the physics or the controller gave a non-finite or absurd number."""

    def steps(self, xp: Any = np) -> Steps:
        previous = xp.concatenate([xp.zeros_like(self.action[:, :1]), self.action[:, :-1]], axis=1)
        return Steps(
            self.observation[:, 1:],
            self.action,
            previous,
            self.velocity,
            self.height,
            self.power,
            self.contacts.astype(np.float32),
        )

    def total(self, values: Array, xp: Any = np) -> Array:
        """Sum `[episodes, steps, k]` over the steps lived."""
        return xp.where(self.lived[..., None], values, 0).sum(1)

    def mean(self, values: Array, xp: Any = np) -> Array:
        """Average `[episodes, steps, k]` over the steps lived."""
        return self.total(values, xp) / xp.maximum(self.lived.sum(1), 1)[:, None]


class Simulator(Protocol):
    """A batch of controllers in, their episodes out."""

    on_device: bool
    """Whether `run` is pure JAX, and so can be part of a compiled program."""
    dt: float
    mass: float

    def run(
        self,
        network: Network,
        genotypes: Array,
        seeds: Array,
        length: int,
        noise: Array | None = None,
    ) -> Episodes:
        """Run `genotypes` `[episodes, genes]` from the start states of `seeds` `[episodes]`.

        `noise` `[episodes, length, motors]` is added to the actions before they are clipped.
        """
        ...
