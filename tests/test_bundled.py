"""The bundled repertoires, held to their printed figures by a plain Gymnasium loop."""

import gymnasium as gym
import moocore
import numpy as np
import pytest

import mocontrol
from mocontrol.robots import ROBOTS
from mocontrol.settings.schema import Settings
from mocontrol.settings.upgrades import upgraded
from mocontrol.training.request import Request

each_robot = pytest.mark.parametrize("robot", ROBOTS)
FLOOR = {"ant": 5.5, "halfcheetah": 10.5, "hopper": 2.7, "walker2d": 6.0, "humanoid": 3.0}


def episode(agent, env, seed):
    observation, info = env.reset(seed=seed)
    inner, start, efforts, contacts, done = env.unwrapped, info["x_position"], [], [], False
    floor, feet = (
        inner.model.geom("floor").id,
        [inner.model.geom(name).id for name in ROBOTS[agent.robot].feet.values()],
    )
    while not done:
        action = agent(observation)
        observation, _, fell, timed_out, info = env.step(action)
        pairs, done = inner.data.contact.geom.tolist(), fell or timed_out
        efforts.append(action @ action)
        contacts.append([[floor, foot] in pairs for foot in feet])
    return (
        (info["x_position"] - start) / (1000 * inner.dt),
        np.mean(efforts),
        fell,
        *np.mean(contacts, 0),
    )


@each_robot
@pytest.mark.parametrize(
    ("weight", "gait"),
    [
        (1, False),
        *(pytest.param(*each, marks=pytest.mark.slow) for each in ((0.4, False), (1, True))),
    ],
)
def test_a_pick_does_what_is_printed(robot, weight, gait):
    repertoire = mocontrol.load(robot)
    agent = repertoire.pick(
        weight,
        descriptor=[0.7, 0.2, 0.6, 0.3][: len(repertoire.descriptor_names)] if gait else None,
    )
    env = gym.make(ROBOTS[robot].env_id)
    speed, energy, falls, *descriptor = np.mean(
        [episode(agent, env, seed) for seed in range(10)], 0
    )
    assert speed == pytest.approx(agent.speed, rel=0.1, abs=0.1)
    assert energy == pytest.approx(agent.energy, rel=0.1, abs=0.02)
    assert descriptor == pytest.approx(agent.descriptor, abs=0.05)
    assert falls <= 0.1
    if weight == 1 and not gait:
        assert speed >= FLOOR[robot]


@each_robot
def test_its_settings_file_asks_for_the_run_that_made_it(robot):
    stored = mocontrol.load(robot).stored
    request = Request.check(ROBOTS[robot], {}, config=str(stored.path / "settings.toml"))
    recorded = stored.training["settings"]
    assert request.settings(accelerator=False) == Settings(**upgraded(recorded))


@each_robot
def test_the_front_is_even_and_well_measured(robot):
    sweep = [mocontrol.load(robot).pick(step / 10) for step in range(11)]
    assert len({agent.id for agent in sweep}) >= 8
    assert np.diff([agent.speed for agent in sweep]).max() <= 0.25 * sweep[-1].speed
    assert min(agent.episodes for agent in sweep) >= 20


@pytest.mark.parametrize("weight", [0.3, 0.6, 1])
def test_the_ant_goes_straight_and_stays_upright(weight):
    agent, env = mocontrol.load("ant").pick(weight), gym.make("Ant-v5")
    ends = []
    for seed in range(5):
        episode(agent, env, seed)
        ends.append(env.unwrapped.data.qpos[:2].copy())
    ahead, aside = np.abs(ends).mean(0)
    assert aside < 0.1 * ahead
    assert agent.fall_rate + agent.overturn_rate < 0.02


@each_robot
def test_the_folder_is_small(robot):
    files = [path for path in mocontrol.load(robot).path.rglob("*") if path.is_file()]
    assert sum(path.stat().st_size for path in files) <= 8e6


@pytest.mark.parametrize(
    ("robot", "coverage", "wide"),
    [("ant", 0.5, 0.35), ("halfcheetah", 0.98, 0.5), ("hopper", 0.7, 0.5), ("walker2d", 0.7, 0.5)],
)
def test_most_gaits_walk_and_offer_a_choice_of_speed(robot, coverage, wide):
    """Ant has few wide fronts, since its gaits with much contact top out near 0.6 m/s."""
    repertoire, fronts = mocontrol.load(robot), []
    centroids = repertoire.stored.centroids
    steady = [agent for agent in repertoire if agent.fall_rate <= 0.1]
    figures = np.array([(agent.speed, agent.energy) for agent in steady])
    cells = np.array([np.linalg.norm(centroids - a.descriptor, axis=1).argmin() for a in steady])
    for cell in np.unique(cells[figures[:, 0] >= 0.5]):
        fronts.append(moocore.filter_dominated(figures[cells == cell], maximise=[True, False]))
    assert repertoire.walking_coverage == len(fronts) / len(centroids) >= coverage
    assert np.median([len(front) for front in fronts]) >= 6
    speeds = [front[front[:, 0] >= 0.5, 0] for front in fronts]
    assert np.mean([each.max() >= 1.5 * each.min() for each in speeds]) >= wide
