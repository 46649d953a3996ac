"""Insertion against a plain-Python archive, and selection against its definition."""

import math

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

from mocontrol.search.archive import Archive, Grid
from mocontrol.search.cells import cvt_centroids
from mocontrol.search.container import Solutions
from mocontrol.search.metrics import measure
from mocontrol.search.pareto import crowding_distance
from mocontrol.search.population import Nsga2, Spea2

KEY = jax.random.PRNGKey(0)


def solutions(scores, descriptors, first_tag=0):
    """Each genotype is a serial number, so that a test can tell which solution is where."""
    count = len(scores)
    tags = jnp.arange(first_tag, first_tag + count, dtype=jnp.float32)[:, None]
    return Solutions(
        tags,
        jnp.zeros((count, 0)),
        jnp.array(scores, jnp.float32),
        jnp.array(descriptors, jnp.float32),
        jnp.ones(count, jnp.int32),
        jnp.zeros(count, jnp.int32),
        jnp.ones(count, bool),
    )


def plain_crowding(front):
    distances = [0.0] * len(front)
    for axis in range(len(front[0])):
        order = sorted(range(len(front)), key=lambda at: front[at][axis])
        span = front[order[-1]][axis] - front[order[0]][axis]
        for place, at in enumerate(order if span else []):
            end = place in (0, len(front) - 1)
            distances[at] += (
                math.inf
                if end
                else (front[order[place + 1]][axis] - front[order[place - 1]][axis]) / span
            )
    return distances


def plain_insert(front, tag, score):
    """`front` is a list of places, each `None` or `(tag, score)`."""
    if any(all(a >= b for a, b in zip(held[1], score, strict=True)) for held in front if held):
        return
    for place, held in enumerate(front):
        if held and all(a <= b for a, b in zip(held[1], score, strict=True)):
            front[place] = None
    if None in front:
        front[front.index(None)] = tag, score
        return
    distances = np.round(plain_crowding([held[1] for held in front] + [score]), 5)
    if distances.argmin() < len(front):
        front[distances.argmin()] = tag, score


@pytest.mark.parametrize(
    ("dimensions", "objectives", "size", "at_once"),
    [(1, 2, 3, 1), (2, 2, 30, 1), (4, 3, 4, 1), (2, 2, 1, 1), (2, 2, 3, 3), (4, 3, 4, 4)],
)
def test_insertion_equals_brute_force(dimensions, objectives, size, at_once):
    centroids = cvt_centroids(4, dimensions)
    archive = Archive(centroids, size, crowding=True)
    archive.at_once = at_once  # More than 1 on an accelerator.
    insert = jax.jit(archive.insert)
    for seed in range(12):
        rng = np.random.default_rng(seed)
        members = Solutions.empty(
            archive.capacity, genes=1, objectives=objectives, dimensions=dimensions
        )
        expected = [[None] * size for _ in centroids]
        for batch in range(4):
            scores = rng.random((24, objectives))
            scores[:, -1] = 1 - scores[:, :-1].sum(1) + 0.2 * rng.random(24)  # Mostly trade-offs.
            if seed % 2:
                scores = np.round(scores * 8)  # Ties and duplicates.
            descriptors = rng.random((24, dimensions)) * (0.1 if seed % 3 == 0 else 1)  # One cell.
            scores[3, 0], scores[9, 1], descriptors[5, 0] = np.nan, np.inf, np.nan
            scores = scores.astype(np.float32)
            members, accepted = insert(KEY, members, solutions(scores, descriptors, 24 * batch))
            for row in sorted(set(range(24)) - {3, 5, 9}):
                cell = ((centroids - descriptors[row]) ** 2).sum(1).argmin()
                plain_insert(expected[cell], 24 * batch + row, scores[row].tolist())
            held = [entry for front in expected for entry in front]
            tags = [entry[0] if entry else -1 for entry in held]
            assert np.where(members.valid, members.genotypes[:, 0], -1).tolist() == tags
            assert np.asarray(members.scores)[np.asarray(members.valid)].tolist() == [
                entry[1] for entry in held if entry
            ]
            assert accepted.tolist() == [24 * batch + row in tags for row in range(24)]


@pytest.mark.parametrize("wrap", [lambda f: f, lambda f: jax.jit(f, static_argnames="keep_ends")])
def test_crowding_worked_example(wrap):
    scores = jnp.array([[4, 4], [0, 20], [99, 99], [10, 0], [1, 12]], jnp.float32)
    valid = jnp.array([True, True, False, True, True])
    # Ranges are 10 and 20. [4, 4] has gaps 9/10 and 12/20; the end [0, 20] has 1/10 and 8/20.
    np.testing.assert_allclose(
        wrap(crowding_distance)(scores, valid, keep_ends=False), [0.75, 0.5, 0, 0.8, 0.6], rtol=1e-6
    )
    np.testing.assert_allclose(
        wrap(crowding_distance)(scores, valid, keep_ends=True),
        [0.75, np.inf, 0, np.inf, 0.6],
        rtol=1e-6,
    )


