"""What a robot sees, what is summed over its episodes, and when they end. Each is written once.

A task is arithmetic without branches on the compiler's numbers, so the kernels, Brax and the
Gymnasium environment all run the same definition. Importing this does not import MuJoCo.

- `task`: what every task has. `forward` is one, and `steer` the other.
- `commands`, `stride`, `manners`: what a steered robot is told, does, and is rewarded for.
- `sensors`, `terms`: the entries of an observation, and what is measured at each step.
- `conditions`, `worlds`, `draws`: how episodes differ, a world for each, and chance within one.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from mocontrol.robots import Robot
from mocontrol.tasks.conditions import Conditions
from mocontrol.tasks.forward import Forward
from mocontrol.tasks.sensors import Observation
from mocontrol.tasks.steer import Steer
from mocontrol.tasks.task import Task
from mocontrol.tasks.terms import Moment, Term

if TYPE_CHECKING:
    from mocontrol.robots.model import Model

TASKS: dict[str, type[Task]] = {"forward": Forward, "steer": Steer}

__all__ = ["TASKS", "Conditions", "Moment", "Task", "Term", "observation_of", "task_of"]


def observation_of(robot: Robot) -> Observation:
    return Observation(TASKS[robot.task].sensors(robot))


def task_of(model: Model, conditions: Conditions | None = None, terms: Sequence[Term] = ()) -> Task:
    """The task of the model's robot, with `terms` beside its own."""
    return TASKS[model.robot.task](model, conditions or Conditions(), terms)
