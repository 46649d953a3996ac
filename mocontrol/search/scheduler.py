"""The search as `ask` and `tell` on NumPy arrays, for a problem that the caller evaluates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from mocontrol.errors import InputError
from mocontrol.search.archive import Archive
from mocontrol.search.emitters.base import Emitter, Offspring, checked_emitters
from mocontrol.search.evaluation import Evaluation, Experience
from mocontrol.search.loop import Loop, Outcome
from mocontrol.search.metrics import Metrics, measure
from mocontrol.search.phases import ORIGINS, Initial, Search
from mocontrol.search.programs import Programs
from mocontrol.search.state import State
from mocontrol.text import whole_number

OUTSIDE = 0.5
"""An initial descriptor this far beyond 0 or 1 has the wrong scale."""


class Front(NamedTuple):
    """The solutions of one cell, by falling first score.

    Attributes:
        cell: The index of its centroid.
        genotypes: `[solutions, genes]`
        scores: `[solutions, objectives]`
        descriptors: `[solutions, dimensions]`
        emitters: The name of what made each.
    """

    cell: int
    genotypes: np.ndarray
    scores: np.ndarray
    descriptors: np.ndarray
    emitters: list[str]


class Scheduler:
    """Runs an archive and its emitters: `ask` for a batch, evaluate it, and `tell` the results.

    It can be pickled at any point, and goes on exactly as it would have.

    Args:
        archive: Keeps the solutions. It holds no state itself, so it can be used again.
        emitters: Pairs of an emitter and its share of each batch. Shares are scaled to sum to 1.
        initial: `[solutions, genes]`. The first batches are these.
        objectives: The length of a score.
        batch_size: By default, the number of initial solutions.
        adaptive_shares: Move offspring to the emitters that succeed most.
        seed: Seeds everything random.

    Raises:
        InputError: Here and in the methods, for an array of the wrong shape or a call out of turn.
    """

    def __init__(
        self,
        archive: Archive,
        emitters: Sequence[tuple[Emitter, float]],
        *,
        initial: np.ndarray,
        objectives: int,
        batch_size: int | None = None,
        adaptive_shares: bool = False,
        seed: int = 0,
    ) -> None:
        if not isinstance(archive, Archive):
            raise InputError(f"archive must be a mocontrol.qd.Archive or Grid, not {archive!r}.")
        self._waiting = _array(initial, "initial", ("solutions", "genes"))
        if not np.isfinite(self._waiting).all():
            raise InputError("initial must be finite, but holds NaN or infinity.")
        emitters = checked_emitters(emitters)
        learners = {emitter.td3 for emitter, _ in emitters if hasattr(emitter, "td3")}
        if len(learners) > 1:
            raise InputError("The gradient emitters have different learners. Give all one TD3.")
        size = len(self._waiting) if batch_size is None else batch_size
        self._search = search = Search(
            archive,
            emitters,
            batch_size=whole_number(size, "batch_size", 1, 10**7),
            genes=self._waiting.shape[1],
            objectives=whole_number(objectives, "objectives", 1, 100),
            td3=next(iter(learners), None),
            adaptive=adaptive_shares,
        )
        self._loop = Loop(search, Programs())
        self._state: State = self._loop.init(np.int32(whole_number(seed, "seed", 0, 2**31 - 1)))
        self._asked: Offspring | None = None
        self._has_members = False

    def __getstate__(self) -> dict[str, Any]:
        """Without its compiled programs."""
        arrays = {"_state": jax.device_get(self._state), "_asked": jax.device_get(self._asked)}
        return self.__dict__ | arrays | {"_loop": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        programs = Programs()
        self.__dict__ = state | {"_state": programs.place(state["_state"])}
        self._loop = Loop(self._search, programs)

    @property
    def state(self) -> State:
        """As host arrays. Set it on a new scheduler of the same parts, to go on from there."""
        return jax.tree.map(np.array, self._state)  # type: ignore[no-any-return]

    @state.setter
    def state(self, state: State) -> None:
        self._state, self._asked, self._waiting = jax.device_put(state), None, self._waiting[:0]
        self._has_members = bool(state.members.valid.any())

    def ask(self) -> np.ndarray:
        """The next `[batch_size, genes]` genotypes to evaluate. Until `tell`, the same again."""
        search, initial = self._search, None
        if len(self._waiting):
            genotypes = np.resize(self._waiting, (search.offspring, search.genes))
            origins = np.full(len(genotypes), ORIGINS.index("initial"), np.int32)
            initial = Initial(genotypes, origins)
        elif not self._has_members:
            raise InputError(
                "No initial solution had finite scores and descriptors, so none can be a parent. "
                "Check your problem's functions."
            )
        self._asked = self._loop.generate(self._state, initial)
        return np.asarray(self._asked.solutions.genotypes)[search.shares.rows]

    def tell(
        self, scores: np.ndarray, descriptors: np.ndarray, experience: Experience | None = None
    ) -> None:
        """Add the batch to the archive. A row with a NaN or an infinity is discarded.

        Args:
            scores: `[batch_size, objectives]`
            descriptors: `[batch_size, dimensions]`. One that strays past 0 or 1 goes to the
                nearest cell.
            experience: Needed only by a gradient emitter.
        """
        search, size = self._search, self._search.batch_size
        if self._asked is None:
            raise InputError("There is no batch to tell of. Call ask() before each tell().")
        evaluation = Evaluation(
            _array(scores, "scores", (size, search.objectives)),
            _array(descriptors, "descriptors", (size, search.archive.centroids.shape[1])),
            self._checked(experience),
        )
        finite = evaluation.descriptors[np.isfinite(evaluation.descriptors)]
        if len(self._waiting) and (abs(finite - 0.5) > 0.5 + OUTSIDE).any():
            raise InputError(
                f"descriptors must be from 0 to 1, but run from {finite.min():g} to "
                f"{finite.max():g}. Scale them, or clip them."
            )
        self._state = self._loop.absorb(Outcome(self._state, self._asked, evaluation))
        self._asked = None
        self._waiting = self._waiting[search.offspring :]
        self._has_members = self._has_members or bool(self._state.members.valid.any())

    def _checked(self, experience: Experience | None) -> Experience | None:
        search = self._search
        if not search.td3:
            return None
        if not isinstance(experience, Experience):
            raise InputError("A gradient emitter learns from episodes. Pass experience= to tell().")
        lived = _array(experience.lived, "lived", (search.batch_size, "steps"), bool)
        (episodes, steps), sizes = lived.shape, search.td3.network.sizes
        shapes = {
            "observation": (episodes, steps + 1, sizes[0]),
            "action": (episodes, steps, sizes[-1]),
            "rewards": (episodes, steps, search.objectives),
            "descriptors": (episodes, steps, search.archive.centroids.shape[1]),
        }
        arrays = {name: _array(getattr(experience, name), name, shapes[name]) for name in shapes}
        fell = _array(experience.fell, "fell", (episodes,), bool)
        return Experience(**arrays, lived=lived, fell=fell)

    def fronts(self) -> list[Front]:
        """A copy of each cell that holds a solution."""
        members, found = jax.tree.map(np.asarray, self._state.members), []
        slots = self._search.archive.fronts(np.arange(len(members.valid)))
        for cell, own in enumerate(slots):
            own = own[members.valid[own]]
            front = members.take(own[np.argsort(-members.scores[own, 0], kind="stable")])
            emitters = [self._search.origins[origin] for origin in front.origins]
            if emitters:
                found.append(
                    Front(cell, front.genotypes, front.scores, front.descriptors, emitters)
                )
        return found

    def metrics(self, reference: Sequence[float]) -> Metrics:
        """The archive's metrics, with hypervolumes measured up from the scores `reference`."""
        members, fronts = self._state.members, self._search.archive.fronts
        point = _array(reference, "reference", (self._search.objectives,))
        if not np.isfinite(point).all():
            raise InputError(f"reference must be finite, not {reference!r}.")
        return measure(fronts(np.array(members.scores)), fronts(np.array(members.valid)), point)

    def acceptance(self) -> dict[str, float]:
        """For each emitter, the share of its last offspring that the archive accepted."""
        names = [emitter.name for emitter in self._search.emitters]
        return dict(zip(names, self._state.acceptance.tolist(), strict=True))


def _array(value: Any, name: str, shape: tuple[int | str, ...], dtype: Any = np.float32) -> Any:
    """`value` as an array of `shape`, in which a word stands for any length but 0."""
    wanted = f"{name} must be an array of shape [{', '.join(map(str, shape))}]"
    try:
        array = np.array(value, dtype)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{wanted}, not a {type(value).__name__} ({error}).") from None
    sizes = zip(array.shape, shape, strict=False)
    fits = all(got > 0 if isinstance(size, str) else got == size for got, size in sizes)
    if array.ndim != len(shape) or not fits:
        raise InputError(f"{wanted}, but has shape {list(array.shape)}.")
    return array
