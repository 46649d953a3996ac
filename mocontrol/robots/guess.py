"""A robot file, worked out from a model alone: the first start in which the robot stands."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterator
from pathlib import Path

import mujoco
import numpy as np

from mocontrol.errors import InputError
from mocontrol.robots import mjcf, scene
from mocontrol.robots.custom import Staged, built, staged
from mocontrol.robots.feet import clearances
from mocontrol.robots.file import REACH
from mocontrol.robots.limbs import named_legs
from mocontrol.robots.model import Model, compile_spec
from mocontrol.robots.motors import Motor, motor_names, servos
from mocontrol.robots.poses import Stance
from mocontrol.robots.reasons import Guess
from mocontrol.robots.repairs import Attempt, repaired
from mocontrol.robots.standing import standing_height
from mocontrol.robots.walkers import ROBOTS, canonical

STEP_SECONDS = 0.02

STEERED_REACH = 0.8
"""A robot that must catch itself needs more than one that only runs."""

CROUCHES = (0.75, 0.6, 0.9)
BIPEDS_CROUCH = 0.95
"""Shares of the depth that its legs can reach, at which a pose is looked for."""

_NO_NAME = ("scene", "mujoco", "model", "description")


def guess_robot(model: Path, folder: Path) -> Guess:
    """For a robot file that will be in `folder`."""
    source, attempts = mjcf.read_model(model), []
    _blank_textures(source.spec)
    with mjcf.loading(model):
        for start in _starts(_of_the_scene(source, folder), source):
            attempts.append(_attempt(start, source))
            if attempts[-1].succeeds:
                return attempts[-1].guess
    if passable := [attempt for attempt in attempts if attempt.is_passable]:
        return passable[0].guess
    raise InputError(
        f"The robot of {model} does not stand at action 0, in any keyframe or in a pose found for "
        f"it: {attempts[0].fault}. Add a keyframe named home in which it stands, and check that "
        "its motors can hold it up."
    )


def _blank_textures(spec: mujoco.MjSpec) -> None:
    """Each try compiles the model several times, and decoding them would be most of that."""
    for texture in (each for each in spec.textures if each.file):
        texture.file, texture.builtin = "", mujoco.mjtBuiltin.mjBUILTIN_FLAT
        texture.width = texture.height = 6


def _of_the_scene(source: mjcf.Source, folder: Path) -> Guess:
    spec = source.spec.copy()
    guess = Guess().having("name", _name(spec, source.path), "Names its runs.")
    guess = guess.having("model", _relative(source.path, folder), "From this file's folder.")
    floor, supplied = scene.floor_of(spec, None)
    mj = compile_spec(spec)
    if supplied:
        guess = guess.having("floor", floor, "The model has no floor, so one is supplied.")
    elif floor != "floor":
        guess = guess.having("floor", floor, "The model's first plane.")
    others = scene.scenery(mj, floor)
    left_out = [f"{len(others)} other solid geoms"] * bool(others)
    left_out += ["the floor's own shape, for a level plane"] * scene.has_terrain(mj, floor)
    if left_out:
        reason = f"Leaves out {' and '.join(left_out)}. The robot could not see them."
        guess = guess.having("scenery", False, reason)
    skip = int(np.clip(round(STEP_SECONDS / mj.opt.timestep), 1, 200))
    rate = 1 / (skip * mj.opt.timestep)
    return guess.having("frame_skip", skip, f"Physics steps to an action: {rate:.0f} Hz.")


def _name(spec: mujoco.MjSpec, model: Path) -> str:
    for text in (spec.modelname, model.stem, model.absolute().parent.name):
        words = [word for word in re.findall(r"[^\W_]+", text.lower()) if word not in _NO_NAME]
        if words and (name := "_".join(words)[:60])[0].isalpha():
            return f"my_{name}" if canonical(name) in ROBOTS else name
    return "robot"


def _relative(model: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(model.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return model.resolve().as_posix()


def _starts(guess: Guess, source: mjcf.Source) -> Iterator[Guess]:
    """Keyframes, the likeliest first. Then the rest pose, and poses that are looked for."""
    names = [key.name for key in source.spec.keys if key.name]
    names.sort(key=lambda name: not re.search(r"(?<![a-z])(home|stand|default|init)", name, re.I))
    reason = "The standing pose, from which episodes start."
    for name in names:
        keyed = _facing_ahead(guess.having("start_keyframe", name, reason), source)
        stage = staged(keyed.file, source)
        if len((stance := Stance(stage.mj, stage.pose)).legs) == 2 and _needs_bending(
            source, stage, stance
        ):
            yield _posed(keyed, stage, stance.bent(BIPEDS_CROUCH))
        yield keyed
    rest = _facing_ahead(guess, source)
    stance = Stance((stage := staged(rest.file, source)).mj, stage.pose)
    if not (bent_first := _needs_bending(source, stage, stance)):
        yield rest
    for share in (CROUCHES if len(stance.legs) > 2 else [BIPEDS_CROUCH]) if stance.legs else ():
        yield _posed(rest, stage, stance.bent(share))
    if bent_first:
        yield rest


def _needs_bending(source: mjcf.Source, stage: Staged, stance: Stance) -> bool:
    """Servos work about the pose, so it must leave them room. Torques can take a leg anywhere."""
    has_servos, solid = source.is_urdf or servos(stage.mj).any(), stage.mj.jnt_type[0] == scene.FREE
    return bool(has_servos and solid and stance.is_straight())


def _facing_ahead(guess: Guess, source: mjcf.Source) -> Guess:
    stage = staged(guess.file, source)
    if stage.mj.jnt_type[0] == scene.FREE:
        w, _, _, z = stage.pose[3:7]
        if turn := round(np.degrees(-2 * np.arctan2(z, w))) % 360:
            return guess.having("turn", turn, "Degrees about the vertical, so that it faces +x.")
    return guess


def _posed(guess: Guess, stage: Staged, pose: np.ndarray) -> Guess:
    angles = {
        scene.joint_name(stage.mj, joint): round(float(pose[at]), 3) + 0.0
        for joint, at in enumerate(stage.mj.jnt_qposadr)
        if abs(pose[at] - stage.pose[at]) > 0.005
    }
    return guess.having(
        "pose", angles, "A pose to stand in, found by bending the legs. In radians."
    )


def _attempt(guess: Guess, source: mjcf.Source) -> Attempt:
    stage = staged(guess.file, source)
    heights, places = clearances(stage.mj, stage.pose, stage.floor)
    size = float(places[1, 2] - heights.min())
    if abs(heights.min()) > 0.1 * size > 0:
        guess = guess.having("start_height", round(size, 4), "Of the torso, with its feet down.")
    guess = _with_legs(guess, stage)
    return repaired(_with_motors(guess, source, stage), source, Stance(stage.mj, stage.pose).length)


def _with_legs(guess: Guess, stage: Staged) -> Guess:
    mj, legs = stage.mj, named_legs(stage.mj, stage.pose, stage.floor)
    if not legs:
        raise InputError("No limb of the model can touch the floor. Check contype and conaffinity.")
    moved, motors = mj.body_weldid[mj.jnt_bodyid[mj.actuator_trnid[:, 0]]], motor_names(mj)
    soles = {name: [scene.geom_name(mj, geom) for geom in leg.sole] for name, leg in legs.items()}
    feet = {name: geoms[0] if len(geoms) == 1 else geoms for name, geoms in soles.items()}
    members = {
        name: [motors[at] for at in np.flatnonzero(np.isin(moved, leg.links))]
        for name, leg in legs.items()
    }
    reason = "The lowest geoms of each leg. Their time on the floor tells a gait."
    guess = guess.having("feet", feet, reason)
    return guess.having("legs", members, "Each leg's motors, for `mocontrol adapt --disable`.")


def _with_motors(guess: Guess, source: mjcf.Source, stage: Staged) -> Guess:
    legs, has_servos = guess.values["legs"], servos(stage.mj)
    solid = stage.mj.jnt_type[0] == scene.FREE
    if not (source.is_urdf or has_servos.any()):
        # A biped without a pose is left to balance by its torques, as Gymnasium's are.
        posed = guess.values.keys() & {"start_keyframe", "pose"}
        if not (len(legs) > 2 or (solid and posed)) or standing_height(
            Model(built(guess.file, source))
        ):
            return guess
    if solid:
        reason = 'It follows commands, on its own sensors. With "forward" it only runs along +x.'
        guess = guess.having("task", "steer", reason)
    guess = guess.having("actions", "pose", "Action 0 holds the standing pose.")
    guess = guess.having(
        "reach", STEERED_REACH if solid else REACH, "Radians from that pose at an action of 1."
    )
    guess = guess.having("energy", "power", "The energy objective is mechanical power, in W.")
    if not has_servos.all():
        reason = """A PD layer makes servos of the motors that take torques. Set stiffness
            (N m/rad) and damping (N m s/rad) to choose its gains."""
        guess = guess.having("pd", {}, reason)
    of_legs = [motor for motors in legs.values() for motor in motors]
    if solid and len(legs) == 2 and 0 < len(of_legs) < stage.mj.nu:
        guess = guess.having("motors", of_legs, "Those that are driven. The rest hold the pose.")
    if solid and len(legs) == 2 and (gains := _softer(stage.mj, of_legs)):
        reason = "These servos were too stiff for it to learn to balance on. In N m/rad."
        guess = guess.having("joints", gains, reason)
    return guess


def _softer(mj: mujoco.MjModel, names: list[str]) -> dict[str, dict[str, float]]:
    """Servos that are twice as stiff as a PD layer would make them, or more, made so."""
    motors = (Motor(mj, at) for at, name in enumerate(motor_names(mj)) if name in names)
    return {
        glob.escape(motor.name): {"stiffness": float(f"{motor.usual_stiffness:.3g}")}
        for motor in motors
        if 0 < 2 * motor.usual_stiffness < motor.stiffness
    }
