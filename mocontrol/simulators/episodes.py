"""What every simulator is asked, and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from mocontrol.objectives import Steps
from mocontrol.policy import Array, Network
from mocontrol.robots import Robot

ABSURD = 1e5
"""A state this large means that the simulation has blown up."""

FLAGS = ("fell", "overturned", "diverged", "strayed")
"""Of `Episodes`."""

SEARCH_SEEDS = 2**30
"""Seeds from here to twice this are the search's. Verification's are higher, and users' lower."""


@dataclass(frozen=True)
class Request:
    """Episodes to run, one from each start."""

    genotypes: Array
    """`[controllers, genes]`. Each runs an equal number of consecutive episodes."""
    starts: Array
    """`[episodes, state]`: `qpos`, `qvel`, and then any actuators' activations."""
    length: int = field(metadata={"static": True})
    noise: Array | None = None
    """`[some, length, motors]`, added to the outputs in the first episodes. Actions are clipped."""
    noise_before_tanh: bool = field(default=False, metadata={"static": True})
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


class Totals(NamedTuple):
    """Sums over the steps that each episode lived: `[episodes]`."""

    steps: Array
    velocity: Array
    sideways: Array
    height: Array
    power: Array
    squared_action: Array
    action_norm: Array
    smoothness: Array
    contacts: Array
    """`[episodes, feet]`"""


class Trajectories(NamedTuple):
    """Every step: `[episodes, steps]`. Where not `lived`, values are finite but meaningless."""

    observation: Array
    """`[episodes, steps + 1, observations]`"""
    action: Array
    """`[episodes, steps, motors]`"""
    velocity: Array
    sideways: Array
    """Velocity along y."""
    height: Array
    power: Array
    contacts: Array
    """`[episodes, steps, feet]`: 1 on the floor, else 0."""
    lived: Array
    """True up to and including the step that ends the episode."""

    def steps(self, xp: Any = np) -> Steps:
        previous = xp.concatenate([xp.zeros_like(self.action[:, :1]), self.action[:, :-1]], axis=1)
        return Steps(
            observation=self.observation[:, 1:],
            action=self.action,
            previous_action=previous,
            velocity=self.velocity,
            height=self.height,
            power=self.power,
            contacts=self.contacts,
        )

    def total(self, values: Array, xp: Any = np) -> Array:
        """Sum `[episodes, steps]` or `[episodes, steps, k]` over the steps lived."""
        lived = self.lived if values.ndim == 2 else self.lived[..., None]
        return xp.where(lived, values, 0).sum(1)

    def totals(self, xp: Any = np) -> Totals:
        squared = (self.action**2).sum(-1)
        each_step = Totals(
            steps=xp.ones_like(squared),
            velocity=self.velocity,
            sideways=self.sideways,
            height=self.height,
            power=self.power,
            squared_action=squared,
            action_norm=squared**0.5,
            smoothness=((self.action - self.steps(xp).previous_action) ** 2).sum(-1),
            contacts=self.contacts,
        )
        return Totals(*(self.total(values, xp) for values in each_step))


class Episodes(NamedTuple):
    totals: Totals
    fell: Array
    """`[episodes]`: terminated, rather than stopped by the time limit."""
    overturned: Array
    """Tilted past `Robot.overturned_tilt` at some step."""
    diverged: Array
    """The physics or the controller gave a non-finite or absurd number."""
    strayed: Array
    """Ended, and counted as fallen, at a collision that the simulator does not compute."""
    final: Array
    """`[episodes, state]`: a start from which the episode would go on."""
    trajectories: Trajectories | None
    """Of the episodes that were to be recorded, if any."""

    @classmethod
    def shaped(cls, robot: Robot, request: Request, array: Callable[..., Any]) -> Episodes:
        """The answer to `request`, with `array(shape, dtype)` in place of each array."""

        def fields(kind: Any, *leading: int, **special: Any) -> Any:
            contacts = array((*leading, len(robot.feet)), np.float32)
            plain = dict.fromkeys(kind._fields, array(leading, np.float32))
            return kind(**plain | {"contacts": contacts} | special)

        count, steps = len(request.starts), (request.recorded, request.length)
        trajectories = fields(
            Trajectories,
            *steps,
            observation=array((steps[0], steps[1] + 1, robot.observations), np.float32),
            action=array((*steps, robot.actions), np.float32),
            lived=array(steps, bool),
        )
        return cls(
            totals=fields(Totals, count),
            **dict.fromkeys(FLAGS, array((count,), bool)),
            final=array((count, robot.state_size), np.float32),
            trajectories=trajectories if request.recorded else None,
        )

    def recording(self, count: int) -> Episodes:
        """With the trajectories of the first `count` episodes alone."""
        if not count or self.trajectories is None:
            return self._replace(trajectories=None)
        return self._replace(trajectories=Trajectories(*(x[:count] for x in self.trajectories)))


class Simulator(Protocol):
    """A batch of controllers in, their episodes out."""

    on_device: bool
    """Whether it takes JAX's arrays where they are, and returns its own there."""
    traceable: bool
    """Whether `run` is pure JAX, and so compiles again for each new size."""
    dt: float
    mass: float
    rest: np.ndarray
    """The state that starts are drawn around."""

    def run(self, network: Network, request: Request) -> Episodes: ...
