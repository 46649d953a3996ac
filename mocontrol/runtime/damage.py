"""Changing a robot: weak or dead motors, a payload, other friction."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from gymnasium import Wrapper
from gymnasium.envs.registration import WrapperSpec
from gymnasium.utils import EzPickle

from mocontrol.errors import InputError
from mocontrol.physics.actuation import Motors
from mocontrol.physics.engine import changes
from mocontrol.robots.model import Model
from mocontrol.runtime.compatibility import identify
from mocontrol.tasks import Conditions, task_of
from mocontrol.text import items, number

Env = TypeVar("Env")

_CHANGED = (
    *("actuator_gainprm", "actuator_biasprm", "actuator_forcerange", "jnt_actfrcrange"),
    *("body_mass", "body_subtreemass", "geom_friction", "pair_friction"),
)


def damage(
    env: Env,
    *,
    disable: Iterable[str] | str = (),
    weaken: Mapping[str, float] | None = None,
    payload: float = 0.0,
    friction: float = 1.0,
) -> Env:
    """Change the robot of a MuJoCo environment in place, and return the environment.

    Its copies and pickles are changed too, and so is what `gymnasium.make(env.spec)` gives.

    Args:
        env: A single environment, such as `agent.make_env()`.
        disable: Motors or legs that lose all torque. Their joints stay free.
        weaken: Motors or legs, each with the share of its torque that remains.
        payload: Kilograms added at the torso's centre of mass.
        friction: Multiplies every sliding friction.
    """
    identify(env)
    inner: Any = getattr(env, "unwrapped", None)
    if not hasattr(inner, "model") or hasattr(inner, "simulator"):
        raise InputError(
            "Only a single MuJoCo environment can be damaged: not a vector of them, nor Brax's "
            "own physics."
        )
    broken = dict.fromkeys(map(str, [disable] if isinstance(disable, str) else items(disable)), 0.0)
    weakened = Conditions(motors={} if weaken is None else weaken).motors
    others: dict[str, Any] = {
        "payload": number(payload, "The payload", 0, 10_000),
        "friction": number(friction, "The friction factor", 0, 100),
    }
    _apply(inner, Conditions(motors={**weakened, **broken}, **others))
    _note_in_spec(env, others | {"weaken": {**weakened, **broken}})
    return env


def _note_in_spec(env: Any, arguments: dict[str, Any]) -> None:
    """`gymnasium.make` calls each wrapper's entry point on the environment, so this can be one."""
    if spec := env.unwrapped.spec:
        noted = (*spec.additional_wrappers, WrapperSpec("damage", "mocontrol:damage", arguments))
        env.unwrapped.spec = replace(spec, additional_wrappers=noted)
    while isinstance(env, Wrapper):
        env._cached_spec, env = None, env.env


def _apply(inner: Any, conditions: Conditions) -> None:
    task = task_of(Model(identify(inner)), conditions)
    world = task.layout.split(task.starts([0])[0])
    # An environment with conditions of its own draws each world from an intact model.
    intact = inner.engine.intact if hasattr(inner, "engine") else inner.model
    for mj in {id(each): each for each in (inner.model, intact)}.values():
        for name, values in changes(task.model, mj, world).items():
            getattr(mj, name)[:] = values
    if hasattr(inner, "motors"):
        inner.motors = Motors(inner.model)
    if isinstance(inner, EzPickle):
        # It would be copied by calling its constructor again, which gives an intact robot.
        inner.__reduce_ex__ = partial(_reduced, inner)  # type: ignore[method-assign]


def _reduced(inner: Any, protocol: int) -> tuple[Any, ...]:
    changed = {name: getattr(inner.model, name).copy() for name in _CHANGED}
    return _restored, (type(inner), inner.__getstate__(), changed, inner.spec)


def _restored(kind: Any, state: Any, changed: dict[str, Any], spec: Any = None) -> Any:
    inner = kind.__new__(kind)
    inner.__setstate__(state)
    inner.spec = spec
    for name, values in changed.items():
        getattr(inner.model, name)[:] = values
    _apply(inner, Conditions())
    return inner
