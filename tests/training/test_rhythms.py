"""Rhythmic controllers and their search, checked in stock Gymnasium."""

from pathlib import Path

import gymnasium as gym
import jax
import numpy as np
import pytest
from conftest import task_for, train_tiny

import mocontrol
from mocontrol.controllers.network import Network, act
from mocontrol.controllers.oscillators import FREQUENCY, Oscillators
from mocontrol.robots import ROBOTS
from mocontrol.robots.model import load_spec
from mocontrol.search.container import Solutions
from mocontrol.search.emitters.rhythm import CLIMB, FIRST_CLIMB, RhythmEmitter, distances_outside
from mocontrol.training import checkpoint
from mocontrol.training.request import Request


def family(hidden=(64, 64), spec=None):
    task = task_for("ant", spec=spec)
    centre, scale = task.observation.scaling(task.model)
    return Oscillators(task, Network((27, *hidden, 8), tuple(centre), tuple(scale)))


def controller(oscillators, parameters):
    layers = oscillators.network.raw_layers(oscillators.genotype(parameters))
    return lambda observation: act(layers, observation[..., :27].astype(np.float32))


def some_gait(oscillators):
    return oscillators.trot + np.r_[np.random.default_rng(0).normal(0, 0.2, 43), 0]


def test_the_first_gait_is_a_trot_that_goes_straight_ahead():
    oscillators, env = family(), gym.make("Ant-v5")
    agent, (observation, _), hips = controller(oscillators, oscillators.trot), env.reset(seed=0), []
    for _ in range(450):
        observation, *_, info = env.step(agent(observation))
        hips.append([env.unwrapped.data.joint(f"hip_{leg}").qpos[0] for leg in (4, 1, 2, 3)])
    hips = np.array(hips[50:])
    peak = 1 + np.abs(np.fft.rfft(hips[:, 0]))[1:].argmax()
    assert 2 * np.pi * peak / 20 == pytest.approx(FREQUENCY, rel=0.1)
    # A positive angle is forward on the right and backward on the left.
    assert np.corrcoef(hips.T)[0] == pytest.approx([1, 1, -1, -1], abs=0.1)
    assert info["x_position"] > max(5, 3 * abs(info["y_position"]))


@pytest.mark.parametrize("shift", [0, 0.05])
def test_the_sign_swaps_left_and_right_even_if_one_leg_is_out_of_place(shift):
    spec = load_spec(ROBOTS["ant"])
    spec.body("aux_1").pos[0] += shift
    oscillators = family(spec=spec)
    gait = some_gait(oscillators)
    seen = np.random.default_rng(1).normal(0, 0.5, (20, 27))
    # Ant's joints are in the order 1 to 4, and its motors 4, 1, 2, 3. Hips change sign.
    joints, motors, signs = (
        np.array([6, 7, 4, 5, 2, 3, 0, 1]),
        [2, 3, 0, 1, 6, 7, 4, 5],
        [-1, 1] * 4,
    )
    mirrored = seen.copy()
    mirrored[:, 4] *= -1
    mirrored[:, 5:13], mirrored[:, 19:] = seen[:, 5 + joints] * signs, seen[:, 19 + joints] * signs
    np.testing.assert_allclose(
        controller(oscillators, np.r_[gait[:-1], -1])(mirrored),
        controller(oscillators, gait)(seen)[:, motors] * signs,
        atol=1e-4,
    )


@pytest.mark.parametrize("hidden", [(36,), (40, 16, 20)])
def test_any_network_that_is_wide_enough_acts_alike(hidden):
    seen, gait = np.random.default_rng(1).normal(0, 0.5, (20, 27)), some_gait(family())
    expected = controller(family(), gait)(seen)
    np.testing.assert_allclose(controller(family(hidden), gait)(seen), expected, atol=1e-4)


def test_distances_to_the_walls_of_cells():
    centroids = np.array([[0.1, 0.5], [0.5, 0.5], [0.9, 0.5]])  # Walls at x = 0.3 and 0.7.
    assert distances_outside(np.array([0.35, 0.9]), centroids) == pytest.approx([0.05, -0.05, 0.35])
    rng = np.random.default_rng(0)
    centroids = rng.random((64, 4))
    for point in rng.random((50, 4)):
        inside = np.flatnonzero(distances_outside(point, centroids) < 0)
        assert inside.tolist() == [np.linalg.norm(centroids - point, axis=1).argmin()]


def test_a_large_batch_climbs_towards_several_cells_at_once():
    """Here a gait's descriptor is its first two parameters, so every cell can be reached."""
    centroids = np.array([(x, y) for x in (0.15, 0.38, 0.62, 0.85) for y in (0.25, 0.75)])
    emitter = RhythmEmitter(
        first=np.array([0.5, 0.5, 1]),
        genotype=lambda gait: gait,
        centroids=centroids,
        least_speed=1,
        offspring=203,
    )
    blank = Solutions.empty(203, genes=3, objectives=1, dimensions=2)

    @jax.jit
    def generation(state):
        gaits = emitter.ask(None, state, None, 203)
        evaluated = blank._replace(scores=blank.scores + 1, descriptors=gaits[:, :2])
        return emitter.tell(state, evaluated, blank.valid)

    state = emitter.init(jax.random.PRNGKey(0))
    for _ in range(FIRST_CLIMB + 2 * CLIMB):
        state = generation(state)
    reached = np.linalg.norm(state.nearest[:, None, :2] - centroids, axis=-1).argmin(1)
    assert emitter.climbers == 4 and reached.tolist() == list(range(8))


@pytest.mark.slow
def test_its_gaits_reach_the_archive_and_are_exported():
    settings = {"algo": "mome", "policy_hidden": "36", "batch_size": 24, "episode_length": 150}
    rows = train_tiny("ant", "run", iterations=40, rhythm_share=0.8, **settings).stored.rows
    fastest = next(row for row in rows if row.emitter == "rhythm")
    assert fastest.speed > 0.35 and fastest.energy < 0.2 and sum(fastest.descriptor) > 1.2
    assert checkpoint.latest(Path("run")).array("emitters-rhythm-generation", ()) == 39


@pytest.mark.slow
def test_it_runs_under_brax():
    settings = {"algo": "mome", "policy_hidden": "36", "simulator": "brax", "iterations": 2}
    settings |= {"integrator": "euler", "episode_length": 5}
    assert train_tiny("ant", "run", rhythm_share=0.25, **settings).env_id == "Ant-v5"
    assert checkpoint.latest(Path("run")).array("emitters-rhythm-misses", (4,)).max() < 9


@pytest.mark.parametrize(("rate", "share"), [(0.5, 0.25), (0, 0)])
def test_a_settings_file_with_the_former_rate_opens(rate, share):
    Path("old.toml").write_text(f"rhythm_rate = {rate}")
    assert (
        Request.check("ant", {}, config="old.toml").settings(accelerator=False).rhythm_share
        == share
    )


@pytest.mark.parametrize(
    ("robot", "given", "cause"),
    [
        ("hopper", {}, "three dimensions"),
        ("ant", {"policy_hidden": "32,32"}, "at least 36"),
        ("ant", {"simulator": "brax-spring"}, "Gymnasium's own physics"),
    ],
)
def test_where_it_cannot_run_a_preset_leaves_it_out_and_a_user_is_told(robot, given, cause):
    request = Request.check(robot, given)
    assert request.settings(accelerator=False).rhythm_share == 0
    with pytest.raises(mocontrol.InputError, match=f"{cause}.*rhythm_share=0"):
        Request.check(robot, given | {"rhythm_share": 0.2})