@pytest.mark.parametrize(
    ("crowding", "shares"),
    [(True, np.array([0.75, 0.5, 0.8, 0.6]) / 2.65), (False, np.full(4, 0.25))],
)
def test_selection_is_uniform_over_cells_then_by_crowding(crowding, shares):
    archive = Archive(cvt_centroids(3, 1), 5, crowding=crowding)
    batch = solutions([[4, 4], [0, 20], [10, 0], [1, 12], [0, 0]], [[0.1]] * 4 + [[0.9]])
    members, _ = archive.insert(
        KEY, Solutions.empty(15, genes=1, objectives=2, dimensions=1), batch
    )
    tags = np.asarray(members.genotypes[archive.select(KEY, members, (40_000,)), 0], int)
    np.testing.assert_allclose(np.bincount(tags) / 40_000, [*shares / 2, 0.5], atol=0.008)


def test_without_crowding_a_newcomer_replaces_a_random_member():
    archive = Archive(cvt_centroids(1, 1), 3, crowding=False)
    batch = solutions([[0, 3], [1, 2], [2, 1], [3, 0]], [[0.5]] * 4)
    members, _ = jax.vmap(
        lambda key: archive.insert(
            key, Solutions.empty(3, genes=1, objectives=2, dimensions=1), batch
        )
    )(jax.random.split(KEY, 900))
    survival = np.bincount(np.asarray(members.genotypes, int).ravel()) / 900
    np.testing.assert_allclose(survival, [2 / 3, 2 / 3, 2 / 3, 1], atol=0.05)


def test_grid_keeps_the_highest_sum_in_each_cell():
    batch = solutions([[5, 0], [3, 3], [0, 4], [1, 1]], [[0.1], [0.2], [0.3], [0.9]])
    members, _ = Grid(cvt_centroids(2, 1)).insert(
        KEY, Solutions.empty(2, genes=1, objectives=2, dimensions=1), batch
    )
    assert members.scores.tolist() == [[3, 3], [1, 1]]


@pytest.mark.parametrize(
    "container",
    [Archive(cvt_centroids(2, 1), 3, crowding=True), Grid(cvt_centroids(6, 1)), Nsga2(6), Spea2(6)],
)
def test_every_container_keeps_rows_whole_and_refuses_nan(container):
    rng, members, offered = (
        np.random.default_rng(0),
        Solutions.empty(6, genes=1, objectives=2, dimensions=1),
        [],
    )
    insert = jax.jit(container.insert)
    for batch in range(4):
        scores = rng.random((8, 2)).astype(np.float32)
        scores[0] = 9, np.nan
        offered += scores.tolist()
        members, accepted = insert(KEY, members, solutions(scores, rng.random((8, 1)), 8 * batch))
        assert not accepted[0]
        for tag, score in zip(
            members.genotypes[members.valid], members.scores[members.valid], strict=True
        ):
            assert score.tolist() == offered[int(tag[0])]
    assert members.valid[container.select(KEY, members, (200,))].all()


@pytest.mark.parametrize("objectives", [2, 3])
def test_metrics_equal_moocore(objectives):
    rng, reference = np.random.default_rng(1), np.full(objectives, -0.5, np.float32)
    for _ in range(10):
        # With ties, dominated points, points below the reference, and an empty cell.
        scores = rng.normal(size=(5, 8, objectives)).round(1).astype(np.float32)
        valid = rng.random((5, 8)) < 0.7
        valid[2] = False

        def volume(points):
            points = points[(points > reference).all(1)]
            return moocore.hypervolume(-points, ref=-reference) if len(points) else 0

        cells = sum(volume(cell[has]) for cell, has in zip(scores, valid, strict=True))
        expected = cells, volume(scores[valid]), scores[valid].sum(1).max(), 0.8
        np.testing.assert_allclose(measure(scores, valid, reference), expected, rtol=1e-5)


def test_cells_are_centroidal_and_of_like_size():
    centroids, points = cvt_centroids(16, 2), np.random.default_rng(5).random((60_000, 2))
    nearest = ((points[:, None] - centroids) ** 2).sum(-1).argmin(1)
    np.testing.assert_allclose(
        [points[nearest == cell].mean(0) for cell in range(16)], centroids, atol=0.02
    )
    np.testing.assert_allclose(np.bincount(nearest) / 60_000, 1 / 16, rtol=0.35)
