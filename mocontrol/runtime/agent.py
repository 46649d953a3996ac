"""One controller, acting in NumPy alone."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mocontrol.controllers.network import Layers, act
from mocontrol.errors import InputError
from mocontrol.repertoire.table import Figures
from mocontrol.runtime import pickles, portable
from mocontrol.runtime.heading import Compass, compass_for
from mocontrol.runtime.origin import Origin
from mocontrol.tasks import observation_of
from mocontrol.tasks.commands import bounds

if TYPE_CHECKING:
    import gymnasium


class Agent:
    """A controller with its verified figures. Call it on an observation to get an action.

    The figures are means over `episodes` full-length episodes in `env_id`. `figures` holds them
    all, with their deviations between episodes.
    """

    def __init__(self, figures: Figures, origin: Origin, layers: Callable[[], Layers]) -> None:
        """`layers` gives the weights for raw observations; it is called on first use."""
        self.figures, self.origin, self._load_layers = figures, origin, layers
        robot = origin.robot
        self._used, self._limit = observation_of(robot).size, robot.action_limit
        self._bounds = bounds(robot, observation_of(robot)) if robot.command_range else None
        self._sizes = sorted({self._used, self._used + robot.extra_observations})

    @property
    def id(self) -> int:
        """Its number in the repertoire; 0 is the fastest."""
        return self.figures.id

    @property
    def speed(self) -> float:
        """Forward distance over the duration of a full episode, in m/s."""
        return self.figures.speed

    @property
    def energy(self) -> float:
        """Mean over the steps lived of the sum of squared actions; for servos, of power in W."""
        return self.figures.energy

    @property
    def descriptor(self) -> tuple[float, ...]:
        """Per foot, the share of the steps lived with that foot on the floor."""
        return self.figures.descriptor

    @property
    def gait(self) -> str | None:
        """Its name, such as `"trot"`. `None` if an earlier release verified it."""
        return self.figures.gait

    @property
    def fall_rate(self) -> float:
        """Share of the episodes that terminated before the time limit."""
        return self.figures.fall_rate

    @property
    def overturn_rate(self) -> float:
        """Share of the episodes in which it rolled or pitched over, whether or not they ended."""
        return self.figures.overturn_rate

    @property
    def drift(self) -> float | None:
        """How far to either side it ends an episode, in m. Format 1 did not record it."""
        return self.figures.drift

    @property
    def robustness(self) -> float | None:
        """The share of varied worlds in which it stays up. `None` if that was not measured."""
        return self.figures.robustness

    @property
    def command_range(self) -> tuple[tuple[float, float], ...] | None:
        """The least and the most forward m/s, sideways m/s and turn rad/s that it was verified for.

        It limits a command to these. `None` if it is not steered.
        """
        return self.origin.robot.command_range or None

    @property
    def episodes(self) -> int:
        """How many episodes the figures average."""
        return self.figures.episodes

    @property
    def power(self) -> float:
        """Mean mechanical power of the motors, in W."""
        return self.figures.power

    @property
    def cost_of_transport(self) -> float | None:
        """Power over weight times speed. `None` if it goes nowhere."""
        return self.figures.cost_of_transport

    @property
    def objectives(self) -> dict[str, float]:
        """The figure of each objective that it was trained for."""
        return dict(self.figures.objectives)

    @property
    def robot(self) -> str:
        return self.origin.robot.name

    @property
    def env_id(self) -> str:
        """Of the environment that the figures were measured in."""
        return self.origin.env_id

    @cached_property
    def layers(self) -> Layers:
        """Kernels and biases, with the observation scaling folded in."""
        return [(np.array(kernel), np.array(bias)) for kernel, bias in self._load_layers()]

    @cached_property
    def _compass(self) -> Compass | None:
        return compass_for(self.origin.robot, self.figures)

    def __call__(self, observation: Any, heading: Any = 0.0) -> np.ndarray:
        """Float32 actions, for one observation or a batch of them.

        A robot in three dimensions that is not steered runs towards `heading`, in radians
        anticlockwise from +x.
        """
        seen = self._seen(observation)
        if self._compass:
            faced = self._compass.faced(seen, heading)  # It refuses what is no heading.
            alone = self.origin.robot.teeters and not self.figures.rung
            if alone and np.any(heading) and self._compass.astray(seen, heading):
                warnings.warn(
                    f"A {self.robot} controller seldom survives so sharp a turn by itself. "
                    "Use repertoire.switching(speed_weight), whose pilot takes the turns.",
                    stacklevel=2,
                )
            seen = faced
        elif heading != 0.0 if isinstance(heading, float) else np.any(heading):
            how = "Give it a command instead." if self.command_range else "It moves in a plane."
            raise InputError(f"{self.robot} takes no heading. {how}")
        action: np.ndarray = act(self.layers, seen)
        return action if self._limit == 1 else self._limit * action

    def cannot_turn(self, observation: Any, heading: Any) -> bool:
        """Whether it is on two feet, and further from `heading` than it can come back from."""
        if not (self._compass and self.origin.robot.teeters):
            return False
        return self._compass.astray(self._seen(observation), heading)

    def _seen(self, observation: Any) -> np.ndarray:
        try:
            seen = np.asarray(observation, np.float32)
        except (TypeError, ValueError, OverflowError, RuntimeError):
            raise self._not_an_observation(observation) from None
        if not seen.ndim or seen.shape[-1] not in self._sizes:
            raise InputError(
                f"{self._expected()}, but got shape {seen.shape}. Is this {self.env_id}?"
            )
        if not math.isfinite(seen.sum()):
            raise InputError(
                f"{self._expected()}, all finite, but got NaN or infinity. "
                "The simulation may have diverged: reset it."
            )
        if self._bounds is not None:
            seen = seen.clip(*self._bounds)
        return seen[..., : self._used]

    def _expected(self) -> str:
        sizes = " or ".join(map(str, self._sizes))
        return f"This {self.robot} controller expects observations of {sizes} numbers"

    def _not_an_observation(self, value: Any) -> InputError:
        hint = ""
        if isinstance(value, tuple):
            hint = " env.reset() returns (observation, info): pass the first."
        elif hasattr(value, "detach"):
            hint = " Pass observation.detach().cpu().float()."
        return InputError(
            f"{self._expected()}, but got a {type(value).__name__} that is not an array of "
            f"them.{hint}"
        )

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, None]:
        """`(action, None)`, as Stable-Baselines3 expects. The controller has no state or noise."""
        return self(observation), None

    def make_env(self, **kwargs: Any) -> gymnasium.Env[Any, Any]:
        """The environment that the figures were measured in. `kwargs` go to `gymnasium.make`.

        With `conditions=`, a `Conditions` or its level, each reset draws another world.
        """
        return self.origin.make_env(**kwargs)

    def check_env(self, env: Any) -> list[str]:
        """Check that `env`, single or vector, is this controller's robot.

        Raises `InputError` if not. Warns of, and returns, whatever changes its physics, or
        the observations or actions.
        """
        from mocontrol.runtime.compatibility import differences

        found = differences(self.origin, env)
        if found:
            warnings.warn(
                f"This environment differs from {self.env_id}, so the controller's figures may "
                f"not hold: {'; '.join(found)}.",
                stacklevel=2,
            )
        return found

    def export(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write this controller alone, as `.npz` (for `load_agent`) or `.onnx`."""
        portable.export(self.figures, self.origin, self.layers, path, overwrite=overwrite)

    def __getstate__(self) -> dict[str, Any]:
        return pickles.of_agent(self.figures, self.origin, self.layers)

    def __setstate__(self, state: dict[str, Any]) -> None:
        figures, origin, layers = pickles.agent(state)
        Agent.__init__(self, figures, origin, lambda: layers)

    def __repr__(self) -> str:
        return (
            f"<Agent {self.robot} #{self.id}: {self.speed:z.2f} m/s, energy {self.energy:.3f}, "
            f"fall rate {self.fall_rate:.2f}>"
        )


def load_agent(path: str | os.PathLike[str]) -> Agent:
    """A controller from an `.npz` file of `Agent.export` or `mocontrol export`."""
    figures, origin, layers = portable.read_npz(path)
    return Agent(figures, origin, lambda: layers)
