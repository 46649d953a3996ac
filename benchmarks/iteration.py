"""Times one iteration at the paper's size, by phase, and optionally QDax's PGA-ME beside it.

    python benchmarks/iteration.py [--robot ant] [--qdax PYTHON] [--set KEY=VALUE]

It uses the device and simulator that `mocontrol train` would. See docs/performance.md.
"""

from __future__ import annotations

import argparse
import json
import statistics
import subprocess
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from workload import peak_bytes, prepare, timed

from mocontrol.hardware.devices import Hardware
from mocontrol.search.emitters.gradient import GradientEmitter
from mocontrol.search.networks import product
from mocontrol.search.state import State
from mocontrol.settings.resolve import parse_overrides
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
    search = engine.search
    mutants = sum(
        count - 1  # One offspring is the actor itself.
        for emitter, count in zip(search.emitters, search.shares.counts, strict=True)
        if isinstance(emitter, GradientEmitter)
    )
    return training, mutants * s.gradient_steps * climb


def phases(engine: Engine, state: State) -> list[tuple[str, float, float | None]]:
    """Each phase alone: its name, its seconds, and the seconds of its bare products."""
    search, breed = engine.search, engine.initial(None)
    offspring, request = engine.generate(state, breed)
    mutation = timed(lambda: engine.generate(state, breed), 3, warm=False)
    if not engine.simulator.on_device:
        request = fetch(request)
    physics = timed(lambda: engine.simulator.run(engine.task.network, request), 3)
    training = timed(lambda: engine.train(state), 3)

    episodes = engine.place(engine.simulator.run(engine.task.network, request))
    speed = np.random.default_rng(1).uniform(-5e5, 5e5, search.batch_size).astype(np.float32)
    evaluation = engine.task.evaluation(episodes, search.replayed, jnp)
    evaluation = evaluation._replace(scores=jnp.c_[speed, -speed])  # All on the fronts.
    states = [state]

    def in_place(method: Callable[..., State]) -> float:
        step = jax.jit(method, donate_argnums=0)
        return timed(lambda: states.append(step(states.pop(), offspring, evaluation)) or states, 3)

    assert search.td3
    rate = product_rate(search.td3.settings.bfloat16)
    critic_flops, mutation_flops = learning_flops(engine)
    return [
        ("physics", physics, None),
        ("selection and mutation", mutation, mutation_flops / rate),
        ("critic training", training, critic_flops / rate),
        ("buffer", in_place(search.store), None),
        ("insertion", in_place(search.add), None),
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
    breed = engine.initial(None)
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
