"""What PPO is paid and charged for the order of a robot's footfalls, and for straying."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import task_for

from mocontrol.robots import ROBOTS
from mocontrol.robots.model import Model
from mocontrol.settings.schema import Settings
from mocontrol.simulators.episodes import Trajectories
from mocontrol.training.build import build_scoring

ANT = ROBOTS["ant"]


def cost(pattern, speed, **settings):
    """The mean over two strides of 0.4 s. The feet are Ant's: front left, then anticlockwise."""
    contacts = np.tile(np.repeat(np.float32(pattern), 8 // len(pattern), axis=0), (2, 1))[None]
    terms = dict.fromkeys(task_for(ANT).terms, np.zeros((1, 16)))
    terms |= {"contacts": contacts, "velocity": np.full((1, 16), speed)}
    steps = Trajectories(np.zeros((1, 17, 27)), None, np.zeros((1, 16, 8)), terms, True)
    return (
        build_scoring(Settings(**settings), ANT).experience(steps, np.zeros(1, bool)).costs.mean()
    )


def test_diagonals_follow_from_where_the_feet_are():
    order = "front_left", "front_right", "back_left", "back_right"
    reordered = replace(ANT, feet={name: ANT.feet[name] for name in order})
    assert set(map(frozenset, Model(reordered).diagonals())) == {
        frozenset({0, 3}),
        frozenset({1, 2}),
    }
    assert Model(ROBOTS["walker2d"]).diagonals() == ()


@pytest.mark.parametrize(
    ("pattern", "speed", "paid"),
    [
        ([[1, 0, 1, 0], [0, 1, 0, 1]], 2, 1),  # A trot.
        ([[1, 0, 1, 0], [0, 1, 0, 1]], 0, 0),  # On the spot.
        ([[1, 1, 0, 0], [0, 0, 1, 1]], 2, 0),  # A pace.
        ([[1, 1, 1, 1], [0, 0, 0, 0]], 2, 0),  # A pronk.
        ([[1, 0, 1, 0], [1, 0, 1, 0]], 2, -0.5),  # A shuffle on one diagonal.
    ],
)
def test_only_a_trot_is_paid(pattern, speed, paid):
    assert -cost(pattern, speed, trot_pay=1) == pytest.approx(paid)


def test_a_pair_earns_half_if_its_feet_land_one_after_the_other():
    # A single foot is down at a time, so the pairs differ by a half, which is paid a quarter.
    staggered = [[1, 0, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]]
    together = [[1, 0, 1, 0], [0, 0, 0, 0], [0, 1, 0, 1], [0, 0, 0, 0]]
    assert -cost(staggered, 2, trot_pay=1) == pytest.approx(0.25)
    assert -cost(together, 2, trot_pay=1) == pytest.approx(0.5)


def test_a_stride_costs_its_share_of_the_stature():
    # Each foot lands or lifts 3 times in these 0.8 s, which is 1.5 strides.
    found = cost([[1, 0, 1, 0], [0, 1, 0, 1]], 2, stride_cost=0.4)
    assert found == pytest.approx(0.4 * ANT.stature * 1.5 / 0.8)


@pytest.mark.parametrize(
    ("sideways", "charged"), [([0.5, 0.5], 1.5), ([-0.5, -0.5], 1.5), ([0.5, -0.5], 0), ([0, 0], 0)]
)
def test_a_pilot_pays_for_going_sideways_but_not_for_swaying(sideways, charged):
    terms = dict.fromkeys(task_for(ANT).terms, np.zeros((1, 2)))
    terms |= {"contacts": np.zeros((1, 2, 4)), "sideways": np.array([sideways])}
    steps = Trajectories(np.zeros((1, 3, 27)), None, np.zeros((1, 2, 8)), terms, True)
    scoring = replace(build_scoring(Settings(), ANT), crabbing_cost=3)
    assert scoring.experience(steps, np.zeros(1, bool)).costs.mean() == pytest.approx(charged)
