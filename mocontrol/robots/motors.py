"""What an action from -1 to 1 does to each motor of a user's robot."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from fnmatch import fnmatchcase

import mujoco
import numpy as np

from mocontrol.errors import InputError, unknown
from mocontrol.robots.file import REACH, RobotFile, Tuning
from mocontrol.robots.scene import HINGE, SLIDE

SLIDE_SHARE = 0.5
"""Of a slide's range, for each radian of reach."""

DAMPING_SECONDS = 0.025
"""A PD layer's damping, over its stiffness."""

FULL_TORQUE_SHARE = 0.5
"""Of its speed limit, up to which a motor has all its torque. From there it falls in a line."""


def motor_names(mj: mujoco.MjModel) -> tuple[str, ...]:
    return tuple(
        mj.actuator(index).name or mj.joint(mj.actuator_trnid[index, 0]).name or f"motor_{index}"
        for index in range(mj.nu)
    )


def servos(mj: mujoco.MjModel) -> np.ndarray:
    """Per motor, whether it pulls its joint to a position."""
    return np.asarray((mj.actuator_biastype != 0) & (mj.actuator_biasprm[:, 1] < 0))


def named_motors(mj: mujoco.MjModel, patterns: Iterable[str]) -> list[int]:
    """Those with one of the names, or on a joint that has it. A `*` stands for any text."""
    motors, found = motor_names(mj), set()
    joints = [mj.joint(joint).name for joint in mj.actuator_trnid[:, 0]]
    for pattern in patterns:
        matching = {
            index
            for index, names in enumerate(zip(motors, joints, strict=True))
            if any(name == pattern or fnmatchcase(name, pattern) for name in names)
        }
        if not matching:
            raise unknown("motor", pattern, motors)
        found |= matching
    return sorted(found)


def check_motors(mj: mujoco.MjModel) -> None:
    dynamics = mujoco.mjtDyn
    filters = dynamics.mjDYN_NONE, dynamics.mjDYN_FILTER, dynamics.mjDYN_FILTEREXACT
    for index in range(mj.nu):
        simple = (
            mj.actuator_trntype[index] == int(mujoco.mjtTrn.mjTRN_JOINT)
            and mj.jnt_type[mj.actuator_trnid[index, 0]] in (HINGE, SLIDE)
            and mj.actuator_dyntype[index] in map(int, filters)
            and mj.actuator_gaintype[index] == int(mujoco.mjtGain.mjGAIN_FIXED)
            and mj.actuator_biastype[index] <= int(mujoco.mjtBias.mjBIAS_AFFINE)
            and mj.actuator_gainprm[index, 0] * mj.actuator_gear[index, 0] != 0
        )
        if not simple:
            raise InputError(
                f"Actuator {mj.actuator(index).name or index} must be a <motor>, <position> or "
                "<velocity> on a hinge or slide joint, with a gear that is not 0."
            )


def tune_motors(
    spec: mujoco.MjSpec,
    mj: mujoco.MjModel,
    file: RobotFile,
    *,
    pose: np.ndarray,
    driven: Collection[int],
    speed_limits: Mapping[str, float],
) -> None:
    """Make each control an action. `file.actions` is settled, and `mj` is `spec` compiled."""
    tunings = [Tuning()] * mj.nu
    for pattern, tuning in file.joints.items():
        for index in named_motors(mj, [pattern]):
            tunings[index] = tunings[index].model_copy(update=tuning.model_dump(exclude_none=True))
    if file.actions == "range" and (file.reach or any(each.reach for each in tunings)):
        raise InputError('reach is measured from the standing pose. Set actions = "pose".')
    for index, tuning in enumerate(tunings):
        motor, held = Motor(mj, index), index not in driven
        reach = motor.travel(tuning.reach or file.reach or REACH)
        if tuning.torque:
            motor.limit_torque(tuning.torque)
        if not motor.is_servo and (file.pd or held or tuning.stiffness):
            gains = (file.pd.model_dump() if file.pd else {}) | tuning.model_dump(exclude_none=True)
            motor.make_servo(
                min(reach, motor.travel(REACH)) if file.task == "steer" else reach,
                gains.get("stiffness"),
                gains.get("damping"),
            )
        else:
            motor.set_gains(tuning.stiffness, tuning.damping)
        if speed := tuning.speed_limit or speed_limits.get(mj.joint(motor.joint).name):
            motor.limit_speed(speed)
        about_pose = motor.is_servo and (file.actions == "pose" or held)
        motor.write(spec, *(motor.about(pose, reach) if about_pose else motor.whole_range()))


