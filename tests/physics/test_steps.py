"""Whole control steps against MuJoCo, with each integrator and for each kind of CPU."""

import platform

import mujoco
import numpy as np
import pytest
from models import MESH_TREE, TREES, WALKERS, in_mujoco, model_named, visited

from mocontrol.compiler.cpu import Target, optimised
from mocontrol.compiler.tracer import Int, Pointer, trace
from mocontrol.physics.step import Step
from mocontrol.simulators.kernel.simd import SimdSimulator
from mocontrol.tasks import task_of


def assert_steps_agree(simulator, name, kind):
    model, (states, actions) = simulator.task.model, visited(name, kind)
    ours, positions, feet, own_contacts = simulator.step_once(states, actions), [], [], 0
    floor = model.mj.geom("floor").id
    for state, action in zip(states, actions, strict=True):
        data = in_mujoco(model, state, action)
        mujoco.mj_step(model.mj, data, model.robot.frame_skip)
        pairs = data.contact.geom.tolist()
        positions.append(data.qpos.copy())
        feet.append([[floor, geom] in pairs for (geom,) in model.foot_geoms])
        own_contacts += any(floor not in pair for pair in pairs)
    assert np.quantile(abs(ours["qpos"] - positions).max(1), 0.99) <= 1e-5, kind
    assert (ours["contacts"] == feet).mean() > 0.995 and not ours["strayed"].any()
    return own_contacts


@pytest.mark.parametrize("name", [*WALKERS, "crawler", *TREES, MESH_TREE])
def test_a_control_step_equals_mujocos(name):
    simulator = SimdSimulator(task_of(model_named(name)))
    kinds = ["fallen", "pressing", "walking"] if name in WALKERS else ["fallen", "pressing"]
    own_contacts = sum(assert_steps_agree(simulator, name, kind) for kind in kinds)
    if name == "hopper":
        assert own_contacts > 10


@pytest.mark.skipif(platform.machine() != "x86_64", reason="runs x86 code")
@pytest.mark.parametrize(
    ("cpu", "features", "width"), [("x86-64", "+sse2", 4), ("x86-64-v3", "+avx,+avx2,+fma", 8)]
)
def test_code_for_older_cpus_runs_and_agrees(cpu, features, width):
    host = Target.host()
    if not set(features.split(",")) <= set(host.features.split(",")):
        pytest.skip("this CPU is older still")
    target = Target(host.triple, cpu, features)
    assert target.width == width
    assert_steps_agree(
        SimdSimulator(task_of(model_named("hopper")), target=target), "hopper", "walking"
    )


def test_it_compiles_for_arm_neon():
    target = Target("aarch64-unknown-linux-gnu", "generic", "+neon")
    step, machine = Step(model_named("hopper")), target.machine()
    source = str(trace(step.step_blocks, [Pointer, Int], target.width).module)
    assembly = machine.emit_assembly(optimised(source, machine))
    assert assembly.count("fmla\tv") > 100 and ".4s" in assembly
    assert "\tbl\t" not in assembly  # It calls no library.


def test_the_width_follows_the_cpu():
    widths = {"+avx,+avx2,+avx512f": 16, "+avx,+avx2,-avx512f": 8, "+sse2,-avx": 4, "+neon": 4}
    assert {features: Target("", "", features).width for features in widths} == widths
