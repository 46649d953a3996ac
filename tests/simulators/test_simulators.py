"""The simulators against stock Gymnasium, on every robot."""

import itertools
from dataclasses import replace

import gymnasium as gym
import jax
import mujoco
import numpy as np
import pytest
from conftest import task_for
from models import as_gymnasium_sees

import mocontrol
from mocontrol.controllers.network import Network, act
from mocontrol.robots import PAPER_ROBOTS, ROBOTS
from mocontrol.robots.model import Model
from mocontrol.simulators.brax.physics import MjxPhysics
from mocontrol.simulators.brax.rollout import CompiledSimulator
from mocontrol.simulators.episodes import Request
from mocontrol.simulators.kernel.native import NativeSimulator
from mocontrol.simulators.kernel.simd import SimdSimulator
from mocontrol.tasks import observation_of, task_of

each_robot = pytest.mark.parametrize("robot", ROBOTS.values(), ids=ROBOTS)


def random_controllers(robot, count):
    centre, scale = observation_of(robot).scaling(Model(robot))
    network = Network((observation_of(robot).size, 8, robot.actions), tuple(centre), tuple(scale))
    return network, network.random(np.random.default_rng(0), count)


def touching(model, data, robot):
    pairs = [{model.geom(geom).name for geom in contact.geom} for contact in data.contact]
    return [{"floor", foot} in pairs for foot in robot.feet.values()]


def run(simulator, network, genotypes, robot, length):
    starts = simulator.task.starts(range(len(genotypes)))
    return simulator.run(network, Request(genotypes, starts, length, recorded=len(starts)))


def check_step(env, robot, episodes, row, step, tolerance):
    """Take the simulator's action in Gymnasium, and compare all that follows from it."""
    inner, steps = env.unwrapped, episodes.trajectories
    action, before = np.asarray(steps.action[row, step]), inner.data.qpos[0]
    observation, reward, terminated, _, info = env.step(action)
    np.testing.assert_allclose(
        steps.observation[row, step + 1], observation[: observation_of(robot).size], atol=tolerance
    )
    # Float32 cannot say which side of the margin a contact this close to it is on.
    if not (abs(inner.data.contact.dist - inner.data.contact.includemargin) < 2e-6).any():
        assert steps.terms["contacts"][row, step].tolist() == touching(
            inner.model, inner.data, robot
        )
    assert steps.terms["velocity"][row, step] == pytest.approx(
        (info["x_position"] - before) / inner.dt, abs=tolerance
    )
    ours = (
        steps.terms["velocity"][row, step]
        + robot.healthy_reward * (not terminated)
        - robot.control_cost * (action**2).sum()
    )
    # Ant and Humanoid also have a contact cost, and their own ways to read the speed.
    early = info["reward_forward"] - (info["x_position"] - before) / inner.dt
    assert ours == pytest.approx(reward - info.get("reward_contact", 0) - early, abs=tolerance)
    assert terminated == (episodes.fell[row] and steps.lived[row].sum() == step + 1)


SIMULATORS = {
    "simd": SimdSimulator,
    "mujoco": NativeSimulator,
    "brax": lambda task: CompiledSimulator(MjxPhysics(task)),
}


@pytest.mark.parametrize(
    ("name", "robot"),
    [
        pytest.param(name, robot, marks=[pytest.mark.slow] * (name == "brax"))
        for name, robot in [*itertools.product(SIMULATORS, PAPER_ROBOTS), ("mujoco", "humanoid")]
    ],
)
def test_a_simulator_equals_gymnasium(name, robot):
    robot = ROBOTS[robot]
    (network, genotypes), env = random_controllers(robot, 6), gym.make(robot.env_id)
    # With the whole of each velocity observed, Gymnasium can be put in the state before each step.
    # MJX takes a minute to compile RK4, so one robot stands for the rest there.
    model = Model(
        replace(robot, velocity_clip=None), euler=name == "brax" and robot.name != "walker2d"
    )
    env.unwrapped.model.opt.integrator = model.mj.opt.integrator
    simulator = SIMULATORS[name](task_of(model))
    episodes = jax.device_get(run(simulator, network, genotypes, robot, 40))
    steps, hidden = episodes.trajectories, np.zeros(robot.hidden_positions)
    states = [
        [np.split(np.r_[hidden, each], [robot.positions]) for each in row]
        for row in steps.observation
    ]
    seen = np.array([[as_gymnasium_sees(robot, *state) for state in row] for row in states])
    clipped = episodes._replace(trajectories=steps._replace(observation=seen))
    for row, lived in enumerate(steps.lived):
        observation, _ = env.reset(seed=row)
        np.testing.assert_allclose(
            seen[row, 0], observation[: observation_of(robot).size], atol=1e-6
        )
        expected = act(network.layers(genotypes[row]), network.normalise(steps.observation[row]))
        expected *= robot.action_limit
        np.testing.assert_allclose(steps.action[row, lived], expected[:-1][lived], atol=1e-5)
        for step in range(lived.sum()):
            env.unwrapped.set_state(*states[row][step])
            check_step(env, robot, clipped, row, step, 1e-2 if name == "brax" else 2e-3)
    assert 0 < steps.terms["contacts"][steps.lived].mean() < 1
    assert episodes.fell.any() or robot.name != "hopper"


