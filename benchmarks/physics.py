"""Times `simd` against MuJoCo: bare control steps on one core, and whole episodes on all.

    python benchmarks/physics.py [ROBOT ...]

The states and the episodes are those of each robot's bundled controllers, under the model's own
integrator. Each figure is the best of a few tries, since other work only ever adds time.
"""

from __future__ import annotations

import sys
import time
import timeit
from collections.abc import Callable

import mujoco
import numpy as np
from mujoco import rollout
from tables import print_table

from mocontrol.compiler.cpu import Target, aligned_zeros
from mocontrol.repertoire import store
from mocontrol.repertoire.locate import bundled_folder
from mocontrol.robots import EPISODE_STEPS, PAPER_ROBOTS
from mocontrol.robots.model import Model
from mocontrol.simulators.episodes import Request, Simulator
from mocontrol.simulators.kernel.native import NativeSimulator
from mocontrol.simulators.kernel.simd import SimdSimulator
from mocontrol.tasks import Conditions, Task, task_of

STATES = 4096
SIMD_EPISODES, MUJOCO_EPISODES = 512, 16


def least_seconds(work: Callable[[], object], tries: int = 3) -> float:
    return min(timeit.repeat(work, number=1, repeat=tries))


def episodes_of(bundled: store.Stored, task: Task, count: int, length: int) -> Request:
    rows = np.linspace(0, len(bundled.genotypes) - 1, count).astype(int)
    return Request(bundled.genotypes[rows], task.starts(range(count)), length)


def walking_states(bundled: store.Stored, simd: SimdSimulator) -> tuple[np.ndarray, np.ndarray]:
    """States in mid-stride, each with the action that its controller takes there."""
    request = episodes_of(bundled, simd.task, STATES, 200)
    states = simd.run(bundled.network, request).final
    step = simd.run(bundled.network, Request(request.genotypes, states, 1, recorded=STATES))
    assert step.trajectories
    return states[:, : simd.task.model.state_size], step.trajectories.action[:, 0]


def mujoco_steps(model: Model, states: np.ndarray, actions: np.ndarray) -> tuple[float, np.ndarray]:
    """Control steps a second, and the positions that they end at."""
    data, timed_states = mujoco.MjData(model.mj), np.c_[np.zeros(len(states)), states]
    controls = np.repeat(actions[:, None], model.robot.frame_skip, axis=1).astype(float)

    def step() -> np.ndarray:
        return rollout.rollout(model.mj, data, timed_states, controls)[0]

    return len(states) / least_seconds(step), step()[:, -1, 1 : 1 + model.mj.nq]


def simd_steps(simd: SimdSimulator, states: np.ndarray, actions: np.ndarray) -> float:
    qpos, qvel, act = simd.task.model.split(states)
    first = simd.blocks(qpos=qpos, qvel=qvel, act=act, ctrl=actions)
    blocks = aligned_zeros(*first.shape)

    def step() -> None:
        blocks[:] = first
        simd.step_kernel(blocks, len(blocks))

    return len(states) / least_seconds(step, 20)


def episode_steps(
    simulators: list[Simulator], bundled: store.Stored, count: int, tries: int
) -> np.ndarray:
    """Steps a second of each. They take turns, since a shared machine's speed drifts."""
    requests = [episodes_of(bundled, each.task, count, EPISODE_STEPS) for each in simulators]
    rates = np.zeros((tries, len(simulators)))
    for turn, at in np.ndindex(rates.shape):
        began = time.perf_counter()
        steps = simulators[at].run(bundled.network, requests[at]).totals["steps"].sum()
        rates[turn, at] = steps / (time.perf_counter() - began)
    return rates.max(0)


def row(name: str) -> dict[str, str]:
    model, bundled = Model(PAPER_ROBOTS[name]), store.read(bundled_folder() / name)
    simd = SimdSimulator(task_of(model))
    states, actions = walking_states(bundled, simd)
    theirs, positions = mujoco_steps(model, states, actions)
    ours, avx2 = simd_steps(simd, states, actions), ""
    if "+avx2" in simd.target.features.split(","):
        target = Target(simd.target.triple, "x86-64-v3", "+avx,+avx2,+fma")
        avx2 = (
            f"{simd_steps(SimdSimulator(simd.task, target=target), states, actions) / theirs:.0f}x"
        )
    errors = abs(simd.step_once(states, actions)["qpos"] - positions).max(1)
    others = [SimdSimulator(task_of(model, Conditions(0.5, uneven=share))) for share in (0, 1)]
    whole, varied, uneven = episode_steps([simd, *others], bundled, SIMD_EPISODES, tries=7)
    (native,) = episode_steps([NativeSimulator(simd.task)], bundled, MUJOCO_EPISODES, tries=2)
    return {
        "robot": name,
        "bare steps/s": f"{ours / 1000:,.0f}k",
        "over `mujoco.rollout`": f"{ours / theirs:.0f}x",
        "with AVX2": avx2,
        "error in `qpos`": f"{np.quantile(errors, 0.99):.0e}",
        "steps/s in episodes": f"{whole / 1000:,.0f}k",
        "over `mujoco`": f"{whole / native:.0f}x",
        "in varied worlds": f"{varied / whole:.0%}",
        "on uneven ground": f"{uneven / whole:.0%}",
    }


def main() -> None:
    print(f"{Target.host().cpu}, {Target.host().width} lanes")
    print_table(map(row, sys.argv[1:] or PAPER_ROBOTS))


if __name__ == "__main__":
    main()
