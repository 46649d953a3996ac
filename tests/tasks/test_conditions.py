"""Each condition, against MuJoCo with the same change made to its model by hand."""

import copy
import pickle

import gymnasium as gym
import mujoco
import numpy as np
import pytest
from conftest import task_for, train_tiny
from gymnasium.utils.env_checker import check_env
from models import model_named, visited

import mocontrol
from mocontrol import Conditions
from mocontrol.physics.engine import Engine
from mocontrol.physics.ground import Ground
from mocontrol.robots.model import Model
from mocontrol.runtime.environments import RobotEnv
from mocontrol.runtime.trials import run_episodes
from mocontrol.simulators import choice
from mocontrol.simulators.episodes import Request
from mocontrol.simulators.kernel.native import NativeSimulator
from mocontrol.simulators.kernel.simd import SimdSimulator
from mocontrol.tasks import task_of

CHANGED = Conditions(
    mass=(0.7, 1.4),
    payload=(0, 3),
    centre=(0, 0.05),
    friction=(0.3, 1.5),
    strength=(0.5, 1.2),
    delay=(0, 0.008),
)


def by_hand(model, world):
    mj = copy.copy(model.mj)
    for link, factor in zip(model.links, world["mass"], strict=True):
        mj.body_mass[mj.body_weldid == link] *= factor
        mj.body_inertia[mj.body_weldid == link] *= factor
    mj.body_mass[1] += world["load"][0]
    mj.body_ipos[1] += world["load"][1:]
    mj.body_sameframe[1] = mj.geom_sameframe[:] = 0
    mj.geom_friction[:, 0] *= world["friction"]
    mj.pair_friction[:, :2] *= world["friction"]
    for name in ("gainprm", "biasprm", "forcerange"):
        getattr(mj, f"actuator_{name}")[:] *= world["strength"][:, None]
    mj.jnt_actfrcrange[mj.actuator_trnid[:, 0]] *= world["strength"][:, None]
    return mj


@pytest.mark.parametrize("name", ["hopper", "tree2", "tree3"])
def test_a_step_in_a_changed_world_equals_mujocos(name):
    model, (states, actions) = model_named(name), visited(name, "fallen")
    task, early, errors, effects = task_of(model, CHANGED), actions[::-1], [], []
    drawn = task.layout.split(task.starts(range(len(states))))
    world = {field: drawn[field] for field in ("mass", "load", "friction", "strength")}
    ours = SimdSimulator(task).step_once(states, actions, early=early, lag=drawn["delay"], **world)
    for row, state in enumerate(states):
        ends = []
        for mj in (by_hand(model, {field: world[field][row] for field in world}), model.mj):
            data = mujoco.MjData(mj)
            data.qpos, data.qvel, data.act = model.split(state)
            for step in range(model.robot.frame_skip):
                data.ctrl = early[row] if step < drawn["delay"][row, 0] else actions[row]
                mujoco.mj_step(mj, data)
            ends.append(data.qpos)
        errors.append(abs(ours["qpos"][row] - ends[0]).max())
        effects.append(abs(ends[1] - ends[0]).max())
    assert np.quantile(errors, 0.99) < 1e-5 and np.median(effects) > 1e-4


def brax(task):
    return choice.for_search("brax", task).simulator


@pytest.mark.parametrize(
    "kind", [SimdSimulator, NativeSimulator, pytest.param(brax, marks=pytest.mark.slow)]
)
def test_a_seed_gives_the_environments_world_in_a_simulator(kind, monkeypatch):
    monkeypatch.setattr("mocontrol.tasks.task.SECONDS_BETWEEN_PUSHES", 0.1)
    loaded, conditions = mocontrol.load("halfcheetah"), Conditions(1, uneven=0, delay=(0, 0.09))
    agent, stored, task = loaded.pick(0.3), loaded.stored, task_for("halfcheetah", conditions)
    request = Request(stored.genotypes[[agent.id]], task.starts(range(8)), 4, recorded=8)
    ours = kind(task).run(stored.network, request).trajectories.observation
    env, theirs = agent.make_env(conditions=conditions), []
    for seed in range(8):
        theirs.append([env.reset(seed=seed)[0]])
        for _ in range(4):
            theirs[-1].append(env.step(agent(theirs[-1][-1]))[0])
    assert np.median(abs(ours - np.array(theirs)).max((1, 2))) < 2e-3


