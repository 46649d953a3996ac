"""Where each link is and how it moves: MuJoCo's `mj_kinematics`, `mj_comPos` and `mj_comVel`.

Two choices differ from MuJoCo's. Positions and spatial vectors are taken from an *origin* that
travels with the root, so float32 is as accurate 500 m from the start as at it. And a free joint
turns about the world's axes rather than the torso's, which makes its motion vectors constants.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mocontrol.compiler.numbers import Vector, is_constant, vector
from mocontrol.physics.algebra import cross, cross_motion, rotation, rotation_about
from mocontrol.physics.tree import FREE, HINGE, Joint, Tree


@dataclass(frozen=True)
class Pose:
    """A link has turned by `rotation`, and its point `reference` is now at `position`."""

    rotation: Vector
    position: Vector
    reference: np.ndarray

    def place(self, point: np.ndarray) -> Vector:
        """Where the link's `point`, given at the reference pose, is now."""
        return self.position + self.rotation @ (point - self.reference)


class Kinematics:
    """One pass from the root to the leaves.

    Attributes:
        origin: In the world.
        poses, velocities: Per link.
        drifts: Per link, its acceleration when no degree of freedom accelerates.
        motions: Per degree of freedom, the spatial velocity that a unit of it gives (`cdof`).
        qvel: With a free joint's spin in the world's axes.
    """

    def __init__(self, tree: Tree, qpos: Vector, qvel: Vector) -> None:
        self._tree, self._qpos, self.qvel = tree, qpos, vector(qvel)
        self.origin = vector(tree.links[0].joints[0].anchor)
        self.poses: list[Pose] = []
        self.velocities: list[Vector] = []
        self.drifts: list[Vector] = []
        self.motions: list[Vector] = []
        for link in tree.links:
            if link.parent is None:
                pose = Pose(np.eye(3, dtype=object), np.zeros(3, object), link.joints[0].anchor)
                velocity = drift = np.zeros(6, object)
            else:
                pose = self.poses[link.parent]
                velocity, drift = self.velocities[link.parent], self.drifts[link.parent]
            for joint in link.joints:
                if joint.kind == FREE:
                    pose, velocity, drift = self._free_joint(joint)
                    continue
                pose, motion = self._through(joint, pose, is_root=link.parent is None)
                self.motions.append(motion)
                change = motion * self.qvel[joint.dof]
                velocity, drift = velocity + change, drift + cross_motion(velocity, change)
            self.poses.append(pose)
            self.velocities.append(velocity)
            self.drifts.append(drift)

    def _free_joint(self, joint: Joint) -> tuple[Pose, Vector, Vector]:
        self.origin, self._torso_axes = self._qpos[:3], rotation(self._qpos[3:7])
        linear = self.qvel[:3]
        self.qvel[3:6] = spin = self._torso_axes @ self.qvel[3:6]
        self.motions += list(np.roll(np.eye(6, dtype=object), 3, axis=1))
        turn = self._torso_axes @ rotation(self._tree.mj.qpos0[3:7]).T
        pose = Pose(turn, np.zeros(3, object), joint.anchor)
        return pose, np.r_[spin, linear], np.r_[np.zeros(3, object), cross(linear, spin)]

    def _through(self, joint: Joint, pose: Pose, *, is_root: bool) -> tuple[Pose, Vector]:
        """The pose beyond a hinge or a slide, and the joint's motion vector."""
        axis = pose.rotation @ joint.axis
        amount = self._qpos[joint.position] - self._tree.mj.qpos0[joint.position]
        if joint.kind == HINGE:
            anchor = pose.place(joint.anchor)
            turn = pose.rotation @ rotation_about(joint.axis, amount)
            return Pose(turn, anchor, joint.anchor), np.r_[axis, cross(anchor, axis)]
        if is_root and all(map(is_constant, axis)):
            self.origin = self.origin + axis * amount
        else:
            pose = Pose(pose.rotation, pose.position + axis * amount, pose.reference)
        return pose, np.r_[np.zeros(3, object), axis]

    def as_mujocos(self, rates: Vector) -> Vector:
        """Velocities or accelerations, with a free joint's spin back in the torso's axes."""
        if not self._tree.floating:
            return rates
        return np.r_[rates[:3], self._torso_axes.T @ rates[3:6], rates[6:]]
