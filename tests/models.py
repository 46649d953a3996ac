"""Models and states to hold the simulator to MuJoCo with."""

import functools
import itertools
from dataclasses import replace

import mujoco
import numpy as np
from conftest import ROOT

import mocontrol
from mocontrol.compiler.cpu import Kernel, Target, aligned_zeros
from mocontrol.compiler.tracer import Pointer
from mocontrol.robots import ROBOTS, Robot
from mocontrol.robots.custom import read_robot
from mocontrol.robots.model import Model, no_mujoco_warnings

WALKERS = ("ant", "halfcheetah", "hopper", "walker2d")
TREES = tuple(f"tree{seed}" for seed in range(6))
MESH_TREE = "tree6"


def _meshes():
    """One of triangles, and one with faces of four and of eleven corners."""
    rng = np.random.default_rng(0)
    pebble, around = rng.normal(size=(200, 3)), np.sort(rng.uniform(0, 2 * np.pi, 11))
    pebble *= [0.09, 0.06, 0.05] / np.linalg.norm(pebble, axis=1, keepdims=True)
    drum = [[0.1 * np.cos(x), 0.08 * np.sin(x), z] for x in around for z in (-0.03, 0.03)]
    vertices = (" ".join(map(str, np.ravel(points))) for points in (pebble, drum))
    return '<asset><mesh name="pebble" vertex="{}"/><mesh name="drum" vertex="{}"/></asset>'.format(
        *vertices
    )


MESHES = _meshes()


@functools.cache
def model_named(name):
    if name == "crawler":
        return Model(read_robot(ROOT / "examples" / "crawler.toml"))
    return Model(random_tree(int(name[4:])) if name.startswith("tree") else ROBOTS[name])


def robot_of(xml, **changes):
    """A robot whose first geom named `foot` is its foot."""
    mj = mujoco.MjModel.from_xml_string(xml)
    robot = Robot(
        name="made",
        env_id="",
        model="model.xml",
        planar=mj.nq == mj.nv,
        positions=mj.nq,
        velocities=mj.nv,
        frame_skip=3,
        step_seconds=3 * mj.opt.timestep,
        feet={"foot": "foot"},
        motors=tuple(f"motor{at}" for at in range(mj.nu)),
        files={"model.xml": xml.encode()},
    )
    return replace(robot, **changes)


def random_tree(seed):
    """Between them the seeds have every joint, shape, actuator, cone and integrator covered."""
    rng, motors = np.random.default_rng(seed), []
    round_only = seed % 2  # Such a robot also collides with itself.

    meshes = [f'type="mesh" mesh="{name}"' for name in ("pebble", "drum")]
    curved = itertools.cycle([*meshes, 'type="ellipsoid"'])

    def numbers(low, high, count=1):
        return " ".join(f"{x:.3f}" for x in rng.uniform(low, high, count))

    def geom(name=""):
        shape = rng.choice(["sphere", "capsule"] if round_only else ["capsule", "box", "cylinder"])
        shape = next(curved) if seed == 6 else f'type="{shape}"'
        return (
            f'<geom name="{name}" {shape} size="{numbers(0.04, 0.1, 3)}" '
            f'pos="{numbers(-0.1, 0.1, 3)}" euler="{numbers(-90, 90, 3)}" '
            f'conaffinity="{round_only}" condim="{rng.choice([1, 3, 4, 6])}" '
            f'friction="{numbers(0.4, 1.2)} {numbers(0.01, 0.05, 2)}" solmix="{numbers(0.5, 2)}" '
            f'priority="{rng.integers(2)}" margin="{numbers(0, 0.004)}" '
            f'solref="{numbers(0.02, 0.04)} {numbers(0.8, 1.2)}"/>'
        )

    def joint():
        name, hinge = f"joint{len(motors)}", rng.random() < 0.8
        kinds = [
            f'<motor joint="{name}" gear="{numbers(2, 6)}" ctrlrange="-1 1"/>',
            f'<position joint="{name}" kp="8" kv="0.3" forcerange="-3 4" ctrlrange="-1 1"/>',
            f'<position joint="{name}" kp="6" timeconst="0.03" ctrlrange="-1 1"/>',
        ]
        motors.append(kinds[(len(motors) + seed) % 3])
        reach = 50 if hinge else 0.06
        return (
            f'<joint name="{name}" type="{"hinge" if hinge else "slide"}" '
            f'axis="{numbers(-1, 1, 3)}" pos="{numbers(-0.05, 0.05, 3)}" '
            f'range="{-reach} {0.7 * reach}" ref="{0.1 * reach}" damping="{numbers(0, 0.5)}" '
            f'stiffness="{numbers(0, 2)}" armature="{numbers(0.02, 0.1)}" '
            f'frictionloss="{0.2 * (len(motors) % 2)}" actuatorfrcrange="-4 3"/>'
        )

    def body(joints, *children):
        own = "".join(joint() for _ in range(joints))
        place = f'pos="{numbers(-0.22, 0.22, 3)}" euler="{numbers(-60, 60, 3)}"'
        return f"<body {place}>{own}{geom()}{''.join(children)}</body>"

    limbs = body(1, body(0, body(1))) + body(rng.integers(1, 3), body(1))
    return robot_of(f"""
    <mujoco>
      <option timestep="0.004" integrator="{["Euler", "RK4", "implicitfast"][seed % 3]}"
              cone="{"elliptic" if seed >= 3 else "pyramidal"}" impratio="{1 + seed % 4}"
              tolerance="1e-12"/>
      {MESHES * (seed == 6)}
      <worldbody>
        <geom name="floor" type="plane" size="0 0 1"/>
        <body pos="0 0 0.5" euler="10 20 30"><freejoint/>{geom("foot")}{limbs}</body>
      </worldbody>
      <actuator>{"".join(motors)}</actuator>
      <contact><pair geom1="floor" geom2="foot" friction="0.7 0.7 0.01 0.01 0.01"/></contact>
    </mujoco>""")


