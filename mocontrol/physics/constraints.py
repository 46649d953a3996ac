"""Joint limits, joint friction and contacts as soft constraints: MuJoCo's `mj_makeConstraint`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import mujoco
import numpy as np

from mocontrol.compiler.functions import minimum
from mocontrol.compiler.numbers import Number, Vector, vector, where
from mocontrol.compiler.records import Records
from mocontrol.compiler.tracer import when
from mocontrol.physics.algebra import cross
from mocontrol.physics.collision import Contacts
from mocontrol.physics.costs import Cone, Cost, Huber, Pyramid
from mocontrol.physics.kinematics import Kinematics


@dataclass(frozen=True)
class Constraints:
    """Constraints with one kind of cost, on the same degrees of freedom.

    A record's cost is `stiffness * cost(axes @ jacobian @ qacc[dofs] - reference)`. MuJoCo's
    Jacobian is `axes @ jacobian`. Apart, the two have many constants that fold away.
    """

    cost: Cost
    dofs: list[int]
    records: Records


@dataclass(frozen=True)
class Softness:
    """A constraint's spring and damper, from `solref` and `solimp` (MuJoCo's solver parameters)."""

    solref: Sequence[float]
    solimp: Sequence[float]
    timestep: float

    @property
    def _bounds(self) -> np.ndarray:
        return np.clip(self.solimp[:2], mujoco.mjMINIMP, mujoco.mjMAXIMP)

    def impedance(self, depth: Number) -> Number:
        (low, high), (width, middle, power) = self._bounds, self.solimp[2:]
        if low == high or width <= mujoco.mjMINVAL:
            return (low + high) / 2
        middle, power = np.clip(middle, mujoco.mjMINIMP, mujoco.mjMAXIMP), round(power)
        x = minimum(abs(depth) / width, 1.0)
        rising = math.prod([x] * power) / middle ** (power - 1)
        levelling = 1 - math.prod([1 - x] * power) / (1 - middle) ** (power - 1)
        return low + (high - low) * where(x < middle, rising, levelling)

    @property
    def spring_and_damper(self) -> tuple[float, float]:
        high = self._bounds[1]
        if self.solref[0] <= 0:
            return -self.solref[0] / high**2, -self.solref[1] / high
        time, ratio = max(self.solref[0], 2 * self.timestep), self.solref[1]
        return 1 / (high * time * ratio) ** 2, 2 / (high * time)

    def respond(self, depth: Number, velocity: Vector, weight: Number) -> tuple[Number, Vector]:
        """The stiffness (`efc_D`) and the reference acceleration. The first row has `depth`."""
        impedance, (spring, damper) = self.impedance(depth), self.spring_and_damper
        reference = velocity * -damper
        reference[0] -= impedance * depth * spring
        return impedance / ((1 - impedance) * weight), reference


def joint_limits(mj: mujoco.MjModel, qpos: Vector, qvel: Vector) -> list[Constraints]:
    found = []
    for joint in np.flatnonzero(mj.jnt_limited):
        x, dof, (low, high) = qpos[mj.jnt_qposadr[joint]], mj.jnt_dofadr[joint], mj.jnt_range[joint]
        depth, records = minimum(x - low, high - x) - mj.jnt_margin[joint], Records(1)
        with when((depth < 0).any()):
            sign = where(x < (low + high) / 2, 1.0, -1.0)
            softness = Softness(mj.jnt_solref[joint], mj.jnt_solimp[joint], mj.opt.timestep)
            stiffness, reference = softness.respond(
                depth, vector([sign * qvel[dof]]), mj.dof_invweight0[dof]
            )
            records.append(
                axes=[[1.0]],
                jacobian=[[sign]],
                stiffness=where(depth < 0, stiffness, 0.0),
                reference=reference,
            )
        found.append(Constraints(Pyramid(1), [int(dof)], records))
    return found


def joint_friction(mj: mujoco.MjModel, qvel: Vector) -> list[Constraints]:
    found = []
    for dof in np.flatnonzero(mj.dof_frictionloss):
        softness, records = (
            Softness(mj.dof_solref[dof], mj.dof_solimp[dof], mj.opt.timestep),
            Records(1),
        )
        stiffness, reference = softness.respond(0.0, qvel[[dof]], mj.dof_invweight0[dof])
        records.append(axes=[[1.0]], jacobian=[[1.0]], stiffness=stiffness, reference=reference)
        found.append(Constraints(Huber(mj.dof_frictionloss[dof] / stiffness), [int(dof)], records))
    return found


def contact_constraints(
    mj: mujoco.MjModel, kinematics: Kinematics, contacts: Contacts, friction: Number
) -> Constraints:
    """`friction` multiplies the surface's sliding friction."""
    surface, size = contacts.surface, contacts.surface.condim
    softness = Softness(surface.solref, surface.solimp, mj.opt.timestep)
    # Scaling each axis by its friction coefficient makes the cone round, or the pyramid regular.
    frictions = vector(surface.friction) * vector([friction, friction, 1.0, 1.0, 1.0])
    sliding, scales = frictions[0], vector([1.0, *frictions[: size - 1]])
    slope = sliding / math.sqrt(mj.opt.impratio)
    cost: Cost = Pyramid(size)
    if size == 1:
        compliance = 1.0
    elif mj.opt.cone == mujoco.mjtCone.mjCONE_PYRAMIDAL:
        compliance = 2 * slope**2 * (1 + sliding**2)
    else:
        cost, compliance, scales[0] = Cone(slope), slope**2, slope

    for contact in contacts.records:
        point, frame, depth = contact.point, contact.frame, contact.depth
        motions = vector(kinematics.motions[dof] for dof in contacts.dofs)
        linear = vector(motion[3:] + cross(motion[:3], point) for motion in motions)
        jacobian, axes = np.c_[linear, motions[:, :3]].T * contact.signs, np.zeros((6, 6), object)
        axes[:3, :3] = axes[3:, 3:] = frame
        if size == 1:
            jacobian, axes = frame[:1] @ jacobian[:3], vector([[1.0]])
        elif size == 3:
            jacobian, axes = jacobian[:3], frame
        velocity = axes[:size] @ (jacobian @ kinematics.qvel[contacts.dofs])
        stiffness, reference = softness.respond(depth, velocity, contact.weight * compliance)
        contact.set(
            axes=axes[:size] * scales[:, None],
            jacobian=jacobian,
            stiffness=where(depth < 0, stiffness, 0.0),
            reference=reference * scales,
        )
    return Constraints(cost, contacts.dofs, contacts.records)
