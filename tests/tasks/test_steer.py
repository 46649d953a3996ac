"""The task of following commands, against MuJoCo's own quantities, and the bundled dog at it."""

import json
import pickle
from dataclasses import replace

import mujoco
import numpy as np
import onnxruntime
import pytest
from conftest import ROOT, cli, task_for
from gymnasium.utils.env_checker import check_env

import mocontrol
from mocontrol.robots.custom import read_robot
from mocontrol.runtime.environments import RobotEnv
from mocontrol.runtime.joystick import command_for
from mocontrol.simulators.episodes import Request
from mocontrol.simulators.kernel.simd import SimdSimulator
from mocontrol.tasks.commands import Orders


@pytest.fixture(scope="module")
def dog():
    return mocontrol.load("bundled:dog")


def own_velocity(env):
    """Forward, sideways and turn, by MuJoCo."""
    inner, velocity = env.unwrapped, np.zeros(6)
    data = mujoco.MjData(inner.model)
    data.qpos, data.qvel = inner.data.qpos, inner.data.qvel
    mujoco.mj_forward(inner.model, data)
    mujoco.mj_objectVelocity(inner.model, data, mujoco.mjtObj.mjOBJ_XBODY, 1, velocity, 1)
    return velocity[[3, 4, 2]]


def drive(agent, env, observation, steps):
    """The last observation, and the velocity at each step."""
    velocities = []
    for _ in range(steps):
        observation, _, fell, _, _ = env.step(agent(observation))
        velocities.append(own_velocity(env))
        assert not fell
    return observation, np.array(velocities)


def test_the_bundled_dog_is_that_of_the_example(dog):
    example = read_robot(ROOT / "examples/dog.toml")
    assert replace(example, files={}) == replace(dog.stored.robot, files={})


@pytest.mark.filterwarnings("ignore:.*infinity")
def test_the_observation_holds_what_is_on_board(dog):
    env, action = RobotEnv(dog.stored.robot, command=(0.3, -0.2, 0.5)), np.linspace(-0.4, 0.4, 12)
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    env.data.qpos[3:7] = 0.6, 0, 0, 0.8
    for _ in range(7):
        observation = env.step(action)[0]
    mujoco.mj_kinematics(env.model, env.data)
    down, phase = (
        -env.data.xmat[1, 6:],
        7 * 0.02 * round(3.4 * (9.81 / env.robot.stature) ** 0.5, 1),
    )
    expected = [*env.data.qvel[3:6], *down, *env.data.qpos[7:], *env.data.qvel[6:], *action]
    expected += [0.3, -0.2, 0.5, 1, 0, np.sin(phase), np.cos(phase)]
    np.testing.assert_allclose(observation, expected, atol=1e-5)


@pytest.mark.parametrize("weight", [0.2, 0.6, 0.9])
def test_it_follows_commands_stands_and_goes_on_at_its_own_speed(dog, weight):
    agent, env = dog.pick(weight), dog.make_env()
    observation, _ = env.reset(seed=0)
    for command in (None, (0.5, 0, 0.8), (-0.5, 0.3, 0), (0, 0, 0)):
        env.unwrapped.command = command
        observation, velocities = drive(agent, env, observation, 200)
        wanted = command or (agent.speed, 0, 0)
        assert velocities[100:].mean(0) == pytest.approx(wanted, abs=0.12)
    assert abs(velocities[150:]).max() < 0.1 and len(env.unwrapped.data.contact) == 4


@pytest.mark.slow
def test_the_error_is_of_each_seconds_mean_after_a_commands_first(dog):
    agent, env, misses = dog.pick(0.5), dog.make_env(command="random"), []
    observation = env.step(agent(env.reset(seed=3)[0]))[0]
    for _ in range(4):
        command = observation[42:45]
        observation, velocities = drive(agent, env, observation, 150)
        misses += list(velocities.reshape(3, 50, 3)[1:].mean(1) - command)
    task, stored = task_for(dog.stored.robot), dog.stored
    request = Request(stored.genotypes[[agent.id]], task.starts([3], orders=Orders.LED), 601)
    linear, turn, count = SimdSimulator(task).run(stored.network, request).totals["misses"][0]
    expected = np.hypot(*np.transpose(misses)[:2]).mean(), abs(np.array(misses)[:, 2]).mean()
    assert count == 8 and (linear / 8, turn / 8) == pytest.approx(expected, abs=0.006)