@functools.cache
def visited(name, kind, count=400):
    """States, rounded to float32, and the actions taken in them, from episodes in MuJoCo.

    `walking` is under a bundled controller, `fallen` under random actions that nothing ends, and
    `pressing` under full torques that hold the joints against their limits.
    """
    model, rng, rows = model_named(name), np.random.default_rng(0), []
    mj, robot = model.mj, model.robot
    agent = mocontrol.load(name).pick(0.8) if kind == "walking" else None
    with no_mujoco_warnings():
        while len(rows) < count:
            data = mujoco.MjData(mj)
            data.qpos, data.qvel, _ = model.split(robot.start(rng, model.rest))
            if kind == "fallen":
                data.qvel = rng.normal(0, 2, mj.nv)
            for step in range(200):
                if agent:
                    data.ctrl = agent(as_gymnasium_sees(robot, data.qpos, data.qvel))
                elif kind == "fallen":
                    data.ctrl = rng.uniform(-0.5, 0.5, mj.nu)
                elif step % 30 == 0:
                    data.ctrl = rng.choice([-1.0, 1.0], mj.nu)
                if step % 2:
                    rows.append(np.r_[data.qpos, data.qvel, data.act, data.ctrl])
                mujoco.mj_step(mj, data, robot.frame_skip)
    states = np.array(rows[:count], np.float32)
    states[:, : robot.hidden_positions] = 0  # As in an episode, where each step starts there.
    return np.split(states, [model.state_size], axis=1)


def as_gymnasium_sees(robot, qpos, qvel):
    limit = robot.velocity_clip or np.inf
    return np.r_[qpos[robot.hidden_positions :], np.clip(qvel, -limit, limit)]


def in_mujoco(model, state, action):
    data = mujoco.MjData(model.mj)
    (data.qpos, data.qvel, data.act), data.ctrl = model.split(state), action
    return data


def run_traced(function, inputs, target=None):
    """`function` of each row of `inputs`, compiled. It returns a dict of sequences of numbers."""
    target, lengths = target or Target.host(), {}

    def body(given, found):
        row = np.array([given[at] for at in range(inputs.shape[1])], object)
        for name, values in function(row).items():
            for at, value in enumerate(np.ravel(values), sum(lengths.values())):
                found[at] = value
            lengths[name] = np.size(values)

    kernel, width = Kernel(body, [Pointer, Pointer], target), target.width
    padded = np.resize(inputs, (len(inputs) + -len(inputs) % width, inputs.shape[1]))
    outputs = aligned_zeros(len(padded) // width, sum(lengths.values()), width)
    for rows, found in zip(padded.reshape(len(outputs), width, -1), outputs, strict=True):
        kernel(np.ascontiguousarray(rows.T, np.float32), found)
    table = outputs.swapaxes(1, 2).reshape(len(padded), -1)[: len(inputs)]
    return dict(zip(lengths, np.split(table, np.cumsum([*lengths.values()]), axis=1), strict=False))
