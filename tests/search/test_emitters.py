"""Emitters and their shares, through the public `mocontrol.qd`."""

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import mocontrol
from mocontrol import qd
from mocontrol.search.emitters.genetic import iso_line_dd
from mocontrol.search.emitters.reevaluation import doubtful_members
from mocontrol.search.shares import Shares

KEY = jax.random.PRNGKey(0)


def two_targets(x):
    """The Pareto set is the segment from 0 to 1 of the last gene."""
    return -np.c_[x[:, 1] ** 2, (x[:, 1] - 1) ** 2] - x[:, 2:] ** 2, x[:, :1]


def scheduler(emitters, front_size=8, **options):
    initial = np.random.default_rng(0).uniform(0, 1, (20, 3))
    archive = qd.Archive(qd.cvt_centroids(4, 1), front_size)
    return qd.Scheduler(archive, emitters, **{"initial": initial, "objectives": 2} | options)


def run(search, iterations, problem=two_targets):
    for _ in range(iterations):
        search.tell(*problem(search.ask()))
    return search


class Counter(qd.Emitter):
    """Writes what it has been told into its offspring: how many, and how many were accepted."""

    name = "counter"

    def init(self, key):
        return jnp.zeros(2)

    def ask(self, key, state, parents, count):
        return jnp.tile(jnp.r_[0.5, state], (count, 1))

    def tell(self, state, offspring, accepted):
        return state + jnp.array([offspring.valid.sum(), accepted.sum()])


def test_mome_finds_the_known_front_in_every_cell():
    search = run(scheduler([(qd.IsoLineEmitter(iso_sigma=0.05), 1)]), 150)
    fronts, volume = search.fronts(), moocore.Hypervolume(ref=[-1, -1], maximise=True)
    assert [front.cell for front in fronts] == [0, 1, 2, 3]
    for front in fronts:
        np.testing.assert_allclose(front.scores, two_targets(front.genotypes)[0], atol=1e-6)
        assert 0.72 < volume(front.scores) < 5 / 6  # The volume under the whole true front.
        assert (np.diff(front.scores[:, 0]) < 0).all() and "genetic" in front.emitters
    total = sum(volume(front.scores) for front in fronts)
    assert search.metrics([-1, -1]).moqd_score == pytest.approx(total, rel=1e-5)


def test_an_emitter_gets_its_share_its_state_and_its_own_offspring_back():
    def only_the_counter_is_good(x):
        good = (x[:, 0] == 0.5) & (x[:, 1] == 0)
        return np.repeat(good[:, None], 2, axis=1), x[:, :1]

    search = scheduler([(qd.IsoLineEmitter(), 3), (Counter(), 1)])
    run(search, 2, only_the_counter_is_good)  # Of its five equal offspring, the first is kept.
    assert search.acceptance()["counter"] == pytest.approx(0.2)
    assert search.ask()[15:].tolist() == [[0.5, 5, 1]] * 5
    assert [front.emitters for front in search.fronts() if front.scores.all()] == [["counter"]]


def test_repeated_episodes_are_averaged():
    class Twice(Counter):
        episodes = 2

    search = run(scheduler([(Twice(), 1)], initial=np.full((2, 3), 0.1), batch_size=2), 2)
    assert search.ask().tolist() == [[0.5, 0, 0]] * 2
    search.tell([[1, 2], [3, 6]], [[0.8], [1]])
    front = search.fronts()[-1]
    assert front.scores.tolist() == [[2, 4]] and front.descriptors.item() == pytest.approx(0.9)


def test_a_member_that_is_evaluated_again_keeps_its_origin_and_gets_its_mean():
    search = scheduler([(qd.ReevaluationEmitter(), 1)], initial=np.ones((1, 3)))
    for score in (9, 3, 0):
        search.ask()
        search.tell([[score, 1]], [[0.1]])
    (front,) = search.fronts()
    assert (front.scores.tolist(), front.emitters) == ([[4, 1]], ["initial"])


