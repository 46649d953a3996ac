"""What the robot file says of each motor, and what MuJoCo's own switches do to them."""

import mujoco
import numpy as np
import pytest
from conftest import task_for
from quadruped import written

import mocontrol
from mocontrol.controllers.network import Network
from mocontrol.robots.model import Model
from mocontrol.runtime.environments import RobotEnv
from mocontrol.simulators import choice
from mocontrol.simulators.episodes import Request
from mocontrol.simulators.kernel.native import NativeSimulator

MOTOR = '<motor name="{0}" joint="{0}" gear="2" ctrlrange="-6 6"/>'


def torques(robot, action, speed=0.0, bend=0.0):
    """On the first hip and knee, in MuJoCo."""
    model = Model(robot)
    data = mujoco.MjData(model.mj)
    data.qpos, data.qvel[6:], data.ctrl[model.driven] = model.pose, speed, action
    data.qpos[7:] += bend
    mujoco.mj_forward(model.mj, data)
    return data.qfrc_actuator[6:8]


@pytest.mark.parametrize("parts", [{}, {"motor": MOTOR}], ids=["servos", "motors"])
def test_each_joint_has_its_own_gains_and_reach(parts):
    joints = {"*": {"stiffness": 20, "damping": 0.5}, "*_knee": {"stiffness": 8, "reach": 1}}
    robot = written({"joints": joints}, **parts)
    assert torques(robot, 0.5) == pytest.approx([20 * 0.3, 8 * 0.5], abs=1e-3)
    assert torques(robot, 0, speed=2, bend=0.1) == pytest.approx([-1 - 2, -1 - 0.8], abs=1e-3)


@pytest.mark.parametrize("parts", [{}, {"motor": MOTOR}], ids=["servos", "motors"])
def test_torque_falls_to_nothing_at_the_speed_limit(parts):
    joints = {"*": {"speed_limit": 20, "reach": 1, "stiffness": 100, "damping": 0.2}}
    robot = written({"joints": joints}, **parts)
    expected = {-30: 12, 0: 12, 10: 12, 15: 6, 20: 0, 25: -6}
    assert {speed: torques(robot, 1, speed)[0] for speed in expected} == pytest.approx(
        expected, abs=1e-3
    )
    assert torques(robot, -1, -15)[0] == pytest.approx(-6, abs=1e-3)
    assert torques(robot, 0.05, 3)[0] == pytest.approx(100 * 0.05 - 0.2 * 3, abs=1e-3)


@pytest.mark.parametrize("name", ["simd", pytest.param("brax", marks=pytest.mark.slow)])
def test_a_speed_limit_and_held_motors_act_alike_in_a_simulator_and_the_environment(name):
    values = {"motors": ["*_knee"], "joints": {"*": {"speed_limit": 3}}}
    task = task_for(
        robot := written(values, torso='pos="0 0 9"', motor=MOTOR, keys='<key name="home"/>')
    )
    chosen, env = choice.for_search(name, task), RobotEnv(robot)
    network = Network((task.observation.size, 4), (0,) * 27, (1,) * 27)
    genotype = np.r_[np.zeros(network.genes - 4), [9] * 4][None]
    found = chosen.simulator.run(network, Request(genotype, task.starts([0]), 10))
    env.reset(seed=0)
    for _ in range(10):
        env.step(np.ones(4))
    assert chosen.name == name and env.action_space.shape == (4,)
    np.testing.assert_allclose(found.final[0, 2:15], env.data.qpos[2:], atol=1e-3)
    assert env.data.qvel[7::2] == pytest.approx([3] * 4, abs=0.05)
    assert abs(env.data.qpos[7::2]).max() < 0.05


def test_a_bias_that_mujoco_ignores_stays_off():
    robot = written(motor='<general joint="{0}" biasprm="0 -40 -1" ctrlrange="-6 6"/>')
    assert torques(robot, 0.5, speed=1) == pytest.approx([3, 3])


def gait(robot, steps=40):
    env, rng = mocontrol.GaitInfo(RobotEnv(robot)), np.random.default_rng(0)
    env.reset(seed=0)
    for _ in range(steps):
        yield env.step(rng.uniform(-0.7, 0.7, robot.actions))[4], env.unwrapped.data


def test_motors_that_are_switched_off_use_no_power():
    assert not any(
        info["power"] for info, _ in gait(written(top='<option actuatorgroupdisable="0"/>'))
    )


def test_a_foot_in_a_contacts_gap_is_not_down():
    robot, near = written(floor='type="plane" size="0 0 1" gap=".02"'), 0
    feet = [foot[0] for foot in Model(robot).foot_geoms]
    for info, data in gait(robot):
        pressed = data.contact.geom[data.contact.efc_address >= 0]
        assert info["foot_contacts"].tolist() == np.isin(feet, pressed).tolist()
        near += len(data.contact) - len(pressed)
    assert near > 20


@pytest.mark.parametrize(
    "parts",
    [
        {"top": '<option iterations="1" ls_iterations="4"><flag sensor="disable"/></option>'},
        {"motor": '<position joint="{0}" kp="30" kv="1" delay=".02" nsample="12"/>'},
    ],
    ids=["warm start", "delayed actuators"],
)
def test_the_mujoco_simulator_keeps_all_that_the_environment_keeps(parts):
    task = task_for(robot := written(**parts))
    network = Network((27, 8), (0,) * 27, (1,) * 27)
    noise = np.arctanh(np.random.default_rng(0).uniform(-0.7, 0.7, (1, 15, 8)))
    request = Request(np.zeros((1, network.genes)), task.starts([0]), 15, noise)
    found, (*_, (info, data)) = NativeSimulator(task).run(network, request), gait(robot, 15)
    np.testing.assert_allclose(found.final[0, 2:15], data.qpos[2:], atol=1e-3)
    assert found.totals["contacts"][0] / 15 == pytest.approx(info["descriptor"])