def test_a_delay_of_several_steps_is_that_of_a_queue():
    actions = np.random.default_rng(0).uniform(-1, 1, (12, 3))
    late, stock = mocontrol.load("hopper").make_env(conditions="delay=0.018"), gym.make("Hopper-v5")
    late.reset(seed=1), stock.reset(seed=1)
    for action in actions:
        late.step(action)
    model, data = stock.unwrapped.model, stock.unwrapped.data
    for data.ctrl in np.r_[np.zeros((9, 3)), np.repeat(actions, 4, axis=0)][:48]:
        mujoco.mj_step(model, data)
    np.testing.assert_allclose(late.unwrapped.data.qpos, data.qpos, atol=1e-9)


def test_noise_bias_and_pushes_are_of_the_stated_sizes():
    env = mocontrol.load("halfcheetah").make_env(conditions=Conditions(noise=1, bias=1, push=2))
    env.reset(seed=0)
    inner, errors, kicks = env.unwrapped, [], []
    for _ in range(1000):
        before = copy.copy(inner.data)
        errors.append(env.step(np.zeros(6))[0] - np.r_[inner.data.qpos[1:], inner.data.qvel])
        mujoco.mj_step(inner.model, before, 5)
        kicks.append(inner.data.qvel[0] - before.qvel[0])
    angles, speeds = np.array(errors)[:, 2:8], np.array(errors)[:, 11:]
    np.testing.assert_allclose(speeds.std(0), 1.5 / 3**0.5, rtol=0.06)
    assert abs(np.corrcoef(speeds.T) - np.eye(6)).max() < 0.12
    np.testing.assert_allclose(np.ptp(angles, axis=0), 0.04, rtol=0.02)
    assert 0.005 < abs(angles.mean(0)).max() < 0.031
    assert set(np.round(kicks, 6)) == {-2, 0, 2} and 5 < np.count_nonzero(kicks) < 25


def test_mujocos_height_field_is_the_ground_wherever_the_robot_goes():
    loaded = mocontrol.load("ant")
    agent, env = loaded.pick(0.4), loaded.make_env(conditions=Conditions(bumps=0.04, slope=0.05))
    observation, _ = env.reset(seed=0)
    for _ in range(100):
        observation, *_ = env.step(agent(observation))
    model, data, state = env.unwrapped.model, env.unwrapped.data, env.unwrapped.episode.state
    ground = Ground.of(loaded.stored.robot, state)
    level = ground.slope @ data.qpos[:2]
    assert np.hypot(*data.qpos[:2]) > 5 and np.hypot(*ground.slope) == pytest.approx(np.tan(0.05))
    assert observation[0] == pytest.approx(data.qpos[2] - level)
    mujoco.mj_forward(model, data)
    heights = []
    for offset in np.random.default_rng(0).uniform(-1, 1, (50, 2)):
        start = np.r_[data.qpos[:2] + offset, 50]
        heights.append(50 - mujoco.mj_rayHfield(model, data, 0, start, np.array([0, 0, -1.0])))
        assert heights[-1] == pytest.approx(level + ground.at(offset)[0], abs=0.002)
        heights[-1] -= ground.slope @ offset
    assert 0.02 < np.ptp(heights) < 0.04


@pytest.mark.parametrize("name", ["dog", "hopper"])
def test_a_level_episode_among_uneven_ones_is_on_the_models_own_floor(name):
    model, ends = Model(mocontrol.load(name).stored.robot), []
    start = {"qpos": model.pose, "qvel": 0, "act": 0, "place": model.place(model.pose)}
    mixed, ctrl = Engine(model, ["ground"]), {"ctrl": np.full(model.mj.nu, 0.2)}
    for engine, bumps in ((Engine(model), 0), (mixed, 0.03), (mixed, 0), (mixed, 0.03)):
        engine.begin(start | {"ground": np.array([0, 0, bumps, 1, 2, 3])})
        ends.append([engine.step(ctrl)[-1] for _ in range(30)][-1])
    np.testing.assert_allclose(ends[2], ends[0], atol=1e-9)
    np.testing.assert_array_equal(ends[3], ends[1])
    assert abs(ends[1] - ends[0]).max() > 1e-3


