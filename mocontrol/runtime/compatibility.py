"""Which robot an environment holds, and how it differs from the one a controller knows."""

from __future__ import annotations

from typing import Any

import gymnasium
import mujoco
import numpy as np

from mocontrol.errors import InputError
from mocontrol.robots import ROBOTS, Robot
from mocontrol.robots.model import Model
from mocontrol.runtime.origin import Origin
from mocontrol.simulators import BRAX_OWN

_PHYSICS = {
    "friction": ("geom_friction",),
    "masses": ("body_mass",),
    "motor strengths": ("actuator_gear", "actuator_gainprm"),
    "sizes of parts": ("geom_size", "body_pos"),
    "joints": ("dof_damping", "dof_armature", "jnt_stiffness", "jnt_range"),
}


def _joints(model: mujoco.MjModel) -> list[str]:
    return [model.joint(index).name for index in range(model.njnt)]


def simulation(env: Any) -> Any:
    """The object that has the MuJoCo model of `env`, or of the first member of a vector of them."""
    inner = getattr(env, "unwrapped", env)
    while hasattr(inner, "venv"):  # Stable-Baselines3's wrappers.
        inner = inner.venv
    if isinstance(getattr(inner, "model", None), mujoco.MjModel):
        return inner
    if hasattr(inner, "get_attr") and not hasattr(inner, "envs"):
        return inner.get_attr("unwrapped")[0].unwrapped
    if hasattr(inner, "envs"):
        return simulation(inner.envs[0])
    if hasattr(inner, "env_fns"):  # Gymnasium's workers are in other processes.
        return simulation(inner.env_fns[0]())
    raise InputError(
        f"{env} is not a MuJoCo environment. Use agent.make_env(), or gymnasium.make(agent.env_id)."
    )


def identify(env: Any) -> Robot:
    """The robot in `env`, known by its joints: HalfCheetah and Walker2d have the same sizes."""
    inner = simulation(env)
    if isinstance(getattr(inner, "robot", None), Robot):
        return inner.robot  # type: ignore[no-any-return]
    for robot in ROBOTS.values():
        if inner.model.nq == robot.positions and _joints(inner.model) == _joints(Model(robot).mj):
            return robot
    raise InputError(
        f"{env} holds none of these robots: {', '.join(ROBOTS)}. Use agent.make_env()."
    )


def differences(origin: Origin, env: Any) -> list[str]:
    """How the physics of `env` differs from the origin's. Raises if it cannot run there at all."""
    robot, inner, found = origin.robot, simulation(env), identify(env)
    if found.name != robot.name:
        raise InputError(
            f"This controller is for {robot.name}, but the environment holds {found.name}. "
            f"Use agent.make_env(), or load a repertoire for {found.name}."
        )
    space: gymnasium.Space[Any] = getattr(env, "single_observation_space", env.observation_space)
    if space.shape not in ((robot.observations,), (robot.observations + robot.extra_observations,)):
        raise InputError(
            f"The environment's observations have shape {space.shape}, but the controller takes "
            f"the {robot.observations} numbers of {origin.env_id}. Remove the wrapper or option "
            "that changes them."
        )
    theirs, ours = (
        getattr(inner, "simulator", "MuJoCo"),
        origin.simulator if origin.simulator in BRAX_OWN else "MuJoCo",
    )
    if theirs != ours or ours != "MuJoCo":
        return [] if theirs == ours else [f"its physics is {theirs}, not {ours}"]
    expected, model = Model(robot), inner.model

    def same(a: Any, b: Any) -> bool:
        return np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-3, atol=1e-6)

    changed = [
        f"different {label}"
        for label, fields in _PHYSICS.items()
        if not all(same(getattr(model, name), getattr(expected.mj, name)) for name in fields)
    ]
    if not all(
        same(getattr(model.opt, name), getattr(expected.mj.opt, name))
        for name in ("gravity", "integrator")
    ):
        changed.append("different gravity or integrator")
    if not same(inner.dt, expected.dt):
        changed.append(f"a step lasts {inner.dt:g} s, not {expected.dt:g} s")
    return changed
