"""Times one iteration at the paper's size, by phase, and optionally QDax's PGA-ME beside it.

    python benchmarks/iteration.py [--robot ant] [--qdax PYTHON] [--set KEY=VALUE]

It uses the device and simulator that `mocontrol train` would. See docs/performance.md.
"""

from __future__ import annotations

import argparse
import json
import statistics
import subprocess
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import mujoco
import numpy as np
from mujoco import rollout
from workload import peak_bytes, prepare, timed

from mocontrol.hardware.devices import Hardware
from mocontrol.search.networks import product
from mocontrol.search.state import State
from mocontrol.settings.resolve import parse_overrides
from mocontrol.simulators import usable_cores
from mocontrol.training.engine import Engine, fetch


def product_rate(bfloat16: bool) -> float:
    """FLOP/s of one large product, about the most that XLA gets from this device."""
    matrix, dtype = jnp.ones((2048, 2048)), jnp.bfloat16 if bfloat16 else jnp.float32
    multiply = jax.jit(lambda a: product(a, a, dtype))
    return 2 * 2048**3 / timed(lambda: multiply(matrix), 9)


def learning_flops(engine: Engine) -> tuple[float, float]:
    """Of the products in critic training, and in gradient mutation. A backward pass is two."""
    td3, sizes = engine.search.td3, engine.task.network.sizes
    assert td3
    s = td3.settings
    critic, policy = (
        2 * s.critic_batch * sum(a * b for a, b in pairwise(widths))
        for widths in ((sizes[0] + sizes[-1], *s.critic_hidden, 1), sizes)
    )
    climb = 2 * critic + 3 * policy
    training = td3.goals.learners * s.critic_steps * (8 * critic + policy + climb / s.policy_delay)
    return training, (
        sum(engine.search.batch.gradient) - td3.goals.learners
    ) * s.gradient_steps * climb


def bare_physics(engine: Engine, actions: np.ndarray) -> float:
    """Seconds for `mujoco.rollout` to replay the batch's actions, in calls of 32 whole episodes."""
    model = engine.simulator.model  # type: ignore[attr-defined]
    data = [mujoco.MjData(model.mj) for _ in range(usable_cores())]
    start = np.r_[0, model.pose, np.zeros(model.mj.nv)]
    parts = np.array_split(actions, max(1, len(actions) // 32))

    def replay() -> None:
        for part in parts:
            rollout.rollout(model.mj, data, start, np.repeat(part, model.robot.frame_skip, axis=1))

    return timed(replay, 1, warm=False)


def phases(engine: Engine, state: State) -> list[tuple[str, float, float | None]]:
    """Each phase alone: its name, its seconds, and the seconds of its bare work."""
    search, breed, task = engine.search, engine.founders(None), engine.task
    offspring, request = jax.block_until_ready(engine.generate(state, breed))
    generating = timed(lambda: engine.generate(state, breed), 1, warm=False)
    genetic = jax.jit(replace(search, variation=replace(search.variation, td3=None)).generate)
    select = jax.jit(
        lambda state: search.container.select(state.key, state.members, (2, search.batch.size))
    )
    varying, selecting = timed(lambda: genetic(state, breed), 5), timed(lambda: select(state), 5)

    found: list[Any] = []
    if engine.simulator.on_device:
        physics, bare = (
            timed(
                lambda: (
                    found.append(engine.simulator.run(task.network, *request[:2], task.length))
                    or found
                ),
                1,
            ),
            None,
        )
    else:
        physics = timed(lambda: found.append(engine.simulate(*fetch(request))), 1, warm=False)
        bare = bare_physics(engine, found[0].action)
    experience = task.experience(engine.place(found[0]), jnp)
    speed = np.random.default_rng(1).uniform(-5e5, 5e5, search.batch.size).astype(np.float32)
    experience = experience._replace(scores=jnp.c_[speed, -speed])  # All on the fronts.
    training = timed(lambda: engine.train(state), 1)
    states = [state]

    def in_place(method: Any) -> float:
        step = jax.jit(method, donate_argnums=0)
        return timed(lambda: states.append(step(states.pop(), offspring, experience)) or states, 1)

    assert search.td3
    rate = product_rate(search.td3.settings.bfloat16)
    critic_flops, mutation_flops = learning_flops(engine)
    return [
        ("physics", physics, bare),
        ("gradient mutation", generating - varying, mutation_flops / rate),
        ("critic training", training, critic_flops / rate),
        ("buffer", in_place(search.store), None),
        ("genetic variation", varying - selecting, None),
        ("selection and insertion", selecting + in_place(search.add), None),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--robot", default="ant")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--qdax", metavar="PYTHON", help="the interpreter of an environment with QDax"
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()

    peer = None
    if arguments.qdax:  # First, while this process has not yet claimed a GPU's memory.
        script = Path(__file__).with_name("qdax_iteration.py")
        command = [arguments.qdax, str(script), arguments.robot, str(arguments.repeats)]
        peer = json.loads(
            subprocess.run(
                command, check=True, stdout=subprocess.PIPE, text=True
            ).stdout.splitlines()[-1]
        )

    engine, *states = prepare(arguments.robot, parse_overrides(arguments.set))
    breed = engine.founders(None)
    whole = timed(
        lambda: states.append(engine.step(states.pop(), breed)) or states,
        arguments.repeats,
        warm=False,
    )
    print(f"{arguments.robot} on {Hardware.detect().describe()}, {type(engine.simulator).__name__}")
    print(f"mocontrol: {whole:.2f} s an iteration, peak memory {peak_bytes() / 1e9:.2f} GB")
    if peer:
        theirs = statistics.median(peer["seconds"])
        print(
            f"QDax ({peer['device']}): {theirs:.2f} s, peak host memory "
            f"{peer['peak_bytes'] / 1e9:.2f} GB: {theirs / whole:.2f}x ours"
        )
    print(f"{'phase':<25}{'seconds':>9}{'of iteration':>14}{'bare work':>11}{'of limit':>10}")
    for name, seconds, bare in phases(engine, states.pop()):
        limit = f"{bare:>11.2f}{bare / seconds:>10.0%}" if bare else ""
        print(f"{name:<25}{seconds:>9.3f}{seconds / whole:>14.1%}{limit}")


if __name__ == "__main__":
    main()
