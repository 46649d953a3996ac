import jax
import jax.numpy as jnp
import mujoco
import numpy as np
import pytest

from mocontrol.robots import ROBOTS
from mocontrol.robots.model import Model
from mocontrol.training.upsets import shoved, veered


def in_its_own_frame(state, robot):
    """Its velocity and the vertical, which a turn must not change."""
    matrix = np.zeros(9)
    mujoco.mju_quat2Mat(matrix, state[3:7].astype(float))
    return np.array([state[robot.positions :][:3], [0, 0, 1]]) @ matrix.reshape(3, 3)


def test_a_robot_is_turned_whole_and_two_in_eight_are_kept_off_course():
    robot, rng = ROBOTS["humanoid"], np.random.default_rng(0)
    rest = Model(robot).rest
    before = (rest + 0.2 * rng.normal(size=(64, len(rest)))).astype(np.float32)
    before[:, 3:7] /= np.linalg.norm(before[:, 3:7], axis=1, keepdims=True)
    after = np.array(veered(jax.random.PRNGKey(0), jnp.asarray(before), robot, yaw=0.1, steps=32))
    for old, new in zip(before, after, strict=True):
        assert in_its_own_frame(new, robot) == pytest.approx(in_its_own_frame(old, robot), abs=1e-5)
    off = 2 * np.arctan2(after[:, 6], after[:, 3]) - 0.1
    assert (abs(off[0::8] - 0.5) <= 0.25).all() and (abs(off[1::8] + 0.5) <= 0.25).all()


@pytest.mark.parametrize(("name", "share"), [("humanoid", 32 * 0.015 / 1.4), ("walker2d", 0)])
def test_only_a_slow_robot_that_teeters_is_shoved_and_only_backwards(name, share):
    robot = ROBOTS[name]
    before = np.tile(Model(robot).rest, (2000, 1)).astype(np.float32)
    before[1000:, robot.positions] = 2
    change = np.array(shoved(jax.random.PRNGKey(0), jnp.asarray(before), robot, steps=32)) - before
    forward = change[:1000, robot.positions]
    assert np.count_nonzero(change) == np.count_nonzero(forward < 0)
    assert np.mean(forward < 0) == pytest.approx(share, abs=0.05) and forward.min() >= -0.8
