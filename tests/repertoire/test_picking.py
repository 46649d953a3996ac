import numpy as np
import pytest
from conftest import made_up
from hypothesis import given
from hypothesis import strategies as st

from mocontrol import InputError, NoControllerError
from mocontrol.repertoire.picking import pick

EXAMPLE = made_up(
    [(6, 5, 0, 0.5), (4, 3, 0, 0), (3, 4, 1, 0), (2, 1, 0, 0.1), (1, 2, 1, 0), (0, 0, 0, 0)]
)
POINTS = st.lists(
    st.tuples(st.integers(-2, 9), st.integers(0, 9), st.integers(0, 2), st.sampled_from([0, 0.1])),
    min_size=1,
    max_size=25,
)


@pytest.mark.parametrize(
    ("request_", "speed"),
    [
        ({"speed_weight": 1}, 4),
        ({"speed_weight": 0}, 0),
        ({}, 2),
        ({"speed_weight": 1, "max_fall_rate": 1}, 6),
        ({"speed_weight": 0, "min_speed": 0.5}, 2),
        ({"speed_weight": 0, "min_speed": 0.5, "max_fall_rate": 0}, 1),
        ({"speed_weight": 1, "max_energy": 2.5}, 2),
        ({"speed_weight": 1, "descriptor": [0.9, 0.1]}, 3),
        ({"weights": {"energy": 3}}, 0),
        ({"weights": "2, 0"}, 4),
    ],
)
def test_worked_example(request_, speed):
    assert pick(EXAMPLE, **request_).figures.speed == speed


def test_an_empty_cell_gives_way_to_the_nearest_and_says_how_far():
    choice = pick(EXAMPLE, 1, descriptor=(0.75, 0.85))
    assert (choice.figures.cell, choice.in_cell, choice.distance) == (1, False, pytest.approx(0.6))


@given(POINTS)
def test_the_sweep_is_monotone_undominated_and_visits_the_whole_front(points):
    contents = made_up(points)
    sweep = [pick(contents, weight).figures for weight in np.linspace(0, 1, 61)]
    pairs = {point[:2] for point in points}
    front = {
        (v, e)
        for v, e in pairs
        if not any(w >= v and f <= e and (w, f) != (v, e) for w, f in pairs)
    }
    visited = [(row.speed, row.energy) for row in sweep]
    assert set(visited) == front
    assert (np.diff(visited, axis=0) >= 0).all()


@pytest.mark.parametrize("bend", [0.25, 1, 4])
def test_steps_are_even_on_concave_and_convex_fronts(bend):
    contents = made_up([(x, x**bend, 0, 0) for x in np.linspace(0, 1, 101)])
    speeds = [pick(contents, step / 10).figures.speed for step in range(11)]
    assert len(set(speeds)) >= 10
    assert np.diff(speeds).max() <= 0.21


@pytest.mark.parametrize(
    "text", ["0.4,0.6", "0.4, 0.6", "[0.4 0.6]", "(0.4; 0.6)", " .4 .6 ", np.array([0.4, 0.6])]
)
def test_descriptors_as_people_type_them(text):
    assert pick(EXAMPLE, descriptor=text).descriptor == (0.4, 0.6)


@pytest.mark.parametrize(
    ("request_", "error", "message"),
    [
        ({"speed_weight": "70"}, InputError, r"from 0 to 1.*write 0\.7"),
        ({"speed_weight": "0,7"}, InputError, r"decimal point: 0\.7"),
        ({"speed_weight": float("nan")}, InputError, "from 0 to 1"),
        ({"descriptor": "0.4"}, InputError, r"2 numbers.*right, left.*0\.4,0\.6"),
        ({"descriptor": "0.4,1.6"}, InputError, "'left' must be a number from 0 to 1"),
        ({"weights": [0, 0]}, InputError, "not all zero"),
        ({"weights": {"sped": 1}}, InputError, "Did you mean 'speed'"),
        ({"weights": [1, 1], "speed_weight": 1}, InputError, "not both"),
        ({"min_speed": 5}, NoControllerError, r"4\.00 m/s at energy 3\.000"),
        (
            {"min_speed": 3, "max_energy": 1},
            NoControllerError,
            r"2\.00 m/s at energy 1\.000, or 4\.00 m/s",
        ),
    ],
)
def test_errors_name_the_cause_and_the_fix(request_, error, message):
    with pytest.raises(error, match=message):
        pick(EXAMPLE, **request_)


def test_a_repertoire_of_fallers_gives_its_steadiest():
    with pytest.raises(NoControllerError, match=r"steadiest has 0\.40.*--max-fall-rate"):
        pick(made_up([(2, 1, 0, 0.9), (1, 1, 0, 0.4)]))
