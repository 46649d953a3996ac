"""Drives a pick and MuJoCo Playground's Go1 policy through the same commands, in eight worlds.

    python benchmarks/steering.py REPERTOIRE FLAT.xml ROUGH.xml POLICY.onnx

The scenes and the policy are Playground's, and run unchanged in stock MuJoCo. The pick is the
cheapest that makes 1.5 m/s. Both get the same noise on their sensors, but only Playground's policy
has one for velocity. The miss is of each second's mean velocity, after a command's first second.
"""

from __future__ import annotations

import copy
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import mujoco
import numpy as np
import onnxruntime
from tables import print_table

import mocontrol
from mocontrol.runtime.interface import interface

COMMANDS = np.array(
    [
        *([0, 0, 0], [0.5, 0, 0], [1, 0, 0], [1.5, 0, 0], [1, 0, 1]),
        *([0, 0.6, 0], [-0.8, 0, 0], [0, 0, -1.2], [0.6, -0.4, 0.5], [0, 0, 0]),
    ]
)
SECONDS, RATE, SUBSTEPS = 3, 50, 5
"""Of each command; control steps a second; and physics steps to each of those."""

PUSH_STEP = 110
EPISODES = 10


@dataclass(frozen=True)
class World:
    friction: float | None = None
    payload: float = 0.0
    strength: float = 1.0
    late_substeps: int = 0
    push: float = 0.0
    rough: bool = False


WORLDS = {
    "the model's own": World(),
    "friction 0.3": World(friction=0.3),
    "4 kg more": World(payload=4),
    "motors at 75%": World(strength=0.75),
    "20 ms late": World(late_substeps=5),
    "pushes of 1.5 m/s": World(push=1.5),
    "5 cm bumps": World(rough=True),
    "some of each": World(0.5, 2, 0.9, 3, 0.7, rough=True),
}


class Sensed(NamedTuple):
    velocity: np.ndarray
    gyro: np.ndarray
    gravity: np.ndarray
    angles: np.ndarray
    speeds: np.ndarray


NOISE = Sensed(*map(np.array, (0.1, 0.2, 0.05, 0.03, 1.5)))

Policy = Callable[[Sensed, np.ndarray, np.ndarray, float], tuple[np.ndarray, np.ndarray]]
"""From the sensors, its last action, the command and the time, to its action and the targets."""


def ours(agent: mocontrol.Agent) -> Policy:
    told = interface(agent.origin.robot)
    offset, scale = (
        np.array([each[key] for each in told["motors"]]) for key in ("offset", "scale")
    )

    def act(
        sensed: Sensed, last: np.ndarray, command: np.ndarray, time: float
    ) -> tuple[np.ndarray, np.ndarray]:
        phase, moving = told["clock_rate"] * time, command.any()
        clock = np.sin(phase), np.cos(phase)
        action = agent(np.concatenate([*sensed[1:], last, command, [moving, 0], clock]))
        return action, offset + scale * action

    return act


def playgrounds(path: str, home: np.ndarray) -> Policy:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options)

    def act(
        sensed: Sensed, last: np.ndarray, command: np.ndarray, time: float
    ) -> tuple[np.ndarray, np.ndarray]:
        seen = np.concatenate([*sensed._replace(angles=sensed.angles - home), last, command])
        action = session.run(None, {"obs": seen[None].astype(np.float32)})[0][0]
        return action, home + 0.5 * action

    return act


def changed(model: mujoco.MjModel, world: World) -> mujoco.MjModel:
    model = copy.copy(model)
    if world.friction:
        model.geom("floor").friction[0] = world.friction
    model.body_mass[1] += world.payload
    for values in (model.actuator_gainprm, model.actuator_biasprm, model.actuator_forcerange):
        values *= world.strength
    return model


def episode(policy: Policy, model: mujoco.MjModel, world: World, seed: int) -> list[float] | None:
    """The misses in m/s and rad/s, and the power. `None` if it falls."""
    data, rng = mujoco.MjData(model), np.random.default_rng(seed)
    mujoco.mj_resetDataKeyframe(model, data, 0)
    yaw = rng.uniform(-3, 3)  # It starts facing the middle, so that it stays on the rough ground.
    data.qpos[[0, 1, 3, 6]] = (
        -6.5 * np.cos(yaw),
        -6.5 * np.sin(yaw),
        np.cos(yaw / 2),
        np.sin(yaw / 2),
    )
    mujoco.mj_forward(model, data)
    axes, action, motions, powers = data.xmat[1].reshape(3, 3), np.zeros(model.nu), [], []
    for step, command in enumerate(np.repeat(COMMANDS, SECONDS * RATE, axis=0)):
        true = Sensed(
            data.sensor("local_linvel").data, data.qvel[3:6], -axes[2], data.qpos[7:], data.qvel[6:]
        )
        sensed = Sensed(
            *(x + most * rng.uniform(-1, 1, len(x)) for x, most in zip(true, NOISE, strict=True))
        )
        action, targets = policy(sensed, action, command, step / RATE)
        if step % (SECONDS * RATE) == PUSH_STEP:
            angle = rng.uniform(0, 2 * np.pi)
            data.qvel[:2] += world.push * np.array([np.cos(angle), np.sin(angle)])
        for substep in range(SUBSTEPS):
            if substep == world.late_substeps:
                data.ctrl = targets
            mujoco.mj_step(model, data)
            powers.append(abs(data.qfrc_actuator * data.qvel).sum())
        data.ctrl = targets
        motions.append([*(data.qvel[:3] @ axes)[:2], data.qvel[5]])
        if axes[2, 2] < 0.5:
            return None
    misses = np.reshape(motions, (-1, SECONDS, RATE, 3))[:, 1:].mean(2) - COMMANDS[:, None]
    return [
        np.hypot(misses[..., 0], misses[..., 1]).mean(),
        abs(misses[..., 2]).mean(),
        np.mean(powers),
    ]


def row(name: str, scenes: list[mujoco.MjModel], policies: dict[str, Policy]) -> dict[str, str]:
    world, columns = WORLDS[name], {"world": name}
    model = changed(scenes[world.rough], world)
    for who, policy in policies.items():
        results = [episode(policy, model, world, seed) for seed in range(EPISODES)]
        linear, turn, power = np.mean(list(filter(None, results)) or [[np.nan] * 3], axis=0)
        columns[f"{who}: m/s, rad/s"] = f"{linear:.3f}, {turn:.3f}"
        columns[f"{who}: W"], columns[f"{who}: falls"] = f"{power:.0f}", str(results.count(None))
    return columns


def main(repertoire: str, flat: str, rough: str, policy: str) -> None:
    agent = mocontrol.load(repertoire).pick(0, min_speed=1.5)
    scenes = [mujoco.MjModel.from_xml_path(path) for path in (flat, rough)]
    policies = {"ours": ours(agent), "Playground": playgrounds(policy, scenes[0].key_ctrl[0])}
    print(agent)
    print_table(row(name, scenes, policies) for name in WORLDS)


if __name__ == "__main__":
    main(*sys.argv[1:])
