"""Holds `simd` to MuJoCo on models of your own, as `mocontrol init` takes them, on one core.

    python benchmarks/models.py MODEL ...

The control steps are MuJoCo's, under random actions from gentle to wild, until the robot tips over.
A step "touches" if two of the robot's parts do at any physics step within it.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import mujoco
import numpy as np
from physics import mujoco_steps, simd_steps
from tables import print_table

from mocontrol.physics.coverage import uncovered
from mocontrol.robots.model import Model
from mocontrol.simulators.kernel.simd import SimdSimulator
from mocontrol.tasks import task_of
from mocontrol.training.robot_file import draft

STEPS = 2048
EPISODE_STEPS = 32


def steps_of(model: Model) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
    """The state, the controls, and whether it touches."""
    mj, robot, rng = model.mj, model.robot, np.random.default_rng(0)
    while True:
        data, size, action = mujoco.MjData(mj), rng.uniform(0.05, 0.5), np.zeros(robot.actions)
        data.qpos, data.qvel, data.act = model.split(robot.start(rng, model.rest))
        for _ in range(EPISODE_STEPS):
            action = 0.7 * action + rng.normal(0, size, robot.actions)
            data.ctrl[model.driven], data.qpos[: robot.hidden_positions] = action.clip(-1, 1), 0
            state, touches = np.r_[data.qpos, data.qvel, data.act].astype(np.float32), False
            data.qpos, data.qvel, data.act = model.split(state)
            for _ in range(robot.frame_skip):
                mujoco.mj_step(mj, data)
                touches |= (data.contact.geom != mj.geom(robot.floor).id).all(1).any()
            yield state, data.ctrl.copy(), touches
            if robot.overturned(data.qpos):
                break


def row(path: str) -> dict[str, str]:
    model = Model(draft(Path(path), overwrite=True).robot)
    if missing := uncovered(model.mj):
        sys.exit(f"simd does not cover {path}: it has {', '.join(missing)}.")
    states, controls, touches = map(np.array, zip(*islice(steps_of(model), STEPS), strict=True))
    simd, clear = SimdSimulator(task_of(model)), ~touches
    found = simd.step_once(states, controls)
    alarms = found["strayed"][:, 0] > 0
    theirs, positions = mujoco_steps(model, states[clear], controls[clear])
    ours = simd_steps(simd, states[clear], controls[clear])
    errors = abs(found["qpos"][clear] - positions).max(1)
    return {
        "robot": model.robot.name,
        "steps/s": f"{ours / 1000:.0f}k",
        "over `mujoco.rollout`": f"{ours / theirs:.0f}x",
        "error in `qpos`": f"{np.quantile(errors, 0.99):.0e}",
        "touches": str(touches.sum()),
        "missed": str((touches & ~alarms).sum()),
        "false alarms": f"{(alarms & clear).mean():.1%}",
    }


if __name__ == "__main__":
    print_table(map(row, sys.argv[1:]))
