"""Both simulators against stock Gymnasium, on every robot."""

import gymnasium as gym
import jax
import mujoco
import numpy as np
import pytest

import mocontrol
from mocontrol.policy import Network, act
from mocontrol.robots import ROBOTS
from mocontrol.robots.model import Model
from mocontrol.simulators.compiled import CompiledSimulator
from mocontrol.simulators.native import NativeSimulator
from mocontrol.simulators.physics import MjxPhysics

each_robot = pytest.mark.parametrize("robot", ROBOTS.values(), ids=ROBOTS)


def random_controllers(robot, count):
    centre, scale = Model(robot).observation_scaling()
    network = Network((robot.observations, 8, robot.actions), tuple(centre), tuple(scale))
    return network, network.random(np.random.default_rng(0), count)


def touching(model, data, robot):
    pairs = [{model.geom(geom).name for geom in contact.geom} for contact in data.contact]
    return [{"floor", foot} in pairs for foot in robot.feet.values()]


def check_step(env, robot, episodes, row, step, tolerance, *, mjx=False):
    """Take the simulator's action in Gymnasium, and compare all that follows from it."""
    inner, action = env.unwrapped, np.asarray(episodes.action[row, step])
    # MuJoCo's sensors read contacts as the last substep starts. Under RK4, MJX's read them in its
    # last stage, which is what Gymnasium's `data.contact` holds.
    ghost = mujoco.MjData(inner.model)
    ghost.qpos, ghost.qvel, ghost.ctrl = inner.data.qpos, inner.data.qvel, action
    mujoco.mj_step(inner.model, ghost, robot.frame_skip - 1)
    mujoco.mj_forward(inner.model, ghost)
    before = inner.data.qpos[0]
    observation, reward, terminated, _, info = env.step(action)
    np.testing.assert_allclose(
        episodes.observation[row, step + 1], observation[: robot.observations], atol=tolerance
    )
    data = inner.data if mjx else ghost
    # Float32 cannot say which side of the margin a contact this close to it is on.
    if not (mjx and (abs(data.contact.dist - data.contact.includemargin) < 2e-6).any()):
        assert episodes.contacts[row, step].tolist() == touching(inner.model, data, robot)
    assert episodes.velocity[row, step] == pytest.approx(
        (info["x_position"] - before) / inner.dt, abs=tolerance
    )
    ours = (
        episodes.velocity[row, step]
        + robot.healthy_reward * (not terminated)
        - robot.control_cost * (action**2).sum()
    )
    # Ant's reward also has a contact cost, and reads its speed from before the step's very end.
    early = info["x_velocity"] - (info["x_position"] - before) / inner.dt
    assert ours == pytest.approx(reward - info.get("reward_contact", 0) - early, abs=tolerance)
    assert terminated == (episodes.fell[row] and episodes.lived[row].sum() == step + 1)


@each_robot
def test_mujoco_equals_gymnasium(robot):
    (network, genotypes), env = random_controllers(robot, 5), gym.make(robot.env_id)
    episodes = NativeSimulator(Model(robot)).run(network, genotypes, np.arange(5), 40)
    for row in range(5):
        observation, _ = env.reset(seed=row)
        np.testing.assert_allclose(
            episodes.observation[row, 0], observation[: robot.observations], atol=1e-6
        )
        expected = act(
            network.layers(genotypes[row]), network.normalise(episodes.observation[row, :-1])
        )
        np.testing.assert_allclose(
            episodes.action[row][episodes.lived[row]], expected[episodes.lived[row]], atol=1e-5
        )
        for step in range(episodes.lived[row].sum()):
            check_step(env, robot, episodes, row, step, 2e-3)
    assert 0 < episodes.contacts[episodes.lived].mean() < 1
    assert episodes.fell.any() or robot.name in ("ant", "halfcheetah", "walker2d")


class Unclipped(MjxPhysics):
    """Also records the true state, so that Gymnasium can be put in it before each step."""

    def read(self, state):
        reading = super().read(state)
        return reading._replace(height=jax.numpy.concatenate([state.qpos, state.qvel]))


@each_robot
def test_brax_equals_gymnasium(robot):
    (network, genotypes), env = random_controllers(robot, 6), gym.make(robot.env_id)
    physics = Unclipped(Model(robot))
    episodes = jax.device_get(CompiledSimulator(physics).run(network, genotypes, np.arange(6), 40))
    env.reset(seed=0)
    for row in range(6):
        for step in range(1, episodes.lived[row].sum()):
            env.unwrapped.set_state(*np.split(episodes.height[row, step - 1], [robot.positions]))
            check_step(env, robot, episodes, row, step, 1e-2, mjx=True)
    assert 0 < episodes.contacts[episodes.lived].mean() < 1

    ours = jax.vmap(lambda key: physics.read(physics.reset(key)).observation)(
        jax.random.split(jax.random.PRNGKey(0), 1000)
    )
    theirs = np.array([env.reset(seed=seed)[0][: robot.observations] for seed in range(1000)])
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
        NativeSimulator(Model(robot), cores=cores).run(network, genotypes, np.arange(7), 60)
        for cores in (1, 5)
    )
    jax.tree.map(np.testing.assert_array_equal, one, many)


def test_a_diverged_episode_is_flagged_quietly_and_leaves_no_nan(capfd, tmp_path):
    robot, model = ROBOTS["halfcheetah"], Model(ROBOTS["halfcheetah"])
    network, genotypes = random_controllers(robot, 3)
    genotypes[1], genotypes[2] = np.nan, 0
    model.mj.actuator_gear[:, 0] = 1e14
    episodes = NativeSimulator(model).run(network, genotypes, np.arange(3), 10)
    assert episodes.diverged.tolist() == [True, True, False]
    assert all(np.isfinite(field).all() for field in episodes)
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
