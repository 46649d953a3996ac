"""The terms of a steered robot's reward. Each is in units of the robot's own size and weight."""

from __future__ import annotations

import math

import numpy as np

from mocontrol.compiler.functions import exp, maximum, sin_cos
from mocontrol.compiler.numbers import Number, Vector, flag, sqrt, vector
from mocontrol.robots.robot import GRAVITY
from mocontrol.tasks.stride import Stride
from mocontrol.tasks.terms import Term

HABITS = {
    "bouncing": 0.4,
    "rocking": 0.5,
    "leaning": 5.0,
    "crouching": 2.5,
    "jerking": 0.015,
    "slipping": 0.35,
    "working": 1.35,
    "dragging": 0.3,
    "splaying": 1.6,
    "fidgeting": 1.0,
}
FOOTWORK = {"mistiming": 1.0, "shuffling": 8.0, "crossing": 6.0}
"""What each costs: the reward is multiplied by e to minus their sum."""

LIFT = 0.125
"""Of a foot in mid-swing, as a share of the stature."""

CLEARANCE = 0.25
"""The same of a foot that moves, whatever the clock says."""

SOFT_LANDING = 0.5
"""How fast a foot may come down at no cost, over the root of gravity x stature."""

DUTY = 0.55
"""Of a stride, for which each foot is down."""

LENIENCE = 7.0
"""How fast costs fall in a sprint, as its speed passes the top of the range of commands."""

UNSETTLED = 0.12
"""Of the top of that range: the speed from which a robot that should stand had better step."""


def length(x: Vector) -> Number:
    return sqrt(x @ x)


def _top(stride: Stride) -> float:
    return stride.robot.command_range[0][1]


def _wanted(stride: Stride) -> Vector:
    """With no command, that is the top of the range."""
    return stride.command + np.array([_top(stride), 0, 0]) * (1 - stride.before["led"][0])


@Term
def progress(stride: Stride) -> Number:
    """It falls off slowly with the miss, so that a robot which cannot walk yet is still led on."""
    miss = stride.motion - _wanted(stride)
    near = maximum(1 - length(miss[:2]) / maximum(1.25 * _top(stride), stride.command[0]), 0.0)
    return 0.15 * stride.robot.balances + 0.6 * near * near + 0.15 * exp(-2 * miss[2] * miss[2])


@Term
def precision(stride: Stride) -> Number:
    miss = stride.recent - _wanted(stride)
    return 0.8 * exp(-length(miss[:2]) / (0.1 * _top(stride))) + 0.2 * exp(-abs(miss[2]) / 0.15)


@Term
def clumsiness(stride: Stride) -> Vector:
    """The costs of its habits, and of its footwork."""
    costs = (
        sum(weights[name] * x for name, x in found.items())
        for weights, found in ((HABITS, _habits(stride)), (FOOTWORK, _footwork(stride)))
    )
    return vector(costs) * _lenience(stride)


@Term
def violence(stride: Stride) -> Number:
    """Of tipping and of stamping. They are brief, so a factor on a step's reward would not tell.

    A robot that is far from its command may stamp, since it may have to catch itself.
    """
    robot, tilt = stride.robot, stride.frame[2, :2] @ stride.frame[2, :2]
    step = robot.step_seconds * math.sqrt(GRAVITY * robot.stature)
    drops = (stride.before["lifts"] - stride.lifts) / step
    excess = vector(maximum(x - SOFT_LANDING, 0.0) for x in drops)
    settled = flag(length((stride.motion - _wanted(stride))[:2]) < 0.4 * _top(stride))
    return maximum(tilt - 0.03, 0.0) + 0.6 * settled * (excess @ excess) / len(excess) * _lenience(
        stride
    )


def _lenience(stride: Stride) -> Number:
    return 1 / (1 + LENIENCE * maximum(stride.command[0] / _top(stride) - 1.1, 0.0))


def _at_rest(stride: Stride) -> Number:
    """1 if it is told to stand, unless it is in motion, and so had better step."""
    return stride.before["still"][0] * flag(length(stride.recent[:2]) < UNSETTLED * _top(stride))


def _habits(stride: Stride) -> dict[str, Number]:
    robot, model, feet = stride.robot, stride.model, len(stride.feet)
    size, speed = robot.stature, math.sqrt(GRAVITY * robot.stature)
    tall = (stride.height - stride.grounds.sum() / feet) / size - 1
    jerk = (
        (stride.action - stride.previous_action)
        * model.reaches
        * (size / speed / robot.step_seconds)
    )
    splay = (stride.qpos - model.pose)[model.splaying]
    haste = vector(sqrt(x / speed + 1e-6) for x in stride.foot_speeds)
    return {
        "bouncing": (stride.linear[2] / speed) ** 2,
        "rocking": stride.spin[:2] @ stride.spin[:2] * (size / speed) ** 2,
        "leaning": stride.frame[2, :2] @ stride.frame[2, :2],
        "crouching": tall * tall,
        "jerking": jerk @ jerk / robot.actions,
        "slipping": stride.contacts @ stride.foot_speeds / (feet * speed),
        "working": stride.power / (model.mass * GRAVITY * speed),
        "dragging": abs(stride.lifts / size - CLEARANCE) @ haste / feet,
        "splaying": splay @ splay / feet * (1 - stride.before["still"][0]),
        "fidgeting": stride.before["still"][0] - _at_rest(stride) * stride.contacts.sum() / feet,
    }


def _footwork(stride: Stride) -> dict[str, Number]:
    """A foot should be up while its side of the clock's sine is high, and the higher the more."""
    model, size, feet = stride.model, stride.robot.stature, len(stride.feet)
    sine, edge = sin_cos(stride.before["phase"][0])[0], math.cos(math.pi * (1 - DUTY))
    moving = 1 - _at_rest(stride)
    arcs = vector(maximum(sine * turn - edge, 0.0) for turn in model.foot_turns) * (
        moving / (1 - edge)
    )
    swinging = vector(flag(arc > 0) for arc in arcs)
    lacking = vector(maximum(x, 0.0) for x in arcs * LIFT - stride.lifts / size)
    costs = {
        "mistiming": abs(swinging + stride.contacts - 1).sum() / feet,
        "shuffling": swinging @ lacking / feet,
    }
    if feet == 2:
        apart = (stride.feet[0] - stride.feet[1]) @ stride.frame[:, 1] * model.foot_turns[0]
        costs["crossing"] = maximum(0.8 * model.stance_width - apart, 0.0) / size
    return costs
