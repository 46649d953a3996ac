"""A Gymnasium wrapper that reports foot contacts and mocontrol's figures."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import gymnasium
import numpy as np

from mocontrol.errors import InputError
from mocontrol.repertoire.table import cost_of_transport
from mocontrol.robots import EPISODE_STEPS
from mocontrol.runtime.compatibility import identify
from mocontrol.runtime.episode import Onlooker
from mocontrol.runtime.measures import Measures
from mocontrol.runtime.origin import Origin


class GaitInfo(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Adds to each step's `info`, and changes nothing else.

    - `foot_contacts`: per foot, in the order of `feet`, whether it is on the floor.
    - `speed`, `energy`, `power`, `contact_shares`: the episode's figures so far. After a fall,
      `speed` is the distance over the duration of a full episode, as in a repertoire.
    - `objectives` by name, and `descriptor`: the same, for those of the repertoire that made
      `env`. In any other they are speed and energy, and the contact shares.
    - `drift`: how far it is to either side of its start, in m.
    - `cost_of_transport`: infinite while the robot goes nowhere.
    - `overturned`: whether it has rolled or pitched over in this episode.
    - `motion`, if it is steered: the episode's mean so far, in the terms of a command.

    A repertoire stores no code, so pass your own `objectives` and `descriptor`, as to `train`.
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        objectives: Iterable[Any] = (),
        descriptor: Any = None,
    ) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        if not isinstance(env, gymnasium.Env):
            raise InputError(
                f"This needs one Gymnasium environment, not {env!r}. Use agent.make_env(). "
                "For a vector of them, wrap each: gymnasium.make_vec(..., wrappers=[GaitInfo])."
            )
        super().__init__(env)
        self._robot = identify(env)
        self.feet = tuple(self._robot.feet)
        origin = getattr(self._inner, "mocontrol_origin", Origin(self._robot, "", self.feet))
        self._measures = measures = Measures(
            self._robot, origin.objectives, origin.descriptor, objectives, descriptor
        )
        self.missing = measures.missing
        """The names of what `info` leaves out, since its code was not passed."""
        self._onlooker = None
        if hasattr(self._inner, "task"):
            self._inner.task.add_terms(measures.terms)
        else:
            self._onlooker = Onlooker(self._robot, self._inner, measures.terms)
        self._length = (env.spec and env.spec.max_episode_steps) or EPISODE_STEPS

    @property
    def _inner(self) -> Any:
        return self.env.unwrapped

    @property
    def terms(self) -> dict[str, np.ndarray]:
        episode = self._followed if self._onlooker else self._inner.episode
        return {name: values.astype(float) for name, values in episode.terms.items()}

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        result = super().reset(seed=seed, options=options)
        if self._onlooker:
            self._followed = self._onlooker.begin(self._inner)
        self._totals: dict[str, Any] = defaultdict(float)
        self._measures.begin(self._length)
        return result

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        inner, onlooker = self._inner, self._onlooker
        before = onlooker.state(inner) if onlooker else np.zeros(0)
        observation, reward, terminated, truncated, info = super().step(action)
        if onlooker:
            self._followed.advance(np.asarray(action), onlooker.body(inner, before))
        terms = self.terms
        for name, values in terms.items():
            self._totals[name] = self._totals[name] + values
        self._measures.add(observation, np.asarray(action), terms)
        figures = {"foot_contacts": terms["contacts"] > 0} | self._figures(terminated)
        return observation, reward, terminated, truncated, info | figures

    def _figures(self, terminated: bool) -> dict[str, Any]:
        totals = {name: values[0].item() for name, values in self._totals.items()}
        steps, energy = (
            totals["steps"],
            "power" if self._robot.energy == "power" else "squared_action",
        )
        speed = totals["velocity"] / (max(self._length, steps) if terminated else steps)
        power, mass = totals["power"] / steps, float(self._inner.model.body_subtreemass[1])
        transport = cost_of_transport(power, mass, speed)
        steered = {"motion": self._totals["motion"] / steps} if "motion" in self._totals else {}
        return (
            steered
            | self._measures.figures(speed)
            | {
                "speed": speed,
                "energy": totals[energy] / steps,
                "contact_shares": self._totals["contacts"] / steps,
                "power": power,
                "drift": abs(totals["sideways"]) * self._inner.dt,
                "cost_of_transport": np.inf if transport is None else transport,
                "overturned": totals["overturned"] > 0,
            }
        )
