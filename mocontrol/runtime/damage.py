"""Changing a robot: weak or dead motors, a payload, other friction."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import mujoco

from mocontrol.errors import InputError, unknown
from mocontrol.runtime.compatibility import identify
from mocontrol.text import number

Env = TypeVar("Env")


def damage(
    env: Env,
    *,
    disable: Iterable[str] | str = (),
    weaken: Mapping[str, float] | None = None,
    payload: float = 0.0,
    friction: float = 1.0,
) -> Env:
    """Change the robot of a MuJoCo environment in place, and return the environment.

    Args:
        env: A single environment, such as `agent.make_env()`.
        disable: Motors or legs that lose all torque. Their joints stay free.
        weaken: Motors or legs, each with the share of its torque that remains.
        payload: Kilograms added at the torso's centre of mass.
        friction: Multiplies every sliding friction.
    """
    robot = identify(env)
    inner: Any = getattr(env, "unwrapped", None)
    if not hasattr(inner, "model") or hasattr(inner, "simulator"):
        raise InputError(
            "Only a single MuJoCo environment can be damaged: not a vector of them, nor Brax's "
            "own physics."
        )
    parts = {motor: (motor,) for motor in robot.motors} | robot.legs
    strengths = {
        name: number(share, f"The strength of {name}", 0, 1)
        for name, share in (weaken or {}).items()
    }
    strengths |= dict.fromkeys([disable] if isinstance(disable, str) else disable, 0.0)
    for name in strengths:
        if name.replace("-", "_") not in parts and name not in parts:
            raise unknown("motor or leg", name, parts)
    payload, friction = (
        number(payload, "The payload", 0, 10_000),
        number(friction, "The friction factor", 0, 100),
    )

    model = inner.model
    for name, strength in strengths.items():
        for motor in parts.get(name) or parts[name.replace("-", "_")]:
            model.actuator_gainprm[robot.motors.index(motor)] *= strength
            model.actuator_biasprm[robot.motors.index(motor)] *= strength
    model.body_mass[1] += payload
    model.geom_friction[:, 0] *= friction
    mujoco.mj_setConst(model, mujoco.MjData(model))
    return env
