"""Sending Ant and Humanoid in any direction."""

import mujoco
import numpy as np
import pytest

import mocontrol


def turned(env, angle, sign=1):
    """Its first observation, with the whole robot turned about the vertical."""
    env.reset(seed=0)
    data = env.unwrapped.data
    turn = sign * np.array([np.cos(angle / 2), 0, 0, np.sin(angle / 2)])
    mujoco.mju_mulQuat(data.qpos[3:7], turn, data.qpos[3:7].copy())
    mujoco.mju_rotVecQuat(data.qvel[:3], data.qvel[:3].copy(), turn)
    return env.step(np.zeros(env.action_space.shape))[0]


@pytest.mark.parametrize("robot", ["ant", "humanoid"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_world_that_is_turned_gives_the_same_action(robot, sign):
    agent = mocontrol.load(robot).pick(0.7)
    env = agent.make_env()
    expected = agent(turned(env, 0))
    assert agent(turned(env, 2.5, sign), heading=2.5) == pytest.approx(expected, abs=0.02)


FALLS = pytest.mark.xfail(
    reason="A lone Humanoid controller falls in a sharp turn.", raises=AssertionError, strict=True
)


@pytest.mark.filterwarnings("ignore:.*so sharp a turn")
@pytest.mark.parametrize(
    ("robot", "way", "weight"),
    [
        ("ant", "pick", 0.7),
        ("humanoid", "switching", 0.5),
        pytest.param("humanoid", "pick", 0.5, marks=FALLS),
    ],
)
@pytest.mark.parametrize(("start", "heading"), [(np.pi, 0), (0, -2)])
def test_it_comes_round_to_its_heading(robot, way, weight, start, heading):
    repertoire = mocontrol.load(robot)
    agent = getattr(repertoire, way)(weight)
    env, places = repertoire.make_env(max_episode_steps=-1), []
    observation = turned(env, start)
    for _ in range(2):
        for _ in range(round(7 / env.unwrapped.dt)):
            observation, _, fell, _, _ = env.step(agent(observation, heading=heading))
            assert not fell
        places.append(complex(*env.unwrapped.data.qpos[:2]))
    velocity = (places[1] - places[0]) / 7 * np.exp(-1j * heading)
    acting = getattr(agent, "current", agent)
    assert velocity == pytest.approx(acting.figures.cruise, rel=0.15)
    assert acting is getattr(agent, "target", agent)


@pytest.mark.filterwarnings("error")
def test_a_lone_humanoid_controller_warns_of_a_sharp_turn():
    agent = mocontrol.load("humanoid").pick(1)
    observation = turned(agent.make_env(), 2.0)
    agent(observation, heading=2.1)
    with pytest.warns(UserWarning, match="switching"):
        agent(observation, heading=0.5)


def test_a_heading_that_means_nothing_is_refused():
    with pytest.raises(mocontrol.InputError, match="radians"):
        mocontrol.load("ant").pick()(np.ones(27), heading="north")
    with pytest.raises(mocontrol.InputError, match="heading"):
        mocontrol.load("hopper").pick()(np.ones(11), heading=1)
