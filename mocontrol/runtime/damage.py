"""Changing a robot: weak or dead motors, a payload, other friction."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

import mujoco
from gymnasium.utils import EzPickle

from mocontrol.errors import InputError, unknown
from mocontrol.runtime.compatibility import identify
from mocontrol.text import items, number

Env = TypeVar("Env")

_CHANGED = ("actuator_gainprm", "actuator_biasprm", "body_mass", "geom_friction")


def damage(
    env: Env,
    *,
    disable: Iterable[str] | str = (),
    weaken: Mapping[str, float] | None = None,
    payload: float = 0.0,
    friction: float = 1.0,
) -> Env:
    """Change the robot of a MuJoCo environment in place, and return the environment.

    Its copies and pickles are changed too.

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
    if not isinstance(weaken, Mapping | None):
        raise InputError(f'weaken takes shares by name, such as {{"left": 0.5}}, not {weaken!r}.')
    parts = {motor: (motor,) for motor in robot.motors} | robot.legs
    strengths = {
        str(name): number(share, f"The strength of {name}", 0, 1)
        for name, share in (weaken or {}).items()
    }
    strengths |= dict.fromkeys(
        map(str, [disable] if isinstance(disable, str) else items(disable)), 0.0
    )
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
    _keep_changes(inner)
    return env


def _keep_changes(inner: Any) -> None:
    mujoco.mj_setConst(inner.model, mujoco.MjData(inner.model))
    if isinstance(inner, EzPickle):
        # It would be copied by calling its constructor again, which gives an intact robot.
        inner.__reduce_ex__ = partial(_reduced, inner)  # type: ignore[method-assign]


def _reduced(inner: Any, protocol: int) -> tuple[Any, ...]:
    changed = {name: getattr(inner.model, name).copy() for name in _CHANGED}
    return _restored, (type(inner), inner.__getstate__(), changed)


def _restored(kind: Any, state: Any, changed: dict[str, Any]) -> Any:
    inner = kind.__new__(kind)
    inner.__setstate__(state)
    for name, values in changed.items():
        getattr(inner.model, name)[:] = values
    _keep_changes(inner)
    return inner