def test_on_a_slope_simd_equals_mujoco_with_a_tilted_floor():
    model, (states, actions) = model_named("tree3"), visited("tree3", "fallen")
    mj, ground = copy.copy(model.mj), np.tile([0.1, -0.05, 0, 0, 0, 0], (len(states), 1))
    mujoco.mju_quatZ2Vec(mj.geom_quat[0], np.array([-0.1, 0.05, 1]))
    mj.geom_sameframe[0] = 0
    ours = SimdSimulator(task_of(model, Conditions(slope=0.1))).step_once(
        states, actions, ground=ground
    )
    errors = []
    for state, action, found in zip(states, actions, ours["qpos"], strict=True):
        data = mujoco.MjData(mj)
        (data.qpos, data.qvel, data.act), data.ctrl = model.split(state), action
        mujoco.mj_step(mj, data, model.robot.frame_skip)
        errors.append(abs(found - data.qpos).max())
    assert np.quantile(errors, 0.9) < 1e-5


def test_verification_takes_uneven_ground_to_mujoco():
    stored, task = (
        mocontrol.load("hopper").stored,
        task_for("hopper", Conditions(bumps=0.01, uneven=0.5)),
    )
    request = Request(stored.genotypes[:1], task.starts(range(8)), 40)
    uneven = task.layout.split(request.starts)["ground"][:, 2] > 0
    ours = choice.for_deployment("simd", task).simulator.run(stored.network, request)
    theirs = NativeSimulator(task).run(stored.network, request)
    assert 0 < uneven.sum() < 8
    assert (ours.final == theirs.final).all(1).tolist() == uneven.tolist()


@pytest.mark.filterwarnings("ignore:.*Box")
def test_the_environment_passes_the_checker_and_can_be_copied():
    agent = mocontrol.load("humanoid").pick()
    env = agent.make_env(conditions=1)
    check_env(env.unwrapped, skip_render_check=True)
    with pytest.warns(UserWarning, match="conditions vary"):
        agent.check_env(env)
    twin = pickle.loads(pickle.dumps(env))
    ends = [(each.reset(seed=3), each.step(np.full(17, 0.1))[0])[1] for each in (env, twin)]
    np.testing.assert_array_equal(*ends)


@pytest.mark.slow
def test_a_run_in_conditions_measures_robustness_as_the_environment_does():
    conditions = Conditions(payload=(0, 12))
    found = train_tiny(
        "hopper",
        "run",
        algo="mome",
        iterations=1,
        start_from="bundled:hopper",
        policy_hidden=None,
        conditions=conditions,
        robust_episodes=30,
        export_size=3,
    )
    agent = min(found, key=lambda each: abs(each.robustness - 0.5))
    trials = run_episodes(agent, agent.make_env(conditions=conditions), range(20))
    assert agent.fall_rate == 0 and agent.robustness < 0.8
    assert agent.robustness == pytest.approx(np.mean([not each.fell for each in trials]), abs=0.3)


def test_ranges_follow_the_robot_and_text_is_read():
    ant, hopper = (task_for(name) for name in ("ant", "hopper"))
    light = Conditions(0.5).ranges(ant.robot, ant.model.mass)
    assert light["payload"] == pytest.approx((0, 0.125 * ant.model.mass))
    assert light["mass"] == pytest.approx((0.95, 1.05))
    assert not hopper.worlds.varied
    typed = Conditions.parse("0.5, payload = 4 friction=0.5:1")
    assert typed == Conditions(0.5, payload=4, friction=(0.5, 1)) == Conditions.parse(typed.plain())


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("fricton=1", "Did you mean 'friction'"),
        ({"mass": (2, 1)}, "from low to high"),
        ({"delay": 20}, "from 0 to 0.1"),
        ("lots", "level"),
        ({"motors": {"wing": 0.5}}, "Unknown motor or leg"),
    ],
)
def test_mistakes_are_named(given, message):
    with pytest.raises(mocontrol.InputError, match=message):
        mocontrol.load("hopper").make_env(conditions=given)


def test_damage_reaches_force_limits_and_pairs():
    robot = model_named("tree2").robot
    seen = []
    for changes in ({}, {"weaken": dict.fromkeys(robot.motors, 0.5), "friction": 0.1}):
        env = mocontrol.damage(RobotEnv(robot), **changes)
        env.data.qpos[2], env.data.ctrl[:], env.data.qvel[:] = 0, 50, 30
        mujoco.mj_forward(env.model, env.data)
        seen.append((env.data.qfrc_actuator.copy(), env.data.contact.friction[:, 0].copy()))
    np.testing.assert_allclose(seen[1][0], 0.5 * seen[0][0])
    np.testing.assert_allclose(seen[1][1], 0.1 * seen[0][1])
    assert 0.7 in seen[0][1]
