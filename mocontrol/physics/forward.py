"""From a state to its acceleration: MuJoCo's `mj_forward`."""

from __future__ import annotations

from dataclasses import dataclass

from mocontrol.compiler.numbers import Number, Vector
from mocontrol.compiler.tracer import keep_together
from mocontrol.physics import constraints, dynamics, solver
from mocontrol.physics.actuation import Actuation, State
from mocontrol.physics.collision import collide
from mocontrol.physics.kinematics import Kinematics
from mocontrol.physics.pairs import Pair
from mocontrol.physics.sparse import Matrix
from mocontrol.physics.tree import Tree
from mocontrol.physics.world import World

ACCURACY = 1e-3
"""The error in an acceleration, in m/s² or rad/s², at which the solver may stop."""


@dataclass(frozen=True)
class Forward:
    """`mass` and `qacc` are in the axes of `kinematics`."""

    kinematics: Kinematics
    mass: Matrix
    actuation: Actuation
    on_floor: dict[int, Number]
    qacc: Vector


def forward(
    tree: Tree, pairs: list[Pair], world: World, state: State, ctrl: Vector, guess: Vector
) -> Forward:
    keep_together()
    mj, kinematics = tree.mj, Kinematics(tree, state.qpos, state.qvel)
    qpos, qvel = state.qpos, kinematics.qvel

    inertias = dynamics.inertias(tree, kinematics, world)
    mass = dynamics.mass_matrix(tree, kinematics, inertias)
    actuation = tree.motors.actuate(state._replace(qvel=qvel), ctrl, world.strength)
    force = actuation.forces + dynamics.passive_forces(tree, qpos, qvel)
    force = force - dynamics.bias_forces(tree, kinematics, inertias)

    collisions = collide(tree, kinematics, pairs, world.ground)
    rows = constraints.joint_friction(mj, qvel) + constraints.joint_limits(mj, qpos, qvel)
    rows += [
        constraints.contact_constraints(mj, kinematics, each, world.friction)
        for each in collisions.contacts
    ]

    keep_together()
    qacc = solver.solve(mass, force, rows, guess, tolerance=mj.stat.meaninertia * ACCURACY**2)
    return Forward(kinematics, mass, actuation, collisions.on_floor, qacc)
