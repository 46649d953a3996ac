"""NSGA-II and SPEA2 against worked examples and pymoo."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pymoo.algorithms.moo.spea2 import SPEA2Survival
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from mocontrol.search.container import Solutions
from mocontrol.search.population import (
    Nsga2,
    Spea2,
    front_ranks,
    ranked_crowding,
    strength_fitness,
    truncate,
)

POINTS = jnp.array([[5, 1], [3, 3], [1, 5], [2, 2], [4, 0], [0, 0]], jnp.float32)
ALL = jnp.ones(6, bool)


def test_nsga2_worked_example():
    assert front_ranks(POINTS, ALL).tolist() == [0, 0, 0, 1, 1, 2]
    assert front_ranks(POINTS, ALL.at[1].set(False)).tolist() == [0, 6, 0, 0, 1, 2]
    assert Nsga2(2).survivors(POINTS, ALL).tolist() == [True, False, True, False, False, False]


def test_spea2_worked_example():
    # Strengths are 2, 2, 1, 1, 1, 0. The last point is dominated by all the others.
    raw, density = strength_fitness(POINTS, ALL)
    assert raw.tolist() == [0, 0, 0, 2, 2, 7]
    assert density[0] == pytest.approx(1 / (2 + 8**0.5))  # Its second nearest is [3, 3].


@pytest.mark.parametrize("objectives", [2, 3])
def test_ranking_equals_pymoo(objectives):
    ranks_of, crowding_of, fitness_of = map(
        jax.jit, (front_ranks, ranked_crowding, strength_fitness)
    )
    for seed in range(5):
        scores = np.random.default_rng(seed).random((70, objectives)).astype(np.float32)
        valid = jnp.ones(70, bool)
        tied = np.round(scores * 6)
        assert (
            ranks_of(tied, valid).tolist()
            == NonDominatedSorting().do(-tied.astype(float), return_rank=True)[1].tolist()
        )

        ranks = ranks_of(scores, valid)
        for front in NonDominatedSorting().do(-scores.astype(float)):
            if len(front) > 2:
                np.testing.assert_allclose(
                    crowding_of(scores, ranks)[front],
                    calc_crowding_distance(-scores[front].astype(float)),
                    rtol=1e-4,
                )

        population = Population.new(F=-scores.astype(float))
        SPEA2Survival(normalize=False)._do(Problem(n_obj=objectives), population, n_survive=70)
        raw, density = fitness_of(scores, valid)
        assert raw.tolist() == population.get("SPEA_R").tolist()
        distances = np.sort(np.linalg.norm(scores[:, None] - scores, axis=-1), axis=1)
        np.testing.assert_allclose(density, 1 / (distances[:, 8] + 2), rtol=1e-5)


def test_truncation_equals_the_papers_rule():
    cut = jax.jit(truncate, static_argnums=2)
    for seed in range(5):
        x = np.random.default_rng(seed).random(25)
        scores, kept = np.c_[x, 1 - x**2].astype(np.float32), list(range(25))
        while len(kept) > 9:
            kept.remove(
                min(
                    kept, key=lambda row: sorted(np.linalg.norm(scores[kept] - scores[row], axis=1))
                )
            )
        assert np.flatnonzero(cut(scores, jnp.ones(25, bool), 9)).tolist() == kept


def test_selection_is_a_binary_tournament():
    members = Solutions.empty(4, genes=1, objectives=2, dimensions=1)._replace(
        scores=jnp.array([[1.0, 1], [3, 3], [9, 9], [2, 2]]),
        valid=jnp.array([True, True, False, True]),
    )
    # Of the nine ordered pairs of three members, the best wins five and the worst one.
    assert Nsga2(4).selection_weights(members).tolist() == [1, 5, 0, 3]


@pytest.mark.parametrize("kind", [Nsga2, Spea2])
def test_the_papers_population_needs_no_quadratic_memory(kind):
    members, offspring = (
        jax.eval_shape(lambda rows=rows: Solutions.empty(rows, genes=1, objectives=2, dimensions=1))
        for rows in (6400, 256)
    )
    program = jax.jit(kind(6400).insert).lower(jax.random.PRNGKey(0), members, offspring).compile()
    assert program.memory_analysis().temp_size_in_bytes < 6400**2 / 2