def test_adaptive_shares_follow_success_and_starve_no_emitter():
    emitters = [
        (qd.IsoLineEmitter(name=name), share) for name, share in [("a", 1), ("b", 1), ("c", 2)]
    ]
    shares, success = Shares(emitters, 64, adaptive=True), jnp.array([0.0, 0.5, 0.0])
    # A quarter of the batch is split evenly; the winner has the rest.
    counts = shares.current(success)
    np.testing.assert_allclose(counts, [6, 52, 6], atol=1)
    owners, places = shares.layout(counts)
    assert np.bincount(owners).tolist() == counts.tolist() and (places // 64 == owners).all()
    assert Shares(emitters, 64, adaptive=False).current(success).tolist() == [16, 16, 32]


def test_a_gradient_emitter_learns_from_episodes():
    """Episodes of one step. The first objective wants the action 0.6."""
    network, rng = qd.Network((1, 4, 1), (0,), (1,)), np.random.default_rng(0)
    settings = qd.TD3Settings(
        buffer_size=500,
        critic_hidden=(16,),
        critic_batch=32,
        critic_steps=200,
        critic_rate=0.01,
        policy_rate=0.01,
    )
    td3 = qd.TD3(network, objectives=2, dimensions=1, settings=settings)
    search = scheduler([(qd.GradientEmitter(td3=td3), 1)], initial=rng.normal(0, 0.4, (16, 13)))

    def actions(genotypes):
        (_, hidden), (kernel, bias) = network.layers(genotypes)
        return np.tanh((np.maximum(hidden, 0) * kernel[..., 0]).sum(1, keepdims=True) + bias)

    for _ in range(3):
        action = actions(search.ask())
        scores, where = -((action - [0.6, -0.6]) ** 2), np.zeros((16, 1))
        with pytest.raises(mocontrol.InputError, match="Pass experience="):
            search.tell(scores, where)
        experience = qd.Experience(
            observation=np.zeros((16, 2, 1)),
            action=action[:, None],
            rewards=scores[:, None],
            descriptors=where[:, None],
            lived=np.ones((16, 1)),
            fell=np.ones(16),
        )
        search.tell(scores, where, experience)
    assert np.median(actions(search.ask())) == pytest.approx(0.6, abs=0.15)


def test_mistakes_are_named():
    class Wrong(Counter):
        def ask(self, key, state, parents, count):
            return jnp.zeros((count, 2))

    genetic, search = (qd.IsoLineEmitter(), 1), scheduler([(qd.IsoLineEmitter(), 1)])

    def all_nan():
        run(search, 2, lambda x: (np.full((20, 2), np.nan), x[:, :1]))

    for mistake, message in [
        (lambda: scheduler([qd.IsoLineEmitter()]), "pairs of a mocontrol.qd.Emitter"),
        (lambda: scheduler([]), "at least one emitter"),
        (lambda: scheduler([genetic, genetic]), "name 'genetic' is taken"),
        (lambda: scheduler([genetic], initial=[1, 2]), r"shape \[solutions, genes\]"),
        (lambda: run(scheduler([(Wrong(), 1)]), 2), r"20 genotypes of 3 genes.*\(20, 2\)"),
        (lambda: search.tell([[1, 2]], [[0]]), r"Call ask\(\) before"),
        (lambda: search.tell(search.ask(), [[0]]), r"scores .* \[20, 2\], but has shape \[20, 3\]"),
        (all_nan, "No initial solution had finite scores"),
    ]:
        with pytest.raises(mocontrol.InputError, match=message):
            mistake()


def test_iso_line_dd_has_the_published_covariance():
    children = jax.vmap(
        lambda key: iso_line_dd(key, jnp.array([1.0, 2.0]), jnp.array([4.0, 2.0]), 0.1, 0.2)
    )(jax.random.split(KEY, 30_000))
    np.testing.assert_allclose(children.mean(0), [1, 2], atol=0.01)
    np.testing.assert_allclose(
        np.cov(children.T), [[0.01 + 0.36, 0], [0, 0.01]], rtol=0.03, atol=0.001
    )


def test_members_to_repeat_are_distinct_untrusted_and_led_by_the_front():
    members = qd.Solutions.empty(5, genes=1, objectives=2, dimensions=1)
    members = members._replace(
        scores=jnp.array([[9.0, 9], [5, 5], [1, 1], [2, 2], [7, 7]]),
        episodes=jnp.array([99, 1, 1, 2, 1]),
        valid=jnp.array([True] * 4 + [False]),
    )
    slots, needed = doubtful_members(KEY, members, 4)
    assert slots[0] == 1
    assert sorted(slots[needed].tolist()) == [1, 2, 3]
