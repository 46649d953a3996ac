"""What is not covered is named, and MuJoCo takes over."""

import mujoco
import numpy as np
import pytest
from conftest import task_for
from models import MESHES, in_mujoco, robot_of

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


@pytest.mark.slow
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


SHAPES = {
    "box": 'type="box" size=".06 .05 .07"',
    "cylinder": 'type="cylinder" size=".06 .07"',
    "ellipsoid": 'type="ellipsoid" size=".04 .09 .06"',
    "capsule": 'type="capsule" size=".04 .06"',
    "pebble": 'type="mesh" mesh="pebble"',
    "drum": 'type="mesh" mesh="drum"',
}


def with_shapes(torso, shin):
    text = XML.replace('"foot" size="0.1"', f'"foot" euler="20 30 40" {SHAPES[torso]}')
    old = 'type="capsule" size="0.06 0.06 0.06" pos="0.2 0 0"'
    text = text.replace(old, f'margin=".004" pos="0.39 0 0" {SHAPES[shin]}')
    return text.replace("<worldbody>", MESHES + "<worldbody>")


@pytest.mark.parametrize(
    "shapes",
    [("box", "cylinder"), ("ellipsoid", "pebble"), ("drum", "capsule"), ("pebble", "drum")],
)
def test_the_watch_alarms_just_where_mujoco_has_a_contact(shapes):
    model = Model(robot_of(with_shapes(*shapes), frame_skip=1, step_seconds=0.004))
    rng, states = np.random.default_rng(0), np.tile(model.rest, (800, 1))
    states[:, 2], states[:, 7:9] = 2, rng.normal([0, np.pi], [1, 0.3], (800, 2))
    found, touches = SimdSimulator(task_of(model)).step_once(states, np.zeros((800, 1))), []
    for state in states:
        data = in_mujoco(model, state, 0)
        mujoco.mj_forward(model.mj, data)
        touches.append(data.ncon > 0)
    assert 50 < sum(touches) < 750 and (found["strayed"][:, 0] == touches).all()


def test_an_episode_ends_at_the_first_touch_however_brief():
    """The shin flies past the torso, and would often be clear again by the end of the step."""
    text = with_shapes("drum", "box").replace("<option ", '<option gravity="0 0 0" ')
    task = task_for(robot_of(text, frame_skip=25, step_seconds=0.1))
    model, rng, expected = task.model, np.random.default_rng(0), []
    states = np.tile(model.rest, (40, 1))
    states[:, 2], states[:, 7], states[:, -1] = 5, rng.uniform(-1, 1, 40), rng.uniform(4, 12, 40)
    states[:, 8] = rng.uniform(1, 2.5, 40)
    for state in states:
        data, steps = in_mujoco(model, state, 0), 0
        while steps < 6 * 25 and not data.ncon:
            mujoco.mj_step(model.mj, data)
            steps += 1
        expected.append((-(-steps // 25), bool(data.ncon)))
    network = Network((15, 1), (0,) * 15, (1,) * 15)
    request = Request(np.zeros((1, network.genes)), task.nominal(states), 6)
    found = SimdSimulator(task, cores=1).run(network, request)
    assert list(zip(found.totals["steps"], found.strayed, strict=True)) == expected
    assert len(set(expected)) > 2


def test_a_pair_without_friction_is_stepped_as_in_mujoco():
    pair = '<contact><pair geom1="floor" geom2="foot" friction="0 0 0 0 0"/></contact>'
    assert (
        choice.for_search("simd", task_for(robot_of(XML.replace(END, pair + END)))).name == "simd"
    )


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
