"""Commands: forward m/s, sideways m/s and turn rad/s, in the robot's own frame."""

from __future__ import annotations

import enum
from typing import Any

import numpy as np

from mocontrol.compiler.numbers import Fields, Number, Vector, choose, flag, vector, where
from mocontrol.errors import InputError
from mocontrol.robots import Robot
from mocontrol.tasks.draws import Draws
from mocontrol.tasks.sensors import Observation
from mocontrol.text import items, number

NAMES = ("forward", "sideways", "turn")

RANDOM = "random"
"""In place of a command, for one drawn now and then."""

HOLD_SECONDS = 3
"""That a random command lasts."""

USED = (0.75, 0.45, 0.5)
"""The chance that each part of a random command is not zero."""

STANDING, UNLED = 0.1, 0.18
"""The chances that it is zero, and that it is none or a sprint."""

STERN = (0.35, 0.3)
"""Of the range: the least of each part of a stern command, and the most that is added."""

BEYOND = 1.2
"""A pilot is taught a range so much wider, since it is least exact at the edges."""

SPRINT = 2.1
"""The most that a sprint asks for, over the most in the robot's range."""


class Orders(enum.IntEnum):
    """Where an episode's commands come from."""

    GIVEN = 0
    """From outside. At first there is none."""
    STERN = 1
    """At random, with every part far from zero, so that a few tell much."""
    LED = 2
    """At random, from the robot's range."""
    RANDOM = 3
    """The same, with spells of none."""
    TAUGHT = 4
    """The same, with sprints for those spells. A pilot has no pace of its own."""


def parse_command(given: Any) -> tuple[float, float, float]:
    parts = items(given)
    if len(parts) != len(NAMES):
        raise InputError(
            "A command is forward m/s, sideways m/s and turn rad/s, such as 0.5,0,0.8, "
            f"not {given!r}."
        )
    forward, sideways, turn = (
        number(part, f"The command's {name}") for part, name in zip(parts, NAMES, strict=True)
    )
    return forward, sideways, turn


def commanded(command: tuple[float, ...] | None) -> Fields:
    """The fields of a state that hold a command, or none."""
    return {
        "command": vector(command or (0.0, 0.0, 0.0)),
        "still": vector([float(command is not None and not any(command))]),
        "led": vector([float(command is not None)]),
    }


def bounds(robot: Robot, seen: Observation) -> np.ndarray:
    """`[2, observations]`: those that limit the command in an observation, and nothing else."""
    limits = np.tile(np.finfo(np.float32).max * np.array([[-1], [1]], np.float32), seen.size)
    limits[:, seen.layout["command"]] = np.transpose(robot.command_range)
    return limits


def random_command(robot: Robot, orders: Number, draws: Draws) -> Fields:
    """The same fields."""
    parts = [low + (high - low) * draws.share() for low, high in robot.command_range]
    command = vector(x * flag(draws.share() < used) for x, used in zip(parts, USED, strict=True))
    kind, top = draws.share(), robot.command_range[0][1]
    sprint: Vector = vector([top * (1 + (SPRINT - 1) * draws.share()), 0.0, 0.2 * command[2]])
    unled, taught = (kind > 1 - UNLED) & (orders > Orders.LED + 0.5), orders > Orders.RANDOM + 0.5
    command = command * (flag(kind > STANDING) * where(taught, BEYOND, 1.0))
    command = choose(unled, sprint * flag(taught), command)
    stern = vector(
        where(x > 0, high, low) * STERN[0] + x * STERN[1]
        for x, (low, high) in zip(parts, robot.command_range, strict=True)
    )
    command = choose(orders < Orders.STERN + 0.5, stern, command)
    led = where(unled, flag(taught), 1.0)
    still = flag(command @ command <= 0) * led
    return {"command": command, "still": vector([still]), "led": vector([led])}
