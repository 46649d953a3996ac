"""Which controllers are safe to enter, in a made-up world where that is known."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from conftest import made_up

from mocontrol.repertoire.ladder import ladder
from mocontrol.verification.entries import with_entries


class World:
    """A state is a speed. A genotype is: its speed, the most change of speed that it survives on
    taking over, and the share of its speed that it then reaches."""

    simulator = SimpleNamespace(
        task=SimpleNamespace(
            model=SimpleNamespace(dt=0.1), starts=lambda seeds, _: np.zeros((len(seeds), 1))
        )
    )

    def fresh_seeds(self, count):
        return np.arange(count)

    def episodes_at(self, genotypes, starts, length):
        speed, bearable, share = genotypes.T
        never = np.zeros(len(starts), bool)
        return SimpleNamespace(
            fell=abs(speed - starts[:, 0]) > bearable,
            overturned=never,
            diverged=never,
            final=speed[:, None].copy(),
            totals={"velocity": length * share * speed},
        )


def entries(rungs, members):
    numbered = [(*x, place) for place, x in enumerate(rungs, start=1)]
    genotypes = sorted(numbered + [(*x, 0) for x in members])[::-1]
    rows = made_up([(speed, 1, 0, 0) for speed, *_ in genotypes]).rows
    rows = [replace(row, rung=each[-1]) for row, each in zip(rows, genotypes, strict=True)]
    return with_entries(rows, np.array(genotypes)[:, :3], World(), front_episodes=100)


def test_the_ladder_ends_below_the_first_rung_that_cannot_take_over_from_all():
    rows = entries([(0, 9, 1), (1, 9, 1), (2, 9, 1), (3, 1.5, 1), (4, 1.5, 1)], [])
    assert [rung.speed for rung in ladder(rows)] == [0, 1, 2]


def test_the_ladder_starts_with_the_rung_that_was_taught_to_stand():
    rows = entries([(0.2, 9, 1), (0, 9, 1), (1, 9, 1)], [])
    assert [rung.speed for rung in ladder(rows)] == [0.2, 0, 1]


def test_a_member_must_survive_the_hand_over_from_its_rung_and_get_up_to_speed():
    members = [(1.1, 0.2, 1), (1.3, 0.2, 1), (1.9, 0.2, 0.5), (2.4, 0.5, 1), (3, 0.5, 1)]
    rows = entries([(0, 9, 1), (1, 9, 1), (2, 9, 1)], members)
    assert [row.speed for row in rows if row.enterable and not row.rung] == [2.4, 1.1]


def test_a_member_that_the_pilot_cannot_take_back_is_not_entered():
    rows = entries([(0, 2, 1), (1, 2, 1), (2, 2, 1)], [(1.5, 9, 1), (2.5, 9, 1)])
    assert [row.speed for row in rows if row.enterable and not row.rung] == [1.5]


def test_without_a_pilot_nothing_is_claimed():
    assert [row.enterable for row in entries([], [(1, 9, 1), (2, 9, 1)])] == [None, None]
