"""A robot file, worked out from a model alone."""

from __future__ import annotations

import os
import re
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
import tomli_w

from mocontrol.errors import InputError
from mocontrol.robots import mjcf, scene
from mocontrol.robots.custom import MAX_FEET, robot_from
from mocontrol.robots.feet import clearances
from mocontrol.robots.model import Model, compile_spec, no_mujoco_warnings
from mocontrol.robots.motors import REACH, check_motors, motor_names, servos
from mocontrol.robots.robot import Robot
from mocontrol.robots.walkers import ROBOTS, canonical

STEP_SECONDS = 0.02
LOWEST_SHARE = 0.6
"""Of its standing height, below which a robot has fallen."""
MAX_TILT = 0.8

LEG_GAP, SOLE_GAP = 0.3, 0.1
"""As shares of the robot's stature: how far above the lowest a limb may end and be a leg, and
how far above its leg's lowest a geom may be and be part of the foot."""


@dataclass
class Guess:
    """The contents of a robot file, and why each key has its value."""

    values: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: Any, reason: str) -> None:
        comment = textwrap.fill(
            " ".join(reason.split()), 100, initial_indent="# ", subsequent_indent="# "
        )
        self.values[key], self.comments[key] = value, comment

    def text(self) -> str:
        keys = sorted(self.values, key=lambda key: isinstance(self.values[key], dict))
        entries = (f"{self.comments[key]}\n{_toml(key, self.values[key])}" for key in keys)
        heading = "# Guessed from the model by `mocontrol init`. Change what is wrong.\n"
        return "\n".join([heading, *entries])


def _toml(key: str, value: Any) -> str:
    """With each list on one line."""
    text = tomli_w.dumps({key: value})
    return re.sub(r",\n\]", "]", re.sub(r"(\[|,)\n    ", r"\1 ", text)).replace("= [ ", "= [")


def guess_robot(model: Path, folder: Path) -> Guess:
    """For a robot file that will be in `folder`."""
    guess, spec = Guess(), mjcf.read_model(model)
    guess.set("name", _name(spec, model), "Names its runs.")
    guess.set("model", _relative(model, folder), "The MJCF file, from this file's folder.")
    with mjcf.loading(model):
        floor, supplied = scene.floor_of(spec, None)
        mj = compile_spec(spec)
        if supplied:
            guess.set("floor", floor, "The model has no floor, so one is supplied.")
        elif floor != "floor":
            guess.set("floor", floor, "The model's first plane.")
        if others := scene.scenery(mj, floor):
            reason = f"Leaves out {len(others)} other solid geoms, so that the way ahead is clear."
            guess.set("scenery", False, reason)
        mj = compile_spec(scene.arranged(spec.copy(), floor, keep_scenery=False, turn=0))
        check_motors(mj)
        _guess_pose(guess, mj)
        turn = guess.values.get("turn", 0)
        mj = compile_spec(scene.arranged(spec, floor, keep_scenery=False, turn=turn))
    keyframe = guess.values.get("start_keyframe")
    pose = mj.key(keyframe).qpos if keyframe else mj.qpos0
    skip = int(np.clip(round(STEP_SECONDS / mj.opt.timestep), 1, 200))
    guess.set(
        "frame_skip", skip, f"Physics steps to an action: {1 / (skip * mj.opt.timestep):.0f} Hz."
    )
    _guess_legs(guess, mj, pose, floor)
    _guess_health(guess, _guess_motors(guess, mj, folder))
    return guess


def _name(spec: mujoco.MjSpec, model: Path) -> str:
    for text in (spec.modelname, model.stem, model.absolute().parent.name):
        words = [word for word in re.findall(r"[^\W_]+", text.lower()) if word not in _NO_NAME]
        if words and (name := "_".join(words)[:60])[0].isalpha():
            return f"my_{name}" if canonical(name) in ROBOTS else name
    return "robot"


_NO_NAME = ("scene", "mujoco", "model")