class Motor:
    """One actuator while it is being changed. Its force is `gain * control + bias @ (1, x, x')`.

    Attributes:
        drag: The force that it loses for each unit of speed, as a DC motor does to its back-EMF.
            A second actuator takes that off, so that `forces` bound what is left at each speed.
        torques: The limit of both together, on the joint.
    """

    def __init__(self, mj: mujoco.MjModel, index: int) -> None:
        self._mj, self._index, self.name = mj, index, motor_names(mj)[index]
        self.joint = joint = mj.actuator_trnid[index, 0]
        self.gear, self.gain = mj.actuator_gear[index, 0], mj.actuator_gainprm[index, 0]
        self.bias = mj.actuator_biasprm[index, :3] * bool(mj.actuator_biastype[index])
        self.controls = mj.actuator_ctrlrange[index] if mj.actuator_ctrllimited[index] else None
        self.forces = mj.actuator_forcerange[index] if mj.actuator_forcelimited[index] else None
        self.torques = mj.jnt_actfrcrange[joint] if mj.jnt_actfrclimited[joint] else None
        self.drag = 0.0

    @property
    def is_servo(self) -> bool:
        return bool(self.bias[1] < 0)

    @property
    def stiffness(self) -> float:
        return float(-self.bias[1] * self.gear**2)

    @property
    def limits(self) -> np.ndarray | None:
        """Of its force at rest, by whatever limits that."""
        ranges = [self.forces, None if self.torques is None else np.sort(self.torques / self.gear)]
        if not self.is_servo and self.controls is not None:
            ranges.append(np.sort(self.controls * self.gain + self.bias[0]))
        if not (known := [each for each in ranges if each is not None]):
            return None
        return np.array([max(low for low, _ in known), min(high for _, high in known)])

    @property
    def usual_stiffness(self) -> float:
        """That gives its full torque at `REACH` from its target. 0 if its torque has no limit."""
        return 0.0 if self.limits is None else float(abs(self.limits * self.gear).max() / REACH)

    def _known_limits(self) -> np.ndarray:
        if (limits := self.limits) is None:
            raise InputError(
                f"Nothing limits the motor {self.name}. Limit it with a ctrlrange or a forcerange "
                f'(in a URDF, an effort), or add [joints."{self.name}"] and torque = N to the '
                "robot file."
            )
        return limits

    def travel(self, reach: float) -> float:
        """`reach` in the joint's own unit."""
        mj, joint = self._mj, self.joint
        if mj.jnt_type[joint] == SLIDE and mj.jnt_limited[joint]:
            return float(reach * SLIDE_SHARE * np.ptp(mj.jnt_range[joint]))
        return reach

    def limit_torque(self, torque: float) -> None:
        self.forces = np.array([-torque, torque]) / abs(self.gear)
        if self.torques is not None:
            self.torques = np.array([-torque, torque])
        if not self.bias.any():
            self.controls = self.forces / abs(self.gain)

    def make_servo(self, reach: float, stiffness: float | None, damping: float | None) -> None:
        """Within the same torque at each speed. By default it gives all of it at `reach`."""
        limits, drag = self._known_limits(), -self.bias[2]
        stall = None if self.controls is None else np.sort(self.controls * self.gain + self.bias[0])
        stiffness = stiffness or abs(self.gear * limits).max() / reach
        self.gain, self.forces, self.controls = stiffness / self.gear**2, limits, None
        self.bias = np.array([0, -self.gain, 0])
        self.set_gains(None, self._usual_damping(stiffness) if damping is None else damping)
        if drag > 0 and stall is not None:
            self._add_drag(drag, stall)

    def _usual_damping(self, stiffness: float) -> float:
        mj, damping = self._mj, DAMPING_SECONDS * stiffness
        if mj.opt.integrator in (mujoco.mjtIntegrator.mjINT_EULER, mujoco.mjtIntegrator.mjINT_RK4):
            # These take a motor's damping explicitly, and too much of it rings.
            inertia = 1 / mj.dof_invweight0[mj.jnt_dofadr[self.joint]]
            return float(min(damping, 0.5 * inertia / mj.opt.timestep))
        return damping

    def set_gains(self, stiffness: float | None, damping: float | None) -> None:
        """A servo keeps its targets, and by default its ratio of damping."""
        if stiffness:
            factor = stiffness / self.stiffness
            self.gain, self.bias = self.gain * factor, self.bias * [factor, factor, factor**0.5]
        if damping is not None:
            self.bias = np.r_[self.bias[:2], -damping / self.gear**2]

    def limit_speed(self, speed: float) -> None:
        stall = self._known_limits() / (1 - FULL_TORQUE_SHARE)
        self._add_drag(abs(stall).max() / (speed * abs(self.gear)), stall)

    def _add_drag(self, drag: float, stall: np.ndarray) -> None:
        if (self._mj.actuator_trnid[:, 0] == self.joint).sum() > 1:
            raise InputError(
                f"{self.name} shares its joint, so it can have no speed limit. Keep one."
            )
        self.drag, self.torques, self.forces = (
            drag,
            np.sort(self._known_limits() * self.gear),
            stall,
        )

    def _holding(self, position: float) -> float:
        """The control at which a servo is at rest with its joint at `position`."""
        return float(-(self.bias[0] + self.bias[1] * position * self.gear) / self.gain)

    def about(self, pose: np.ndarray, reach: float) -> tuple[float, float]:
        """A servo's control at action 0, and its change for an action of 1."""
        middle = self._holding(pose[self._mj.jnt_qposadr[self.joint]])
        middle = middle if self.controls is None else np.clip(middle, *self.controls)
        return middle, abs(self._holding(reach) - self._holding(0))

    def whole_range(self) -> tuple[float, float]:
        """The same, if actions span its controls, or else its joint or its force."""
        if self.controls is not None:
            low, high = self.controls
        elif self.is_servo and self._mj.jnt_limited[self.joint]:
            low, high = sorted(map(self._holding, self._mj.jnt_range[self.joint]))
        elif self.bias.any():
            raise InputError(f"Nothing limits the servo {self.name}. Limit it with a ctrlrange.")
        else:
            low, high = np.sort(self._known_limits() / self.gain)
        return (low + high) / 2, (high - low) / 2

    def write(self, spec: mujoco.MjSpec, middle: float, half: float) -> None:
        mj, index, motor = self._mj, self._index, spec.actuators[self._index]
        controls = np.array([-np.inf, np.inf]) if self.controls is None else self.controls
        motor.biastype, motor.inheritrange = mujoco.mjtBias.mjBIAS_AFFINE, 0
        motor.biasprm[:3] = self.bias + np.array([self.gain * middle, 0, self.drag])
        motor.gainprm[0] = self.gain * half
        if motor.biasprm[2] > 0 and np.isclose(motor.gainprm[0], -motor.biasprm[1], rtol=2e-5):
            # Were the two equal, MuJoCo would read that positive number as a ratio of damping.
            motor.gainprm[0] *= 1 + 5e-5
        motor.ctrlrange, motor.ctrllimited = np.clip((controls - middle) / half, -1, 1), True
        if mj.actuator_actlimited[index]:
            motor.actrange = (mj.actuator_actrange[index] - middle) / half
        if self.forces is not None:
            motor.forcerange, motor.forcelimited = self.forces, True
        if self.torques is not None:
            joint = spec.joint(motor.target)
            joint.actfrcrange, joint.actfrclimited = self.torques, True
        if self.drag:
            brake = spec.add_actuator(name=f"{self.name} back-EMF", target=motor.target)
            brake.trntype, brake.gear, brake.group = motor.trntype, motor.gear, motor.group
            brake.dyntype, brake.biastype = mujoco.mjtDyn.mjDYN_NONE, motor.biastype
            brake.gainprm[0], brake.biasprm[:3] = 0, [0, 0, -self.drag]
            brake.ctrllimited = brake.forcelimited = brake.actlimited = False
            brake.inheritrange = 0
