"""The equation of motion without constraints, `M qacc = force`."""

from __future__ import annotations

from typing import Any

import numpy as np

from mocontrol.compiler.numbers import Number, Vector, vector
from mocontrol.physics.algebra import Inertia, cross_force, symmetric
from mocontrol.physics.kinematics import Kinematics, Pose
from mocontrol.physics.sparse import Matrix
from mocontrol.physics.tree import FREE, Link, Tree
from mocontrol.physics.world import World


def spatial_inertia(link: Link, pose: Pose) -> Inertia:
    # Written as a ball's inertia plus what each principal axis adds, a round link costs nothing
    # to rotate, and a capsule a third.
    moments, axes = np.linalg.eigh(link.inertia)
    centre = pose.place(link.centre)
    moment = centre * link.mass
    rotational = np.eye(3, dtype=object) * (moments[1] + moment @ centre) - np.outer(moment, centre)
    for extra, axis in zip(moments - moments[1], axes.T, strict=True):
        direction = pose.rotation @ axis
        rotational = rotational + np.outer(direction * extra, direction)
    return Inertia(link.mass, moment, symmetric(rotational))


def _point_mass(mass: Number, place: Vector) -> Inertia:
    moment = place * mass
    rotational = np.eye(3, dtype=object) * (moment @ place) - np.outer(moment, place)
    return Inertia(mass, moment, symmetric(rotational))


def inertias(tree: Tree, kinematics: Kinematics, world: World) -> list[Inertia]:
    """Of each link."""
    factors = [1.0] * len(tree.links) if world.mass is None else list(world.mass)
    found = [
        spatial_inertia(link, pose) * factor
        for link, pose, factor in zip(tree.links, kinematics.poses, factors, strict=True)
    ]
    if world.load is not None:
        pose, data, mass = kinematics.poses[0], tree.reference, tree.mj.body_mass[1] * factors[0]
        centre = pose.place(data.xipos[1])
        shift = pose.rotation @ (data.xmat[1].reshape(3, 3).astype(object) @ world.load[1:])
        found[0] += _point_mass(mass + world.load[0], centre + shift) + _point_mass(-mass, centre)
    return found


def _subtree_sums(tree: Tree, values: list[Any]) -> list[Any]:
    sums = list(values)
    for index in reversed(range(len(sums))):
        if (parent := tree.links[index].parent) is not None:
            sums[parent] = sums[parent] + sums[index]
    return sums


def mass_matrix(tree: Tree, kinematics: Kinematics, inertias: list[Inertia]) -> Matrix:
    """The composite rigid body algorithm (Featherstone, section 6.2; `mj_crb`)."""
    matrix: Matrix = {}
    for link, composite in zip(tree.links, _subtree_sums(tree, inertias), strict=True):
        for dof in link.dofs:
            momentum = composite @ kinematics.motions[dof]
            for other in link.chain[: link.chain.index(dof) + 1]:
                matrix[dof, other] = kinematics.motions[other] @ momentum
            matrix[dof, dof] += tree.mj.dof_armature[dof]
    return matrix


def bias_forces(tree: Tree, kinematics: Kinematics, inertias: list[Inertia]) -> Vector:
    """Coriolis, centrifugal and gravity forces, by Newton-Euler (section 5.3; `mj_rne`)."""
    upward = np.r_[np.zeros(3), -tree.mj.opt.gravity]
    forces = [
        inertia @ (drift + upward) + cross_force(velocity, inertia @ velocity)
        for inertia, velocity, drift in zip(
            inertias, kinematics.velocities, kinematics.drifts, strict=True
        )
    ]
    return vector(
        kinematics.motions[dof] @ force
        for link, force in zip(tree.links, _subtree_sums(tree, forces), strict=True)
        for dof in link.dofs
    )


def passive_forces(tree: Tree, qpos: Vector, qvel: Vector) -> Vector:
    """The joints' dampers and springs (`mj_passive`)."""
    mj = tree.mj
    forces = qvel * -mj.dof_damping
    for joint in np.flatnonzero(mj.jnt_type != FREE):
        at = mj.jnt_qposadr[joint]
        forces[mj.jnt_dofadr[joint]] -= (qpos[at] - mj.qpos_spring[at]) * mj.jnt_stiffness[joint]
    return forces
