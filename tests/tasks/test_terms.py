"""A user's own term, and the numbers that tasks are written in."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from conftest import train_tiny
from models import run_traced

import mocontrol
from mocontrol import terms
from mocontrol.compiler.batch import stacked, unstacked
from mocontrol.compiler.functions import arctan2
from mocontrol.compiler.numbers import vector
from mocontrol.repertoire import sealed, store
from mocontrol.tasks.draws import EVENTS, MODULI, Draws

KINDS = {
    "floats": lambda function, rows: np.array([function(vector(row.tolist())) for row in rows]),
    "numpy": lambda function, rows: stacked(function(unstacked(rows)), (len(rows),)),
    "jax": lambda function, rows: jax.jit(
        lambda rows: stacked(function(unstacked(rows, jnp)), (len(rows),), jnp)
    )(rows),
    "traced": lambda function, rows: run_traced(lambda row: {"all": function(row)}, rows)["all"],
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_number_gives_numpys_values(kind):
    def functions(row):
        x, y = row
        return [
            terms.exp(x),
            arctan2(y, x),
            abs(x) ** 1.5,
            y**-2,
            terms.where((x >= 0) & (y < 1), x, 2),
        ]

    rows = np.random.default_rng(0).normal(0, 4, (200, 2)).astype(np.float32)
    x, y = rows.astype(float).T
    expected = np.c_[
        np.exp(x), np.arctan2(y, x), abs(x) ** 1.5, y**-2, np.where((x >= 0) & (y < 1), x, 2)
    ]
    np.testing.assert_allclose(KINDS[kind](functions, rows), expected, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("kind", ["jax", "traced"])
def test_draws_in_float32_are_those_of_whole_numbers_from_every_state(kind):
    def following(row):
        draws = Draws(row, EVENTS)
        draws.signed()
        return draws.state

    states, half = np.tile(np.arange(-15153, 15154)[:, None], 2), np.array(MODULI) // 2
    expected = (states * EVENTS + half) % MODULI - half
    np.testing.assert_array_equal(KINDS[kind](following, states.astype(np.float32)), expected)


def test_a_term_is_optimised_and_measured_as_gymnasium_has_it():
    @mocontrol.Term
    def lean(moment):
        return terms.maximum(moment.qpos[2], 0) ** 2 + moment.height

    found = train_tiny(
        "hopper",
        "run",
        algo="mome",
        iterations=1,
        start_from="bundled:hopper",
        policy_hidden=None,
        objectives=["speed", mocontrol.Objective("lean", lean, maximise=False, worst=2)],
        descriptor=mocontrol.Term(lambda moment: [terms.where(moment.height > 1.4, 1, 0)]),
    )
    agent, env, poses = found.get(0), found.make_env(), []
    observation, _ = env.reset(seed=0)
    for _ in range(1000):
        observation, *_ = env.step(agent(observation))
        poses.append(env.unwrapped.data.qpos.copy())
    _, height, pitch = np.array(poses).T[:3]
    assert agent.objectives["lean"] == pytest.approx(np.mean(pitch.clip(0) ** 2 + height), rel=0.01)
    assert 0.1 < agent.descriptor[0] == pytest.approx(np.mean(height > 1.4), abs=0.03)


def test_a_term_that_branches_is_refused_with_the_fix():
    tall = mocontrol.Term(lambda moment: 1 if moment.height > 1 else 0, "tall")
    with pytest.raises(mocontrol.InputError, match=r"`if`.*mocontrol\.terms"):
        mocontrol.train("hopper", objectives=["speed", tall])


def test_a_repertoire_names_its_task_and_another_observation_is_refused(tmp_path):
    stored = mocontrol.load("hopper").stored
    store.write(tmp_path / "copy", stored, stored.genotypes)
    manifest = store.read_manifest(tmp_path / "copy")
    assert manifest["task"]["name"] == "forward"
    assert sum(entry["size"] for entry in manifest["task"]["observation"]) == 11
    manifest["task"]["observation"].reverse()
    sealed.write_index(tmp_path / "copy" / store.MANIFEST, store.FORMAT, 3, manifest)
    with pytest.raises(mocontrol.StorageError, match="same form"):
        mocontrol.load(tmp_path / "copy")
