"""`mocontrol.qd` on a made-up problem."""

import pickle

import numpy as np
import pytest

from mocontrol import InputError, qd

INITIAL = np.random.default_rng(0).random((16, 3))


def scheduler(*others, **options):
    emitters = [(qd.IsoLineEmitter(**options), 1), *((each, 1) for each in others)]
    return qd.Scheduler(
        qd.Archive(qd.cvt_centroids(4, 1), 5), emitters, initial=INITIAL, objectives=2
    )


def turn(search, factor=1.0):
    x = search.ask()
    scores = np.c_[-((x - 0.2) ** 2).sum(1), -((x - 0.8) ** 2).sum(1)]
    search.tell(factor * scores, x[:, :1].clip(0, 1))
    return x


def members(search):
    return np.concatenate([front.genotypes for front in search.fronts()]).tolist()


def test_a_member_outlives_a_failed_evaluation():
    search = scheduler(qd.ReevaluationEmitter())
    turn(search)
    before = members(search)
    turn(search, np.nan)
    assert members(search) == before


def test_each_gene_keeps_to_its_own_bounds():
    search = scheduler(iso_sigma=10, bounds=np.array([[0, -1, 2], [1, 2, 3.0]]))
    turn(search)
    x = search.ask()
    assert x.min(0).tolist() == [0, -1, 2] and x.max(0).tolist() == [1, 2, 3]


def test_a_pickled_search_goes_on_as_it_would_have():
    search = scheduler(qd.ReevaluationEmitter())
    turn(search)
    copy = pickle.loads(pickle.dumps(search))
    for _ in range(3):
        assert turn(copy).tolist() == turn(search).tolist()
    assert members(copy) == members(search)


def test_what_is_meaningless_is_refused():
    search = scheduler(bounds=([0, 0], [1, 1]))
    x = search.ask()
    for attempt, words in [
        (lambda: search.tell(x[:, :2], 100 * x[:, :1]), "descriptors must be from 0 to 1"),
        (lambda: qd.Archive([[0.1], [np.nan]], 5), "centroids must be numbers from 0 to 1"),
        (lambda: qd.IsoLineEmitter(bounds=(1, 0)), "least and then the most"),
        (lambda: qd.IsoLineEmitter(bounds=(0, np.nan)), "least and then the most"),
        (lambda: qd.IsoLineEmitter(iso_sigma=-1), "iso_sigma"),
        (lambda: qd.TD3Settings(discount=1.5), "discount"),
        (lambda: search.metrics([0, np.nan]), "reference must be finite"),
        (lambda: (turn(search), search.ask()), "bounds has 2 genes"),
    ]:
        with pytest.raises(InputError, match=words):
            attempt()
