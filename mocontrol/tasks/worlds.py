"""Drawing each episode's world from some `Conditions`, as fields of its state."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.compiler.layout import Layout
from mocontrol.physics.ground import WAVELENGTHS
from mocontrol.physics.world import world_lengths
from mocontrol.tasks.conditions import LIMITS, UNCHANGED, Conditions
from mocontrol.tasks.sensors import Observation

if TYPE_CHECKING:
    from mocontrol.robots.model import Model

IN_COMMON = 0.6
"""Of a draw for each link or motor, the share that all have alike. Or else they would even out."""

_FIELDS = {"payload": "load", "centre": "load", "bumps": "ground", "slope": "ground"}
"""The other conditions each have a field of their own name."""


class Worlds:
    """The worlds of some conditions.

    Attributes:
        varied: The fields in which any of them differs from the model. It has no others.
        draws: The uniform draws that make one. A seed's are the same whatever is varied.
        late_steps: How many control steps an action may be late by.
    """

    def __init__(self, model: Model, conditions: Conditions, observation: Observation) -> None:
        self._model, self.conditions = model, conditions
        self._bias = observation.bias[observation.bias > 0]
        ranges = conditions.ranges(model.robot, model.mass)
        changed = [name for name in LIMITS if set(ranges[name]) != {UNCHANGED[name]}]
        varied = {_FIELDS.get(name, name) for name in changed}
        if min(conditions.motor_factors(model.robot)) < 1:
            varied.add("strength")
        self.varied = frozenset(varied - (set() if conditions.uneven_share else {"ground"}))
        own = {"delay": 1, "noise": 1, "bias": len(self._bias), "push": 1}
        self.lengths = world_lengths(model, self.varied) | {
            name: length for name, length in own.items() if name in self.varied
        }
        self.late_steps = math.ceil(ranges["delay"][1] / model.dt - 1e-9)
        self.draws = Layout(
            **dict.fromkeys(LIMITS, 1),
            links=len(model.links),
            joints=model.mj.njnt,
            biases=len(self._bias),
            shift=3,
            uneven=1,
            uphill=1,
            phases=len(WAVELENGTHS),
        )

    def drawn(
        self,
        uniform: Array,
        conditions: Conditions | None = None,
        xp: Any = np,
        severity: Array = 1.0,
    ) -> dict[str, Array]:
        """From `[episodes, draws]`. Other `conditions` must vary nothing that these do not.

        `severity` is the share of each difference from the model that a world has.
        """
        model, conditions = self._model, conditions or self.conditions
        ranges, u = conditions.ranges(model.robot, model.mass), self.draws.split(uniform)

        def value(name: str, each: Array | None = None) -> Array:
            share = u[name] if each is None else IN_COMMON * u[name] + (1 - IN_COMMON) * each
            drawn = ranges[name][0] + (ranges[name][1] - ranges[name][0]) * share
            return UNCHANGED[name] + severity * (drawn - UNCHANGED[name])

        shift = (2 * u["shift"] - 1) * np.array([1, not model.robot.planar, 1])
        shift *= value("centre") / (xp.linalg.norm(shift, axis=1, keepdims=True) + 1e-9)
        uneven, uphill = u["uneven"] < conditions.uneven_share, math.tau * u["uphill"]
        uphill = math.pi * xp.round(u["uphill"]) if model.robot.planar else uphill
        rise = uneven * xp.tan(value("slope"))
        ground = rise * xp.cos(uphill), rise * xp.sin(uphill), uneven * value("bumps")
        joints = u["joints"][:, model.mj.actuator_trnid[:, 0]]
        fields = {
            "mass": value("mass", u["links"]),
            "load": xp.concatenate([value("payload"), shift], axis=1),
            "friction": xp.maximum(value("friction"), 1e-4),
            "strength": value("strength", joints)
            * (1 + severity * (self._factors(conditions) - 1)),
            "ground": xp.concatenate([*ground, math.tau * u["phases"]], axis=1),
            "delay": xp.round(value("delay") / model.mj.opt.timestep),
            "noise": value("noise"),
            "bias": value("bias") * self._bias * (2 * u["biases"] - 1),
            "push": value("push"),
        }
        return {name: values for name, values in fields.items() if name in self.varied}

    def _factors(self, conditions: Conditions) -> np.ndarray:
        """For each actuator, those of the named motors on its joint."""
        model, joints = self._model, self._model.mj.actuator_trnid[:, 0]
        factors = np.array(conditions.motor_factors(model.robot))
        return np.where(joints[:, None] == joints[model.driven], factors, 1).min(1)
