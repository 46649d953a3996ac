"""Whole episodes: each is its own, whatever runs beside it."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from models import model_named

import mocontrol
from mocontrol.simulators.episodes import Request
from mocontrol.simulators.kernel.native import NativeSimulator
from mocontrol.simulators.kernel.simd import SimdSimulator
from mocontrol.tasks import task_of

same = np.testing.assert_array_equal


def mixed_batch(name, count=45):
    """Walkers, and random controllers that soon fall, so that lanes are refilled at odd times."""
    task, stored = task_of(model_named(name)), mocontrol.load(name).stored
    genotypes = 4 * stored.network.random(np.random.default_rng(0), count)
    genotypes[::2] = stored.genotypes[: count // 2 + 1]
    starts = task.starts(range(count))
    return task, stored.network, Request(genotypes, starts, 120, recorded=count)


@pytest.mark.parametrize("name", ["ant", "hopper"])
def test_an_episode_depends_on_neither_lane_nor_neighbours_nor_threads(name):
    task, network, request = mixed_batch(name)
    simulator = SimdSimulator(task, cores=1)
    whole = simulator.run(network, request)
    assert 0 < whole.fell.sum() < 45
    jax.tree.map(same, SimdSimulator(task, cores=3).run(network, request), whole)
    for rows in (np.random.default_rng(1).permutation(45), np.array([6])):
        part = simulator.run(network, request.rows(rows))
        jax.tree.map(same, part, jax.tree.map(lambda field, rows=rows: field[rows], whole))


def test_a_nan_stays_in_its_lane():
    task, network, request = mixed_batch("hopper")
    simulator = SimdSimulator(task)
    healthy = simulator.run(network, request)
    request.genotypes[2], request.starts[4, 11] = np.nan, 1e20
    found = simulator.run(network, request)
    assert np.flatnonzero(found.diverged).tolist() == [2, 4]
    assert all(np.isfinite(field).all() for field in jax.tree.leaves(found))
    others = ~found.diverged
    jax.tree.map(lambda a, b: same(a[others], b[others]), found, healthy)


def test_totals_need_no_recording_and_an_episode_can_go_on():
    task, network, request = mixed_batch("hopper")
    simulator = SimdSimulator(task)
    recorded = simulator.run(network, request)
    plain = simulator.run(network, replace(request, recorded=0))
    assert plain.trajectories is None
    for name, values in recorded.trajectories.terms.items():
        summed = recorded.trajectories.total(values)
        np.testing.assert_allclose(plain.totals[name], summed, rtol=1e-4, atol=1e-4)
    first = simulator.run(network, replace(request, length=110))
    rest = simulator.run(network, replace(request, starts=first.final, length=10))
    np.testing.assert_allclose(rest.final[~plain.fell, 1:], plain.final[~plain.fell, 1:], atol=0.02)


def test_noise_and_shared_genotypes_are_as_in_the_mujoco_simulator():
    task, network, request = mixed_batch("hopper", 5)
    request = Request(
        genotypes=request.genotypes,
        starts=np.repeat(request.starts, 2, axis=0),
        length=6,
        noise=np.random.default_rng(0).normal(0, 0.5, (3, 6, 3)),
        recorded=4,
    )
    ours, theirs = (kind(task).run(network, request) for kind in (SimdSimulator, NativeSimulator))
    np.testing.assert_allclose(ours.trajectories.action, theirs.trajectories.action, atol=1e-3)
    np.testing.assert_allclose(ours.final[:, 1:], theirs.final[:, 1:], atol=2e-3)
    assert (ours.final[2] != ours.final[3]).any() and (ours.final[4] == ours.final[5]).all()
