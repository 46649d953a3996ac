"""Which of a search's solutions are worth verifying."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from mocontrol.repertoire import store
from mocontrol.repertoire.front import pareto_front
from mocontrol.repertoire.table import Figures
from mocontrol.search.emitters.reevaluation import Reserve
from mocontrol.search.phases import Search
from mocontrol.search.state import State


class Candidate(NamedTuple):
    genotype: np.ndarray
    emitter: str
    verified: bool = False
    """Whether it has been through a verification, and so is aimed."""
    rung: int = 0


def in_turns(*queues: Iterable[Any]) -> list[Any]:
    """The first of each queue, then the second of each, and so on."""
    return [item for turn in itertools.zip_longest(*queues) for item in turn if item is not None]


def coarse_first(ordered: np.ndarray) -> np.ndarray:
    """The same items, such that any first few are spread over all of them."""
    return ordered[sorted(range(len(ordered)), key=lambda at: f"{at:016b}"[::-1])]


def as_stored(genotypes: np.ndarray) -> np.ndarray:
    """A weight that is too large to store becomes infinite."""
    with np.errstate(over="ignore"):
        return genotypes.astype(store.WEIGHT_TYPE)


def gather(
    search: Search, state: State, others: dict[str, np.ndarray], limit: int
) -> list[Candidate]:
    """Candidates, rounded as they will be stored, the most promising first.

    The sources take turns: `others` (genotypes by their origin), the archive's global fronts
    from the outermost inwards, each cell's best, and the reserve.
    """
    members = state.passive or state.members
    slots, scores = np.flatnonzero(members.valid), np.asarray(members.scores)
    ordered = slots[np.argsort(-scores[slots, 0], kind="stable")]
    cells = ordered // search.archive.front_size
    by_cell = in_turns(*(ordered[cells == cell] for cell in dict.fromkeys(cells)))
    queues = [[Candidate(each, origin) for each in found] for origin, found in others.items()]
    for queue in (_global_fronts(scores, slots, limit // 3), by_cell):
        origins = [search.origins[origin] for origin in np.asarray(members.origins)[queue]]
        queues.append(list(map(Candidate, np.asarray(members.genotypes)[queue], origins)))
    for reserve in state.emitters.values():
        if isinstance(reserve, Reserve):
            origins = [search.origins[origin] for origin in reserve.origins[: reserve.added]]
            queues.append(list(map(Candidate, np.asarray(reserve.genotypes), origins)))
    unique: dict[bytes, Candidate] = {}
    for genotype, emitter, *_ in in_turns(*queues):
        rounded = as_stored(genotype)
        if np.isfinite(rounded).all() and len(unique) < limit:
            unique.setdefault(rounded.tobytes(), Candidate(rounded, emitter))
    return list(unique.values())


def members_of(rows: list[Figures], genotypes: np.ndarray) -> list[Candidate]:
    """The controllers of a repertoire, to be verified again."""
    return [Candidate(as_stored(genotypes[row.id]), row.emitter, True, row.rung) for row in rows]


def joined(verified: list[Candidate], new: list[Candidate]) -> list[Candidate]:
    """Only the rungs of one pilot can take over from each other, so new ones replace the old."""
    if any(candidate.rung for candidate in new):
        verified = [candidate._replace(rung=0) for candidate in verified]
    rungs = {candidate.genotype.tobytes() for candidate in new if candidate.rung}
    verified = [each for each in verified if each.genotype.tobytes() not in rungs]
    known = {candidate.genotype.tobytes() for candidate in verified}
    return verified + [candidate for candidate in new if candidate.genotype.tobytes() not in known]


def _global_fronts(scores: np.ndarray, slots: np.ndarray, enough: int) -> list[int]:
    """The front of `slots`, then the front of the rest, until there are `enough`."""
    found: list[int] = []
    while len(slots) and len(found) < enough:
        front = slots[pareto_front(scores[slots])]
        front = front[np.argsort(-scores[front, 0], kind="stable")]
        found += [front[0], front[-1], *coarse_first(front)]
        slots = np.setdiff1d(slots, front)
    return found
