"""The accelerator path, as far as a CPU can prove it, and several devices."""

import os
import re
import subprocess
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from conftest import COMMAND, EVERY_EMITTER, flags

import mocontrol
from mocontrol.hardware.devices import Hardware
from mocontrol.robots import ROBOTS
from mocontrol.search.programs import Programs
from mocontrol.settings.resolve import resolve
from mocontrol.simulators.brax.physics import MjxPhysics
from mocontrol.simulators.brax.rollout import CompiledSimulator
from mocontrol.simulators.episodes import Request
from mocontrol.training import build, checkpoint

pytestmark = pytest.mark.slow


class PretendGpu(Hardware):
    accelerator = has_bfloat16 = True


def brax_engine(name, hardware, **given):
    robot = ROBOTS[name]
    s = resolve(robot, given | {"simulator": "brax", "integrator": "euler"}, accelerator=True)
    scoring = build.build_scoring(s, robot)
    simulator = CompiledSimulator(MjxPhysics(scoring.task), stop_tilt=1.0)
    return build.build_engine(s, scoring, hardware.detect(), simulator)


@pytest.mark.parametrize(("robot", "preset"), [("ant", "full"), ("halfcheetah", "paper")])
def test_every_program_of_an_iteration_lowers_for_cuda(robot, preset, monkeypatch):
    modules = {}

    def lowering(_, function, *, effort=None, consumes=False):
        def program(*arguments):
            jitted = jax.jit(function, donate_argnums=(0,) if consumes else ())
            lowered = jitted.trace(*arguments).lower(lowering_platforms=("cuda",))
            modules[function] = lowered.as_text()
            return lowered.out_info

        return program

    monkeypatch.setattr(Programs, "compile", lowering)
    engine = brax_engine(robot, PretendGpu, preset=preset)
    with engine.programs.dry_run():
        state = engine.step(engine.init(0), None)
    program = "".join(modules.values())
    assert "callback" not in program and "outfeed" not in program
    assert program.count("tf.aliasing_output") + program.count("jax.buffer_donor") >= 0.9 * len(
        jax.tree.leaves(state)
    )
    assert "bf16" in program and "optimization_barrier" not in program
    inputs = engine.scoring.network.sizes[0] + engine.scoring.network.sizes[-1]
    first_kernel = f"tensor<{inputs + engine.search.td3.goals.size}x256xf32>"
    products = re.findall(rf"dot_general.*, {first_kernel}\) ->", program)
    assert products and all("HIGHEST" in product for product in products)

    request = Request(jnp.zeros((1, engine.search.genes)), engine.simulator.task.starts([0]), 5)
    run = jax.make_jaxpr(engine.simulator.run, static_argnums=0)
    physics = str(run(engine.scoring.network, request))
    assert "bf16" not in physics
    assert (
        physics.count("dot_general[")
        == physics.count("precision=(Precision.HIGHEST, Precision.HIGHEST)")
        > 0
    )


def test_an_iteration_compiles_once_transfers_nothing_and_is_the_same_on_three_devices():
    three = subprocess.Popen(
        [
            *COMMAND,
            "train",
            "halfcheetah",
            "--out",
            "three",
            *flags(**EVERY_EMITTER, simulator="brax"),
        ],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "3"},
        stderr=subprocess.PIPE,
        text=True,
    )
    engine = brax_engine("halfcheetah", Hardware, **EVERY_EMITTER)
    assert len(engine.search.emitters) == 8
    engine.compile()
    state = engine.init(0)
    first = engine.scoring.network.random(np.random.default_rng([0, 0]), engine.search.offspring)
    state = engine.step(state, engine.initial(first))
    buffer_at = state.buffer.rows.unsafe_buffer_pointer()
    with jax.transfer_guard("disallow"), jax.no_tracing():
        for _ in range(2):
            state = engine.step(state, None)
    assert state.buffer.rows.unsafe_buffer_pointer() == buffer_at
    assert state.buffer.size > 3 * 13 * 6 and state.members.valid.any()

    assert "3 x CPU" in three.communicate()[1] and three.returncode == 0
    theirs = checkpoint.latest(Path("three")).state(state)
    np.testing.assert_allclose(theirs.members.scores, state.members.scores, atol=1e-3)
    np.testing.assert_allclose(theirs.members.genotypes, state.members.genotypes, atol=0.01)
    assert mocontrol.load("three").env_id == "HalfCheetah-v5"
