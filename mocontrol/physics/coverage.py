"""Which of a model's features the simulator has. Nothing is left out without a word."""

from __future__ import annotations

from dataclasses import dataclass

import mujoco
import numpy as np

from mocontrol.physics.integrators import EULER, IMPLICIT_FAST, RK4
from mocontrol.physics.pairs import PLANE, Pair, collision_pairs
from mocontrol.physics.shapes import ON_EACH_OTHER, ON_THE_FLOOR
from mocontrol.physics.tree import FREE, HINGE, SLIDE
from mocontrol.robots import Robot
from mocontrol.robots.model import compile_spec, load_spec

_UNLESS_ZERO = {
    "equality constraints": ("neq",),
    "flexes": ("nflex",),
    "plugins": ("nplugin",),
    "mocap bodies": ("nmocap",),
    "gravity compensation": ("body_gravcomp",),
    "polynomial springs and dampers": (
        "jnt_stiffnesspoly",
        "dof_dampingpoly",
        "tendon_stiffnesspoly",
        "tendon_dampingpoly",
    ),
    "tendons that exert force": (
        "tendon_limited",
        "tendon_stiffness",
        "tendon_damping",
        "tendon_frictionloss",
        "tendon_armature",
    ),
    "armature or damping on an actuator": (
        "actuator_armature",
        "actuator_damping",
        "actuator_dampingpoly",
    ),
    "actuator delays": ("actuator_delay",),
    "limited activations": ("actuator_actlimited",),
    "early activations": ("actuator_actearly",),
    "contact gaps": ("geom_gap", "pair_gap"),
    "adhesion": ("geom_adhesion", "pair_adhesion"),
    "moving surfaces": ("geom_surfacevel",),
    "solreffriction": ("pair_solreffriction",),
}

_OPTIONS_UNLESS_ZERO = {
    "fluid forces": ("density", "viscosity"),
    "the noslip solver": ("noslip_iterations",),
    "disabled actuator groups": ("disableactuator",),
}

_KNOWN_FLAGS = (
    # These two are followed. The others do not change the motion.
    "EULERDAMP",
    "FILTERPARENT",
    "AUTORESET",
    "ENERGY",
    "FWDINV",
    "INVDISCRETE",
    "ISLAND",
    "MIDPHASE",
    "MULTICCD",
    "NATIVECCD",
    "SENSOR",
    "WARMSTART",
)

ENOUGH_ITERATIONS = 20
"""Of MuJoCo's Newton solver, for it to converge."""


def uncovered(mj: mujoco.MjModel) -> list[str]:
    """The features that keep a model out of this simulator, in words."""
    found = [
        feature
        for owner, table in ((mj, _UNLESS_ZERO), (mj.opt, _OPTIONS_UNLESS_ZERO))
        for feature, fields in table.items()
        if any(np.any(getattr(owner, field)) for field in fields)
    ]
    return found + _flags(mj) + _joints(mj) + _actuators(mj) + _contacts(mj)


def _present(features: dict[str, object]) -> list[str]:
    return [feature for feature, found in features.items() if np.any(found)]  # type: ignore[call-overload]


def _flags(mj: mujoco.MjModel) -> list[str]:
    return [
        f"the flag {name.partition('_')[2].lower()}"
        for bits, kind in (
            (mj.opt.disableflags, mujoco.mjtDisableBit),
            (mj.opt.enableflags, mujoco.mjtEnableBit),
        )
        for name, bit in kind.__members__.items()
        if "_" in name and bits & int(bit) and name.partition("_")[2] not in _KNOWN_FLAGS
    ]


