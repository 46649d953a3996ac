"""Left and right, against Gymnasium's own physics."""

import gymnasium as gym
import numpy as np
import pytest
from conftest import task_for

from mocontrol.controllers.mirror import reflection
from mocontrol.controllers.network import Network, act
from mocontrol.robots import ROBOTS
from mocontrol.robots.model import Model
from mocontrol.robots.symmetry import running_yaw
from mocontrol.tasks import task_of


@pytest.mark.parametrize("name", ["ant", "walker2d", "humanoid"])
def test_a_mirrored_controller_makes_the_mirrored_motion(name):
    robot, rng = ROBOTS[name], np.random.default_rng(0)
    model = Model(robot)
    mirror, (centre, scale) = reflection(task_of(model)), task_of(model).observation.scaling(model)
    network = Network((len(centre), 16, robot.actions), tuple(centre), tuple(scale))
    genotype = 0.1 * network.random(rng, 1)[0] + 0.01 * rng.standard_normal(network.genes)

    def end(genotype):
        env = gym.make(robot.env_id, reset_noise_scale=0)
        observation, _ = env.reset(seed=0)
        for _ in range(8):
            action = act(network.raw_layers(genotype), observation[: len(centre)])
            observation, *_ = env.step(action)
        return observation[: len(centre)] - mirror.rest

    own, mirrored = end(genotype), end(mirror.genotype(genotype, network))
    assert np.linalg.norm(mirrored - mirror.observations @ own) < 0.1 * np.linalg.norm(
        mirrored - own
    )


def test_walker2d_swaps_its_legs():
    assert (reflection(task_for("walker2d")).actions @ np.arange(6)).tolist() == [
        3,
        4,
        5,
        0,
        1,
        2,
    ]


@pytest.mark.parametrize("name", ["hopper", "halfcheetah"])
def test_a_robot_with_no_pair_of_legs_has_no_reflection(name):
    assert reflection(task_for(name)) is None


def test_only_a_robot_with_no_front_runs_askew():
    yaws = {name: abs(running_yaw(Model(robot))) for name, robot in ROBOTS.items()}
    assert yaws == dict.fromkeys(ROBOTS, 0) | {"ant": pytest.approx(np.pi / 4)}