def test_an_agent_and_its_onnx_file_limit_a_command(dog):
    agent, env = dog.pick(0.5), dog.make_env()
    (_, forward), (right, _), _ = agent.command_range
    wild, tame = (
        env.reset(seed=0, options={"command": each})[0]
        for each in ("9, -9, 0.3", (forward, right, 0.3))
    )
    agent.export("dog.onnx")
    found = onnxruntime.InferenceSession("dog.onnx").run(None, {"observation": np.float32([wild])})
    assert agent(wild).tolist() == agent(tame).tolist()
    np.testing.assert_allclose(found[0][0], agent(tame), atol=1e-5)


@pytest.mark.slow
def test_members_swap_at_once_and_a_tracker_commands_its_speed(dog):
    env, rng = dog.make_env(), np.random.default_rng(0)
    observation, agent = env.reset(seed=0)[0], pickle.loads(pickle.dumps(dog.switching()))
    for _ in range(8):
        wanted = agent.set(rng.random(), descriptor=rng.random(4))
        observation, _ = drive(agent, env, observation, 37)
        assert agent.current is wanted
    tracker = pickle.loads(pickle.dumps(dog.tracking(0.7)))
    for tracker.target_speed in (0.7, 2.0, 0.0):
        observation, velocities = drive(tracker, env, observation, 200)
        assert velocities[100:, 0].mean() == pytest.approx(tracker.target_speed, abs=0.12)


@pytest.mark.slow
def test_run_takes_a_command_and_pick_a_least_robustness(dog):
    ran = cli("run", "dog", "--command", "-0.4, 0, 0.6", "--episodes", 1, "--json").stdout
    assert json.loads(ran)["motion"] == pytest.approx([-0.4, 0, 0.6], abs=0.1)
    sturdy = [agent for agent in dog if agent.robustness >= 0.9]
    assert dog.pick(1, min_robustness=0.9) is sturdy[0]
    with pytest.raises(mocontrol.InputError, match="only goes forward"):
        RobotEnv("ant", command=(1, 0, 0))
    with pytest.raises(mocontrol.InputError, match=r"such as 0\.5,0,0\.8"):
        dog.make_env().reset(options={"command": (1, 0)})


def test_keys_ask_for_the_ends_of_the_range():
    ranges = (-1, 2), (-0.5, 0.5), (-3, 3)
    assert command_for(["UP", "RIGHT"], ranges) == (2, 0, -3)
    assert command_for(["DOWN", "LEFT", "LEFT_SHIFT"], ranges) == (-1, 0.5, 0)


def test_an_export_names_each_motor_with_its_gains_and_limits(dog):
    dog.pick().export("dog.npz")
    mocontrol.load("ant").pick().export("ant.npz")
    told, ant = (
        json.loads(str(np.load(f"{name}.npz")["metadata"]))["interface"] for name in ("dog", "ant")
    )
    knee = {"offset": -1.6, "scale": 0.8, "stiffness": 32, "damping": 0.7}
    knee |= {"torque_limit": 22, "speed_limit": 28}
    assert told["motors"][2]["joint"] == "front_left_knee"
    assert {key: told["motors"][2][key] for key in knee} == pytest.approx(knee, rel=1e-4)
    first = ant["motors"][0]
    assert (first["name"], first["joint"], first["sets"], first["scale"]) == (
        "front_right_hip",
        "hip_4",
        "torque",
        150,
    )
    assert (told["control_rate"], ant["control_rate"], ant["joints"][0]) == (50, 20, "hip_1")
