"""From a state to its acceleration: MuJoCo's `mj_forward`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from mocontrol.simulators.simd import constraints, dynamics, solver
from mocontrol.simulators.simd.actuation import Actuation, actuate
from mocontrol.simulators.simd.algebra import Vector
from mocontrol.simulators.simd.collision import collide
from mocontrol.simulators.simd.kinematics import Kinematics
from mocontrol.simulators.simd.pairs import Pair
from mocontrol.simulators.simd.sparse import Matrix
from mocontrol.simulators.simd.tracer import Number
from mocontrol.simulators.simd.tree import Tree

ACCURACY = 1e-3
"""The error in an acceleration, in m/s² or rad/s², at which the solver may stop."""


class State(NamedTuple):
    qpos: Vector
    qvel: Vector
    act: Vector


@dataclass(frozen=True)
class Forward:
    """`mass` and `qacc` are in the axes of `kinematics`."""

    kinematics: Kinematics
    mass: Matrix
    actuation: Actuation
    on_floor: dict[int, Number]
    qacc: Vector


def forward(tree: Tree, pairs: list[Pair], state: State, ctrl: Vector, guess: Vector) -> Forward:
    mj, kinematics = tree.mj, Kinematics(tree, state.qpos, state.qvel)
    qpos, qvel = state.qpos, kinematics.qvel

    inertias = list(map(dynamics.spatial_inertia, tree.links, kinematics.poses))
    mass = dynamics.mass_matrix(tree, kinematics, inertias)
    actuation = actuate(mj, qpos, qvel, state.act, ctrl)
    force = actuation.forces + dynamics.passive_forces(tree, qpos, qvel)
    force = force - dynamics.bias_forces(tree, kinematics, inertias)

    collisions = collide(tree, kinematics, pairs)
    rows = constraints.joint_friction(mj, qvel) + constraints.joint_limits(mj, qpos, qvel)
    rows += [constraints.contact_constraints(mj, kinematics, each) for each in collisions.contacts]

    qacc = solver.solve(mass, force, rows, guess, tolerance=mj.stat.meaninertia * ACCURACY**2)
    return Forward(kinematics, mass, actuation, collisions.on_floor, qacc)
