"""What is not covered is named, and MuJoCo takes over."""

import mujoco
import numpy as np
import pytest
from conftest import task_for
from models import in_mujoco, robot_of

from mocontrol.controllers.network import Network
from mocontrol.physics import dynamics
from mocontrol.robots import PAPER_ROBOTS, ROBOTS
from mocontrol.robots.model import Model
from mocontrol.simulators import choice
from mocontrol.simulators.episodes import Request
from mocontrol.simulators.kernel.native import NativeSimulator
from mocontrol.simulators.kernel.simd import SimdSimulator
from mocontrol.tasks import task_of

XML = """
<mujoco>
  <option timestep="0.004"/>
  <worldbody>
    <geom name="floor" type="plane" size="0 0 1"/>
    <body name="torso" pos="0 0 0.2">
      <freejoint/>
      <geom name="foot" size="0.1"/>
      <body pos="0.2 0 0">
        <joint name="hip" axis="0 1 0" armature="0.1"/>
        <geom size="0.03" contype="0" conaffinity="0"/>
        <body pos="0.2 0 0">
          <joint name="knee" axis="0 0 1" armature="0.1"/>
          <geom name="shin" type="capsule" size="0.06 0.06 0.06" pos="0.2 0 0"/>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator><motor joint="knee" gear="9" ctrlrange="-1 1"/></actuator>
</mujoco>"""

END = "</mujoco>"
TENDON = '<tendon><fixed stiffness="3"><joint joint="hip" coef="1"/></fixed></tendon>'


@pytest.mark.parametrize(
    ("old", "new", "feature"),
    [
        (END, '<equality><joint joint1="hip" joint2="knee"/></equality>' + END, "equality"),
        (END, TENDON + END, "tendons that exert force"),
        ("<option ", '<option viscosity="0.1" ', "fluid forces"),
        ("<option ", '<option integrator="implicit" ', "this integrator"),
        ("<option ", '<option noslip_iterations="3" ', "noslip"),
        (END, '<option><flag gravity="disable"/></option>' + END, "the flag gravity"),
        ('name="hip"', 'name="hip" type="ball"', "ball joints"),
        ('name="torso"', 'name="torso" gravcomp="1"', "gravity compensation"),
        ("</worldbody>", '<geom type="box" size="1 1 1" pos="4 0 0"/></worldbody>', "obstacles"),
        ('type="plane"', 'type="plane" euler="5 0 0"', "not a level floor"),
        ("<motor ", '<general dyntype="integrator" ', "actuator dynamics"),
        ('name="foot" size="0.1"', 'name="foot" type="ellipsoid" size=".1 .1 .2"', "ellipsoids"),
    ],
)
def test_a_feature_that_is_not_covered_is_named(old, new, feature):
    chosen = choice.for_search("simd", task_for(robot_of(XML.replace(old, new))))
    assert chosen.name == "mujoco" and isinstance(chosen.simulator, NativeSimulator)
    assert feature in chosen.notes[0]


def test_the_four_robots_are_covered_with_nothing_left_out():
    for robot in PAPER_ROBOTS.values():
        chosen = choice.for_deployment("brax", task_for(robot))
        assert isinstance(chosen.simulator, SimdSimulator) and not chosen.notes


def test_humanoid_is_searched_on_simd_and_verified_by_its_own_solver():
    searching = choice.for_search("simd", task_for(ROBOTS["humanoid"]))
    verifying = choice.for_deployment("simd", task_for(ROBOTS["humanoid"]))
    assert (searching.name, verifying.name) == ("simd", "mujoco")
    assert "stops early" in searching.notes[0] and "stops early" in verifying.notes[0]


def test_a_fault_is_caught_by_the_comparison_before_a_run(monkeypatch):
    robot, right = robot_of(XML), dynamics.bias_forces
    assert choice.for_deployment("simd", task_for(robot)).name == "simd"
    monkeypatch.setattr(dynamics, "bias_forces", lambda *arguments: right(*arguments) * 1.2)
    chosen = choice.for_deployment("simd", task_for(robot))
    assert chosen.name == "mujoco" and "differs from MuJoCo" in chosen.notes[0]


@pytest.mark.parametrize("shape", ["box", "cylinder", "ellipsoid"])
def test_the_watch_misses_no_touch_that_is_not_computed(shape):
    model = Model(robot_of(XML.replace("capsule", shape), frame_skip=1, step_seconds=0.004))
    rng, states = np.random.default_rng(0), np.tile(model.rest, (600, 1))
    states[:, 2], states[:, 7:9] = 2, rng.normal([0, np.pi], [2, 0.6], (600, 2))
    alarms, touches = (
        SimdSimulator(task_of(model)).step_once(states, np.zeros((600, 1)))["strayed"],
        [],
    )
    for state in states:
        data = in_mujoco(model, state, 0)
        mujoco.mj_forward(model.mj, data)
        touches.append(data.ncon > 0)
    assert alarms[touches].all()


def test_verification_hands_an_episode_with_such_a_touch_to_mujoco():
    folding = XML.replace("capsule", "box").replace('0.06" pos="0.2 0 0"', '0.06" pos="0.3 0 0"')
    robot = robot_of(folding)
    network = Network((15, 1), (0,) * 15, (1,) * 15)
    genotypes = np.zeros((2, network.genes))
    genotypes[1, -1] = 1  # Swings the shin round, into the torso.
    request = Request(
        genotypes, task_for(robot).nominal(np.tile(Model(robot).rest, (2, 1))), 100, recorded=2
    )
    searching = choice.for_search("simd", task_for(robot))
    assert "leaves out the contacts of 1 pairs" in searching.notes[0]
    assert searching.simulator.run(network, request).strayed.tolist() == [False, True]
    ours = choice.for_deployment("simd", task_for(robot)).simulator.run(network, request)
    theirs = NativeSimulator(task_for(robot)).run(network, request)
    assert not ours.fell.any()
    np.testing.assert_allclose(ours.final[:, 2:], theirs.final[:, 2:], atol=1e-2)
