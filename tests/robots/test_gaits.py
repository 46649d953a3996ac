"""Gaits are named as the textbooks name them."""

import numpy as np
import pytest

from mocontrol.robots.gaits import gait_name

LEFT_FORE, RIGHT_FORE, LEFT_HIND, RIGHT_HIND = (1, 0.5), (1, -0.5), (-1, 0.5), (-1, -0.5)
FOUR = [LEFT_HIND, LEFT_FORE, RIGHT_HIND, RIGHT_FORE]
ABREAST, IN_LINE = [(0, 0.1), (0, -0.1)], [(-1, 0), (1, 0)]
SIX = [(x, y) for y in (1, -1) for x in (1, 0, -1)]


def footfalls(landings, duty, rng):
    """Strides of about 23 steps that wander in length, with a bounce now and then."""
    strides = np.cumsum(1 + np.repeat(rng.uniform(-0.15, 0.15, 40), 25))[:, None] / 23
    return ((strides - landings) % 1 < duty) & (rng.random((1000, len(landings))) > 0.02)


@pytest.mark.parametrize(
    ("name", "places", "landings", "duty"),
    [
        ("trot", FOUR, [0, 0.5, 0.5, 0], 0.45),
        ("trot", FOUR, [0, 0.46, 0.5, 0.96], 0.15),
        ("pace", FOUR, [0, 0.03, 0.5, 0.53], 0.4),
        ("walk", FOUR, [0, 0.22, 0.5, 0.72], 0.7),
        ("walk", FOUR, [0, 0.75, 0.5, 0.25], 0.7),
        ("amble", FOUR, [0, 0.25, 0.5, 0.75], 0.2),
        ("bound", FOUR, [0, 0.45, 0, 0.45], 0.3),
        ("pronk", FOUR, [0, 0.02, 0, 0.02], 0.3),
        ("canter", FOUR, [0, 0.3, 0.3, 0.62], 0.35),
        ("canter", FOUR, [0.3, 0.62, 0, 0.3], 0.35),
        ("gallop", FOUR, [0, 0.45, 0.15, 0.62], 0.25),
        ("gallop", FOUR, [0, 0.62, 0.15, 0.45], 0.25),
        ("three-legged", FOUR, [0, 0.5, 0.5, 0], [0.4, 0, 0.4, 0.4]),
        ("walk", ABREAST, [0, 0.5], 0.6),
        ("run", ABREAST, [0, 0.5], 0.3),
        ("hop", ABREAST, [0, 0], 0.3),
        ("hop", ABREAST, [0, 0], [0.3, 0]),
        ("gallop", ABREAST, [0.25, 0], 0.3),
        ("bound", IN_LINE, [0, 0.5], 0.3),
        ("hop", [(0, 0)], [0], 0.3),
        ("tripod", SIX, [0, 0.5, 0, 0.5, 0, 0.5], 0.55),
    ],
)
def test_a_gait_has_its_name_in_any_order_of_the_feet(name, places, landings, duty):
    rng = np.random.default_rng(0)
    contacts = footfalls(np.array(landings), np.array(duty), rng)
    for _ in range(4):
        order = rng.permutation(len(places))
        assert gait_name(contacts[:, order], np.array(places)[order], 1.0) == name


def test_feet_with_no_rhythm():
    down, places = np.ones((400, 4)), np.array(FOUR)
    assert [gait_name(down, places, speed) for speed in (0.01, 0.5)] == ["stand", "slide"]
    assert gait_name(down[:1], places, 0) == "stand"
    noise = np.random.default_rng(0).random((200, 4)).repeat(5, axis=0) < 0.5
    assert gait_name(noise, places, 1) == "irregular"
