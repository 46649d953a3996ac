"""Times one iteration at the paper's size, by phase, and optionally QDax's PGA-ME beside it.

    python benchmarks/iteration.py [--robot ant] [--qdax PYTHON] [--set KEY=VALUE]

It uses the device and simulator that `mocontrol train` would. See docs/performance.md.
"""

from __future__ import annotations

import argparse
import json
import subprocess
from itertools import pairwise
from pathlib import Path

import jax
import jax.numpy as jnp
from workload import peak_bytes, prepare

from mocontrol.benchmark.timing import timed
from mocontrol.hardware.devices import Hardware
from mocontrol.search.emitters.gradient import GradientEmitter
from mocontrol.search.networks import product
from mocontrol.settings.resolve import parse_overrides
from mocontrol.training.engine import Engine


def product_rate(bfloat16: bool) -> float:
    """FLOP/s of one large product, about the most that XLA gets from this device."""
    matrix, dtype = jnp.ones((2048, 2048)), jnp.bfloat16 if bfloat16 else jnp.float32
    multiply = jax.jit(lambda a: product(a, a, dtype))
    return 2 * 2048**3 / timed(multiply, matrix, tries=10).seconds


def learning_flops(engine: Engine) -> tuple[float, float]:
    """Of the products in critic training, and in gradient mutation. A backward pass is two."""
    td3, sizes = engine.search.td3, engine.scoring.network.sizes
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


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--robot", default="ant")
    parser.add_argument(
        "--qdax", metavar="PYTHON", help="the interpreter of an environment with QDax"
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()

    peer = None
    if arguments.qdax:  # First, while this process has not yet claimed a GPU's memory.
        script = Path(__file__).with_name("qdax_iteration.py")
        command = [arguments.qdax, str(script), arguments.robot, "2"]
        peer = json.loads(
            subprocess.run(
                command, check=True, stdout=subprocess.PIPE, text=True
            ).stdout.splitlines()[-1]
        )

    workload = prepare(arguments.robot, parse_overrides(arguments.set))
    whole, td3 = workload.whole(), workload.engine.search.td3
    print(f"{arguments.robot} on {Hardware.detect().describe()}, {workload.simulator}")
    print(f"mocontrol: {whole:.2f} s an iteration, peak memory {peak_bytes() / 1e9:.2f} GB")
    if peer:
        theirs = min(peer["seconds"])
        print(
            f"QDax ({peer['device']}): {theirs:.2f} s, peak host memory "
            f"{peer['peak_bytes'] / 1e9:.2f} GB: {theirs / whole:.2f}x ours"
        )
    print(f"{'phase':<25}{'seconds':>9}{'of iteration':>14}{'bare work':>11}{'of limit':>10}")
    assert td3
    names = "critic training", "selection and mutation"
    flops = dict(zip(names, learning_flops(workload.engine), strict=True))
    rate = product_rate(td3.settings.bfloat16)
    for name, seconds in workload.phases().items():
        bare = flops.get(name, 0) / rate
        limit = f"{bare:>11.2f}{bare / seconds:>10.0%}" if bare else ""
        print(f"{name:<25}{seconds:>9.3f}{seconds / whole:>14.1%}{limit}")


if __name__ == "__main__":
    main()
