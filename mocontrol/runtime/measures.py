"""A repertoire's objectives and descriptor, measured over an episode as it goes."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from mocontrol.robots import Robot
from mocontrol.scoring.objectives import (
    Descriptor,
    Objective,
    Steps,
    as_descriptor,
    as_objective,
    builtin_objective,
    builtin_objectives,
    foot_contacts,
)
from mocontrol.tasks import Term, observation_of
from mocontrol.text import items

DESCRIPTOR = "descriptor"


class Measures:
    """Of the `objectives` and the `descriptor` that a repertoire names, those that can be measured.

    A user's own are code, which no repertoire stores, so they must be passed.

    Attributes:
        missing: The names of the others.
    """

    def __init__(
        self,
        robot: Robot,
        objectives: tuple[str, ...],
        descriptor: tuple[str, ...],
        own_objectives: Iterable[Any],
        own_descriptor: Any,
    ) -> None:
        self._robot, listed = robot, [as_objective(each) for each in items(own_objectives)]
        own = [x if isinstance(x, Objective) else builtin_objective(robot, x) for x in listed]
        known = builtin_objectives(robot)
        self._functions = {name: known[name].function for name in objectives if name in known}
        self._functions |= {each.name: each.function for each in own}
        if own_descriptor is not None:
            self._functions[DESCRIPTOR] = as_descriptor(own_descriptor).function
        elif descriptor == tuple(robot.feet):
            self._functions[DESCRIPTOR] = foot_contacts(robot).function
        self.missing = [name for name in (*objectives, DESCRIPTOR) if name not in self._functions]

    @property
    def terms(self) -> list[Term]:
        return [each for each in self._functions.values() if isinstance(each, Term)]

    def begin(self, length: int) -> None:
        """A function of `Steps` gets whole episodes, as in training, so its shapes stay put."""
        self._length, self._count = length, 0
        self._totals: dict[str, Any] = dict.fromkeys(self._functions, 0.0)
        self._steps: Steps | None = None

    def add(
        self, observation: np.ndarray, action: np.ndarray, terms: dict[str, np.ndarray]
    ) -> None:
        self._count += 1
        if len(self.terms) < len(self._functions):
            self._record(observation, action, terms)
        for name, function in self._functions.items():
            if not isinstance(function, Term):
                assert self._steps
                values = np.array(function(self._steps))[0, : self._count].astype(float)
                self._totals[name] = (values.clip(0, 1) if name == DESCRIPTOR else values).sum(0)
            elif function.peak:
                peak = np.maximum(
                    self._totals[name] / max(self._count - 1, 1), terms[function.name]
                )
                self._totals[name] = peak * self._count
            else:
                self._totals[name] = self._totals[name] + terms[function.name]

    def _record(
        self, observation: np.ndarray, action: np.ndarray, terms: dict[str, np.ndarray]
    ) -> None:
        at = self._count - 1
        step = Steps(
            observation=observation[: observation_of(self._robot).size],
            action=action,
            previous_action=self._steps.action[0, at - 1] if self._steps else 0 * action,
            contacts=terms["contacts"],
            **{name: terms[name][0] for name in ("velocity", "height", "power")},
        )
        if not at % self._length:
            room = [np.zeros((1, self._length, *np.shape(each)), np.float32) for each in step]
            both = zip(self._steps or [each[:, :0] for each in room], room, strict=True)
            self._steps = Steps(*(np.concatenate(pair, axis=1) for pair in both))
        for history, value in zip(self._steps or (), step, strict=True):
            history[0, at] = value

    def figures(self, speed: float) -> dict[str, Any]:
        """For `info`. `speed` is not a plain mean, since it counts the time after a fall."""
        means = {name: total / self._count for name, total in self._totals.items()}
        described = {DESCRIPTOR: means.pop(DESCRIPTOR).clip(0, 1)} if DESCRIPTOR in means else {}
        objectives = {name: speed if name == "speed" else x.item() for name, x in means.items()}
        return described | {"objectives": objectives}


def defined_in(
    namespace: dict[str, Any], objectives: Iterable[str], descriptor: tuple[str, ...]
) -> dict[str, Any]:
    """Arguments for `GaitInfo`: what a user's module has under those names."""
    values = [*namespace.values()]
    values += [each for value in values if isinstance(value, list | tuple) for each in value]
    named = {
        name: Objective(name, namespace[name])
        for name in objectives
        if _is_function(namespace.get(name))
    }
    named |= {each.name: each for each in values if isinstance(each, Objective)}
    matching = [x for x in values if isinstance(x, Descriptor) and tuple(x.names) == descriptor]
    return {
        "objectives": [named[name] for name in objectives if name in named],
        DESCRIPTOR: next(iter(matching), namespace.get(DESCRIPTOR)),
    }


def _is_function(value: Any) -> bool:
    return callable(value) or isinstance(value, Term)
