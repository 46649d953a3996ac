"""One step of the physics in time: MuJoCo's `mj_Euler`, `mj_implicit` and `mj_RungeKutta`."""

from __future__ import annotations

from collections.abc import Callable

import mujoco
import numpy as np

from mocontrol.compiler.numbers import Number, Vector
from mocontrol.compiler.records import look_up
from mocontrol.compiler.tracer import Variables, loop
from mocontrol.physics import sparse
from mocontrol.physics.actuation import State, filter_times
from mocontrol.physics.algebra import is_zero, turned
from mocontrol.physics.forward import Forward
from mocontrol.physics.tree import Tree

EULER, RK4, IMPLICIT_FAST = (
    int(getattr(mujoco.mjtIntegrator, f"mjINT_{kind}")) for kind in ("EULER", "RK4", "IMPLICITFAST")
)


def integrate(tree: Tree, state: State, forward: Callable[[State], Forward]) -> State:
    if tree.mj.opt.integrator == RK4:
        return _runge_kutta(tree, state, forward)
    return _semi_implicit(tree, state, forward(state))


def _moved(tree: Tree, qpos: Vector, qvel: Vector, time: Number) -> Vector:
    shift = qvel * time
    if not tree.floating:
        return qpos + shift
    return np.r_[qpos[:3] + shift[:3], turned(qpos[3:7], shift[3:6]), qpos[7:] + shift[6:]]


def _activated(mj: mujoco.MjModel, act: Vector, rates: Vector) -> Vector:
    """The activations after a step. An exact filter's decay within it is known in closed form."""
    times, step = filter_times(mj), mj.opt.timestep
    exact = mj.actuator_dyntype[mj.actuator_actadr >= 0] == mujoco.mjtDyn.mjDYN_FILTEREXACT
    return act + rates * np.where(exact, -times * np.expm1(-step / times), step)


def _semi_implicit(tree: Tree, state: State, now: Forward) -> State:
    """Damping acts at the new velocity: the joints' own, and under `implicitfast` the servos'."""
    mj, step, qacc = tree.mj, tree.mj.opt.timestep, now.qacc
    damping = mj.dof_damping.astype(object)
    if mj.opt.integrator == IMPLICIT_FAST:
        damping = damping + now.actuation.damping
    elif mj.opt.disableflags & mujoco.mjtDisableBit.mjDSBL_EULERDAMP:
        damping = damping * 0.0
    if not is_zero(damping):
        damped = now.mass | {(i, i): now.mass[i, i] + x * step for i, x in enumerate(damping)}
        qacc = qacc - sparse.solve(damped, damping * step * qacc)
    qvel = state.qvel + now.kinematics.as_mujocos(qacc) * step
    act = _activated(mj, state.act, now.actuation.activation_rates)
    return State(_moved(tree, state.qpos, qvel, step), qvel, act)


def _runge_kutta(tree: Tree, start: State, forward: Callable[[State], Forward]) -> State:
    step = tree.mj.opt.timestep
    stage = [Variables(part) for part in start]
    means = [Variables([0.0] * len(part)) for part in (start.qvel, start.qvel, start.act)]
    with loop(4) as each:
        state = State(*(part.get() for part in stage))
        now = forward(state)
        qacc, act_rates = now.kinematics.as_mujocos(now.qacc), now.actuation.activation_rates
        weight = look_up([1 / 6, 1 / 3, 1 / 3, 1 / 6], each.index)
        for mean, rates in zip(means, (state.qvel, qacc, act_rates), strict=True):
            mean.add(rates * weight)
        each.leave_unless(each.index < 3)
        ahead = look_up([step / 2, step / 2, step], each.index)
        stage[0].set(_moved(tree, start.qpos, state.qvel, ahead))
        stage[1].set(start.qvel + qacc * ahead)
        stage[2].set(start.act + act_rates * ahead)
    qvel, qacc, act_rates = (mean.get() for mean in means)
    return State(
        qpos=_moved(tree, start.qpos, qvel, step),
        qvel=start.qvel + qacc * step,
        act=_activated(tree.mj, start.act, act_rates),
    )