def _relative(model: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(model.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On another drive.
        return model.resolve().as_posix()


def _guess_pose(guess: Guess, mj: mujoco.MjModel) -> None:
    names = [name for index in range(mj.nkey) if (name := mj.key(index).name)]
    likely = [name for name in names if re.search("home|stand|default|init", name, re.I)]
    if keyframe := next(iter(likely + names), None):
        guess.set("start_keyframe", keyframe, "The standing pose, from which episodes start.")
    if mj.jnt_type[0] == scene.FREE:
        w, _, _, z = (mj.key(keyframe).qpos if keyframe else mj.qpos0)[3:7]
        if turn := round(np.degrees(-2 * np.arctan2(z, w))) % 360:
            guess.set("turn", turn, "Degrees about the vertical, so that the torso faces +x.")


def _guess_legs(guess: Guess, mj: mujoco.MjModel, pose: np.ndarray, floor: str) -> None:
    """A leg is a chain of links that ends near the floor, and its foot is what is lowest."""
    heights, places = clearances(mj, pose, floor)
    links, size = mj.body_weldid[mj.geom_bodyid], places[1, 2] - heights.min()
    limbs = [[geom for geom in range(mj.ngeom) if links[geom] in chain] for chain in _chains(mj)]
    lows = np.array([heights[geoms].min(initial=np.inf) for geoms in limbs])
    if not np.isfinite(lows).any():
        raise InputError("No limb of the model can touch the floor. Check contype and conaffinity.")
    legs = np.flatnonzero(lows <= lows.min() + LEG_GAP * abs(size))[:MAX_FEET]
    soles = [_sole(mj, limbs[leg], heights, SOLE_GAP * size) for leg in legs]
    names = _foot_names([places[mj.geom_bodyid[sole[-1]]] - places[1] for sole in soles], size)
    driven, motors = mj.body_weldid[mj.jnt_bodyid[mj.actuator_trnid[:, 0]]], motor_names(mj)
    feet, members = {}, {}
    for name, sole, leg in sorted(zip(names, soles, legs, strict=True), key=_front_first):
        geoms = [scene.geom_name(mj, geom) for geom in sole]
        feet[name] = geoms[0] if len(geoms) == 1 else geoms
        members[name] = [motors[at] for at in np.flatnonzero(np.isin(driven, _chains(mj)[leg]))]
    guess.set("feet", feet, "The lowest geoms of each leg. Their time on the floor tells a gait.")
    guess.set("legs", members, "Each leg's motors, for `mocontrol adapt --disable`.")


def _sole(mj: mujoco.MjModel, limb: list[int], heights: np.ndarray, gap: float) -> list[int]:
    """A limb's lowest geom, and those at the same end of its link.

    A soft foot sinks into the floor, and the tip of the shin inside it then touches too.
    """
    lowest, data = min(limb, key=heights.__getitem__), mujoco.MjData(mj)
    mujoco.mj_kinematics(mj, data)
    links = mj.body_weldid[mj.geom_bodyid]
    to_lowest, to_joint = (
        np.linalg.norm(data.geom_xpos - place, axis=1)
        for place in (data.geom_xpos[lowest], data.xpos[links[lowest]])
    )
    level = heights <= heights[lowest] + gap / 4
    beside = (heights <= heights[lowest] + gap) & (to_lowest < to_joint)
    return [geom for geom in limb if links[geom] >= links[lowest] and (level | beside)[geom]]


def _front_first(foot: tuple[Any, ...]) -> tuple[bool, str]:
    return foot[0].startswith("back"), foot[0]


def _chains(mj: mujoco.MjModel) -> list[list[int]]:
    """From each outermost link inwards, as far as the last fork."""
    links = [
        body for body in range(2, mj.nbody) if mj.body_jntnum[body] and mj.body_rootid[body] == 1
    ]
    parents = {link: int(mj.body_weldid[mj.body_parentid[link]]) for link in links}
    chains = [[link] for link in links if link not in parents.values()]
    for chain in chains:
        while (parent := parents[chain[-1]]) != 1 and list(parents.values()).count(parent) == 1:
            chain.append(parent)
    return chains


def _foot_names(places: list[np.ndarray], size: float) -> list[str]:
    """By where they are when the robot walks along +x, if that tells them apart."""
    ends = ["front" if x > 0 else "back" for x, _, _ in places]
    sides = [
        "left" if y > 0.01 * size else "right" if y < -0.01 * size else "" for _, y, _ in places
    ]
    both = [f"{end}_{side}" for end, side in zip(ends, sides, strict=True)]
    for names in (["foot"] * len(places), sides, ends, both):
        if len(set(names)) == len(names) and all(name and name[-1] != "_" for name in names):
            return names
    return [f"foot_{number:02d}" for number in range(1, len(places) + 1)]


def _guess_motors(guess: Guess, mj: mujoco.MjModel, folder: Path) -> Robot:
    robot = robot_from(guess.values, folder)
    limp = "start_keyframe" in guess.values and _standing_height(robot) is None
    if servos(mj).any() or (limp and not robot.planar):
        guess.set("actions", "pose", "Action 0 holds the standing pose.")
        guess.set("reach", REACH, "Radians from that pose at an action of 1.")
        guess.set("energy", "power", "The energy objective is the motors' mechanical power, in W.")
        if not servos(mj).any():
            reason = """Its motors take torques, and it collapses without them, so a PD layer makes
                them servos. Set stiffness (N m/rad) and damping (N m s/rad) to choose gains."""
            guess.set("pd", {}, reason)
        robot = robot_from(guess.values, folder)
    return robot


def _standing_height(robot: Robot) -> float | None:
    """After two seconds of action 0. `None` if it has fallen by then."""
    model = Model(robot)
    data = mujoco.MjData(model.mj)
    data.qpos = model.pose
    with no_mujoco_warnings():
        mujoco.mj_step(model.mj, data, round(2 / model.mj.opt.timestep))
    height = float(robot.height(data.qpos))
    stands = height > 0.7 * robot.stature and robot.tilt(data.qpos) < 0.3
    return height if stands else None


def _guess_health(guess: Guess, robot: Robot) -> None:
    standing = _standing_height(robot)
    height = min(standing or robot.stature, float(robot.height(Model(robot).pose)))
    health = {"min_height": round(LOWEST_SHARE * height, 3), "max_tilt": MAX_TILT}
    if guess.values.get("actions") == "pose":
        health["feet_only"] = True
    stands = "stands" if standing else "does not stay up at action 0, but would stand"
    reason = f"An episode ends outside these. It {stands} {height:.2f} m high."
    guess.set("health", health, reason)