def _joints(mj: mujoco.MjModel) -> list[str]:
    free, limited = mj.jnt_type == FREE, mj.jnt_limited.astype(bool)
    return _present(
        {
            "this integrator": mj.opt.integrator not in (EULER, RK4, IMPLICIT_FAST),
            "moving bodies apart from the robot": mj.ntree != 1,
            "ball joints": ~np.isin(mj.jnt_type, (FREE, SLIDE, HINGE)),
            "a spring on a free joint": mj.jnt_stiffness[free],
            "friction on a free joint": mj.dof_frictionloss[mj.jnt_dofadr[free]],
            "a joint's range within its margins": (np.ptp(mj.jnt_range, axis=1) < 2 * mj.jnt_margin)
            & limited,
        }
    )


def _actuators(mj: mujoco.MjModel) -> list[str]:
    def other_than(values: np.ndarray, *known: object) -> np.ndarray:
        return ~np.isin(values, [int(each) for each in known])  # type: ignore[call-overload]

    dynamics, bias = mujoco.mjtDyn, mujoco.mjtBias
    on_joint = ~other_than(mj.actuator_trntype, mujoco.mjtTrn.mjTRN_JOINT)
    return _present(
        {
            "actuators on anything but a hinge or a slide": not on_joint.all()
            or other_than(mj.jnt_type[mj.actuator_trnid[:, 0]], HINGE, SLIDE),
            "actuator dynamics other than a filter": other_than(
                mj.actuator_dyntype,
                dynamics.mjDYN_NONE,
                dynamics.mjDYN_FILTER,
                dynamics.mjDYN_FILTEREXACT,
            ),
            "actuator gains that vary": other_than(
                mj.actuator_gaintype, mujoco.mjtGain.mjGAIN_FIXED
            ),
            "actuator biases that are not affine": other_than(
                mj.actuator_biastype, bias.mjBIAS_NONE, bias.mjBIAS_AFFINE
            ),
        }
    )


def _contacts(mj: mujoco.MjModel) -> list[str]:
    data, pairs = mujoco.MjData(mj), collision_pairs(mj)
    mujoco.mj_kinematics(mj, data)
    geoms = np.unique([(pair.first, pair.second) for pair in pairs]).astype(int)
    fixed, planes = mj.body_weldid[mj.geom_bodyid[geoms]] == 0, mj.geom_type[geoms] == PLANE
    level = data.geom_xmat[geoms, 8] > 1 - 1e-12
    powers = np.r_[
        [pair.surface.solimp[4] for pair in pairs], mj.jnt_solimp[:, 4], mj.dof_solimp[:, 4]
    ]
    return _present(
        {
            "terrain or obstacles": fixed & ~planes,
            "signed distance fields": ~np.isin(mj.geom_type[geoms], [*ON_THE_FLOOR])
            & ~fixed
            & ~planes,
            "a plane that is not a level floor": planes & ~(fixed & level),
            "a solimp power that is not a whole number up to 8": ~np.isin(
                powers.round(9), range(1, 9)
            ),
        }
    )


def converges(mj: mujoco.MjModel) -> bool:
    """Whether MuJoCo solves this model's constraints to the end, as this simulator always does."""
    newton = mj.opt.solver == mujoco.mjtSolver.mjSOL_NEWTON
    return bool(newton and mj.opt.iterations >= ENOUGH_ITERATIONS)


def exact_on(robot: Robot) -> bool:
    """Whether this simulator can stand for MuJoCo in verification."""
    mj = compile_spec(load_spec(robot))
    return converges(mj) and not uncovered(mj)


@dataclass(frozen=True)
class Pairs:
    computed: list[Pair]
    watched: list[Pair]
    """See `clearance.py`."""

    @classmethod
    def of(cls, mj: mujoco.MjModel) -> Pairs:
        """A robot's contacts with itself are computed all together, or else all watched."""
        pairs, kinds = collision_pairs(mj), mj.geom_type
        own = [pair for pair in pairs if not pair.with_floor]
        simple = all(np.isin(kinds[[pair.first, pair.second]], ON_EACH_OTHER).all() for pair in own)
        return cls(pairs, []) if simple else cls([pair for pair in pairs if pair.with_floor], own)
