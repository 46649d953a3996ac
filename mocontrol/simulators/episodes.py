"""What every simulator is asked, and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.controllers.network import Network
from mocontrol.tasks import Task

FLAGS = ("fell", "diverged", "strayed")
"""Of `Episodes`."""

SEARCH_SEEDS = 2**30
"""Seeds from here to twice this are the search's. Verification's are higher, and users' lower."""


@dataclass(frozen=True)
class Request:
    """Episodes to run, one from each start."""

    genotypes: Array
    """`[controllers, genes]`. Each runs an equal number of consecutive episodes."""
    starts: Array
    """`[episodes, state]`: in the task's `layout`."""
    length: int = field(metadata={"static": True})
    noise: Array | None = None
    """`[some, length, motors]`, added before tanh in the first episodes."""
    recorded: int = field(default=0, metadata={"static": True})
    """How many of the first episodes are wanted step by step. The others give only totals."""

    def one_row_each(self, xp: Any = np) -> Request:
        """The same, with a genotype for every episode, and noise for all or none."""
        count, noise = len(self.starts), self.noise
        if noise is not None:
            noise = xp.pad(noise, ((0, count - len(noise)), (0, 0), (0, 0)))
        genotypes = xp.repeat(self.genotypes, count // len(self.genotypes), axis=0)
        return replace(self, genotypes=genotypes, noise=noise)

    def rows(self, episodes: Array) -> Request:
        """Some episodes of a request that has one row each. If any was recorded, all are."""
        return replace(
            self,
            genotypes=self.genotypes[episodes],
            starts=self.starts[episodes],
            noise=None if self.noise is None else self.noise[episodes],
            recorded=len(episodes) if self.recorded else 0,
        )


class Trajectories(NamedTuple):
    """Every step: `[episodes, steps]`. Where not `lived`, values are finite but meaningless."""

    observation: Array
    """`[episodes, steps + 1, observations]`"""
    privileged: Array
    """The same for what only a critic sees."""
    action: Array
    """`[episodes, steps, motors]`"""
    terms: dict[str, Array]
    lived: Array
    """True up to and including the step that ends the episode."""

    def total(self, values: Array, xp: Any = np) -> Array:
        """Sum `[episodes, steps]` or `[episodes, steps, k]` over the steps lived."""
        lived = self.lived if values.ndim == 2 else self.lived[..., None]
        return xp.where(lived, values, 0).sum(1)


class Episodes(NamedTuple):
    totals: dict[str, Array]
    """Of each of the task's terms, over the steps lived: `[episodes]`, or `[episodes, k]`."""
    fell: Array
    """`[episodes]`: terminated, rather than stopped by the time limit."""
    diverged: Array
    """The physics or the controller gave a non-finite or absurd number."""
    strayed: Array
    """Ended, and counted as fallen, at a collision that the simulator does not compute."""
    final: Array
    """`[episodes, state]`: a start from which the episode would go on."""
    trajectories: Trajectories | None
    """Of the episodes that were to be recorded, if any."""

    @property
    def overturned(self) -> Array:
        """Tilted past `Robot.overturned_tilt` at some step."""
        return self.totals["overturned"] > 0

    def recording(self, count: int) -> Episodes:
        """With the trajectories of the first `count` episodes alone."""
        kept = each_array(lambda x: x[:count], self.trajectories) if count else None
        return self._replace(trajectories=kept)


def each_array(function: Callable[..., Array], tree: Any, *others: Any) -> Any:
    """`function` of the arrays in episodes, as `jax.tree.map` would give it, but without JAX."""
    if isinstance(tree, dict):
        return {key: each_array(function, tree[key], *(x[key] for x in others)) for key in tree}
    if isinstance(tree, tuple):
        parts = zip(tree, *others, strict=True)
        return type(tree)(*(each_array(function, *part) for part in parts))
    return None if tree is None else function(tree, *others)


class Simulator(Protocol):
    """A batch of controllers in, their episodes of a task out."""

    on_device: bool
    """Whether it takes JAX's arrays where they are, and returns its own there."""
    traceable: bool
    """Whether `run` is pure JAX, and so compiles again for each new size."""
    task: Task

    def run(self, network: Network, request: Request) -> Episodes: ...