@each_robot
def test_the_searchs_starts_are_distributed_as_gymnasiums(robot):
    rest, env, rng = Model(robot).rest, gym.make(robot.env_id), np.random.default_rng(0)
    shape = (1000, len(rest))
    starts = robot.scattered(rest, rng.uniform(-1, 1, shape), rng.normal(size=shape))
    ours = starts[:, robot.hidden_positions :]
    theirs = np.array(
        [env.reset(seed=seed)[0][: observation_of(robot).size] for seed in range(1000)]
    )
    np.testing.assert_allclose(ours.mean(0), theirs.mean(0), atol=0.2 * robot.reset_noise)
    np.testing.assert_allclose(ours.std(0), theirs.std(0), rtol=0.15)


@each_robot
def test_the_health_rule_equals_gymnasiums(robot):
    env, rng = gym.make(robot.env_id).unwrapped, np.random.default_rng(0)
    assert robot.step_seconds == pytest.approx(env.dt)
    for _ in range(300):
        qpos, qvel = (
            env.init_qpos + rng.normal(0, 0.5, robot.positions),
            rng.normal(0, 50, robot.velocities),
        )
        env.set_state(qpos, qvel)
        assert robot.healthy(qpos, qvel) == getattr(env, "is_healthy", True)
        assert robot.height(qpos) == pytest.approx(env.data.xpos[1, 2])


def test_ants_feet_and_legs_are_named_for_where_they_are():
    robot, model = ROBOTS["ant"], Model(ROBOTS["ant"]).mj
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    places = [(name, data.geom(geom).xpos) for name, geom in robot.feet.items()]
    places += [
        (name, data.xanchor[joint])
        for name, joint in zip(robot.motors, model.actuator_trnid[:, 0], strict=True)
    ]
    for name, (x, y, _) in places:
        assert name.startswith(f"{'front' if x > 0 else 'back'}_{'left' if y > 0 else 'right'}")


def test_results_do_not_depend_on_the_cores():
    robot = ROBOTS["hopper"]
    network, genotypes = random_controllers(robot, 7)
    one, many = (
        run(NativeSimulator(task_for(robot), cores=cores), network, genotypes, robot, 60)
        for cores in (1, 5)
    )
    jax.tree.map(np.testing.assert_array_equal, one, many)


def test_a_diverged_episode_is_flagged_quietly_and_leaves_no_nan(capfd, tmp_path):
    robot, model = ROBOTS["halfcheetah"], Model(ROBOTS["halfcheetah"])
    network, genotypes = random_controllers(robot, 3)
    genotypes[1], genotypes[2] = np.nan, 0
    model.mj.actuator_gear[:, 0] = 1e14
    episodes = run(NativeSimulator(task_of(model)), network, genotypes, robot, 10)
    assert episodes.diverged.tolist() == [True, True, False]
    assert all(np.isfinite(field).all() for field in jax.tree.leaves(episodes))
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


def test_power_equals_mujocos_own_forces():
    env, action = mocontrol.GaitInfo(gym.make("HalfCheetah-v5")), np.linspace(-1, 1, 6)
    env.reset(seed=0)
    data, before = env.unwrapped.data, env.unwrapped.data.qpos.copy()
    info = env.step(action)[4]
    assert info["power"] == pytest.approx(
        abs(data.qfrc_actuator * (data.qpos - before)).sum() / env.unwrapped.dt
    )
