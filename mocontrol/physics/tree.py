"""A model's kinematic tree, with the bodies that no joint separates merged into one link.

Every constant is in world coordinates at the reference pose `qpos0`. A link's rotation is its turn
away from that pose, so no constant rotation is left to multiply by.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import mujoco
import numpy as np

from mocontrol.physics.actuation import Motors
from mocontrol.physics.hulls import Hulls
from mocontrol.physics.pairs import MESH, collision_pairs

FREE, SLIDE, HINGE = (
    int(getattr(mujoco.mjtJoint, f"mjJNT_{kind}")) for kind in ("FREE", "SLIDE", "HINGE")
)


@dataclass(frozen=True)
class Joint:
    kind: int
    position: int
    """Its first index in `qpos`."""
    dof: int
    """Its first index in `qvel`."""
    anchor: np.ndarray
    axis: np.ndarray


@dataclass(frozen=True)
class Link:
    parent: int | None
    joints: list[Joint]
    dofs: list[int]
    """Those of its own joints."""
    chain: list[int]
    """All that move it, from the root's to its own."""
    mass: float
    centre: np.ndarray
    inertia: np.ndarray
    """About `centre`."""


class Tree:
    """The links of a model with one moving tree. Parents come before their children."""

    def __init__(self, mj: mujoco.MjModel) -> None:
        self.mj, self.reference = mj, mujoco.MjData(mj)
        mujoco.mj_kinematics(mj, self.reference)
        self._heads = [body for body in range(mj.nbody) if mj.body_jntnum[body]]
        self.links: list[Link] = []
        for head in self._heads:
            self.links.append(self._link(head))
        self.motors = Motors(mj)
        self.floating = self.links[0].joints[0].kind == FREE

    @cached_property
    def hulls(self) -> Hulls:
        """Of the meshes that can collide."""
        ends = [geom for pair in collision_pairs(self.mj) for geom in (pair.first, pair.second)]
        return Hulls(self.mj, [geom for geom in ends if self.mj.geom_type[geom] == MESH])

    def link_of(self, body: int) -> int | None:
        """`None` for a body that is fixed to the world."""
        head = self.mj.body_weldid[body]
        return self._heads.index(head) if head else None

    def _link(self, head: int) -> Link:
        mj, data = self.mj, self.reference
        parent = self.link_of(mj.body_parentid[head])
        dofs = np.flatnonzero(mj.dof_bodyid == head).tolist()
        joints = [
            Joint(
                kind=int(mj.jnt_type[joint]),
                position=int(mj.jnt_qposadr[joint]),
                dof=int(mj.jnt_dofadr[joint]),
                anchor=data.xanchor[joint],
                axis=data.xaxis[joint],
            )
            for joint in np.flatnonzero(mj.jnt_bodyid == head)
        ]
        bodies = np.flatnonzero(mj.body_weldid == head)
        mass = float(mj.body_mass[bodies].sum())
        centre = mj.body_mass[bodies] @ data.xipos[bodies] / mass if mass else data.xpos[head]
        inertia = np.zeros((3, 3))
        for body in bodies:
            axes, offset = data.ximat[body].reshape(3, 3), data.xipos[body] - centre
            inertia += axes * mj.body_inertia[body] @ axes.T
            inertia += mj.body_mass[body] * (offset @ offset * np.eye(3) - np.outer(offset, offset))
        return Link(
            parent=parent,
            joints=joints,
            dofs=dofs,
            chain=([] if parent is None else self.links[parent].chain) + dofs,
            mass=mass,
            centre=centre,
            inertia=inertia,
        )
