"""One episode of a task on plain numbers, for a Gymnasium environment to drive or to follow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mocontrol.compiler.numbers import Fields, vector
from mocontrol.physics.actuation import Motors
from mocontrol.physics.engine import Feet, efforts
from mocontrol.robots import Robot
from mocontrol.robots.model import Model
from mocontrol.tasks import Task, Term, task_of


class Episode:
    """It begins at `start`, a row of the task's layout. `terms` and `fell` are the last step's."""

    def __init__(self, task: Task, start: np.ndarray) -> None:
        self.task, self.state = task, task.layout.load_all(start.tolist())
        self.terms: Fields = {}
        self.fell = False

    def observation(self) -> np.ndarray:
        return self.task.observe(self.state).astype(float)

    def drive(self, action: np.ndarray) -> dict[str, np.ndarray]:
        given = self.task.drive(self.state, vector(action.tolist()))
        return {name: values.astype(float) for name, values in given.items()}

    def advance(self, action: np.ndarray, body: Mapping[str, np.ndarray]) -> None:
        fields = {name: vector(values.tolist()) for name, values in body.items()}
        self.state, self.terms, fell = self.task.advance(
            self.state, vector(action.tolist()), fields
        )
        self.fell = bool(fell)


def body_after(
    model: Model,
    states: np.ndarray,
    origin: np.ndarray,
    motors: Motors,
    controls: Mapping[str, Any],
) -> dict[str, np.ndarray]:
    """What a step's `states` tell of the fields of `Task.block`. It began at `origin`."""
    qpos, qvel, act = model.split(states[-1])
    power, torque = efforts(model, motors, states, controls)
    moved = qpos - model.translation(origin)
    return {"qpos": moved, "qvel": qvel, "act": act, "power": power, "torque": torque}


class Onlooker:
    """Runs the task of `robot` beside a MuJoCo environment that does not."""

    def __init__(self, robot: Robot, env: Any, terms: Sequence[Term]) -> None:
        self._task = task_of(Model(replace(robot, step_seconds=env.dt)), terms=terms)

    def begin(self, env: Any) -> Episode:
        """Its model is read anew, since it may have been damaged."""
        self._motors, self._feet = Motors(env.model), Feet(self._task.model, env.model)
        return Episode(self._task, self._task.nominal(self.state(env)[None])[0])

    def state(self, env: Any) -> np.ndarray:
        return np.concatenate([env.data.qpos, env.data.qvel, env.data.act])

    def body(self, env: Any, before: np.ndarray) -> dict[str, np.ndarray]:
        """Of the step that `env` has just taken from the state `before`."""
        model, states = self._task.model, np.array([before, self.state(env)])
        origin = np.r_[model.place(before), 0]
        body = body_after(model, states, origin, self._motors, {"ctrl": env.data.ctrl})
        return body | self._feet.read(env.data, origin)
