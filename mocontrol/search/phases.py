"""The phases of an iteration, as pure functions over interchangeable parts. `loop` runs them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.errors import InputError
from mocontrol.search.archive import Archive
from mocontrol.search.buffer import transitions
from mocontrol.search.container import Container, Solutions
from mocontrol.search.emitters.base import Emitter, Offspring, Parents, Practice, PractisingEmitter
from mocontrol.search.emitters.confirmation import ConfirmationEmitter, erratic, shortlist
from mocontrol.search.emitters.reevaluation import ReservingEmitter
from mocontrol.search.evaluation import Evaluation, Experience
from mocontrol.search.pilot import Pilot
from mocontrol.search.shares import Shares, running_success
from mocontrol.search.state import Keys, State
from mocontrol.search.td3 import TD3

ORIGINS = ("unknown", "initial", "inherited")
"""Where a solution can come from, besides an emitter."""


class Initial(NamedTuple):
    """Initial solutions, to evaluate instead of offspring."""

    genotypes: Array
    """One for each offspring."""
    origins: Array


class Search:
    """An algorithm: a container to breed from, and emitters with their shares of a batch.

    Args:
        batch_size: Episodes per iteration.
        passive: The archive that is reported, if the container is not one.
        td3: The learner, if an emitter needs one.
        pilot: What learns before the search, if anything does.
        replayed: How many of a batch's first episodes go to its buffer. By default, all.
        adaptive: Move offspring to the emitters that succeed most.
        overlap: Train on the buffer as it was before the iteration, so beside the evaluation.
    """

    def __init__(
        self,
        container: Container,
        emitters: Sequence[tuple[Emitter, float]],
        *,
        batch_size: int,
        genes: int,
        objectives: int,
        passive: Archive | None = None,
        td3: TD3 | None = None,
        pilot: Pilot | None = None,
        replayed: int | None = None,
        adaptive: bool = False,
        overlap: bool = False,
    ) -> None:
        archive = passive or container
        assert isinstance(archive, Archive)
        self.container, self.archive, self.td3 = container, archive, td3
        self.batch_size, self.genes, self.objectives = batch_size, genes, objectives
        self.overlap, self.pilot = overlap, pilot
        self.shares = Shares(emitters, batch_size, adaptive=adaptive)
        self.emitters = self.shares.emitters
        self.origins = (*ORIGINS, *(emitter.name for emitter in self.emitters))
        if twice := [name for name in self.origins if self.origins.count(name) > 1]:
            raise InputError(f"The emitter name {twice[0]!r} is taken. Give each its own `name`.")
        self.offspring = len(self.shares.episodes)
        self.replayed = min(replayed or batch_size, batch_size) if td3 else 0
        self.practising = [each for each in self.emitters if isinstance(each, PractisingEmitter)]
        confirming = np.array([isinstance(each, ConfirmationEmitter) for each in self.emitters])
        self._confirming = np.repeat(confirming, self.shares.counts)
        """Per offspring, whether it is a newcomer that is being confirmed."""

    def init(self, key: jax.Array) -> State:
        key, learner_key, *emitter_keys = jax.random.split(key, 2 + len(self.emitters))
        empty = partial(
            Solutions.empty,
            genes=self.genes,
            goal=self.td3.goals.size if self.td3 else 0,
            objectives=self.objectives,
            dimensions=self.archive.centroids.shape[1],
        )
        return State(
            key=key,
            members=empty(self.container.capacity),
            passive=None if self.archive is self.container else empty(self.archive.capacity),
            waiting=empty(self._confirming.sum()) if self._confirming.any() else None,
            learner=self.td3.init(learner_key) if self.td3 else None,
            buffer=self.td3.buffer.init() if self.td3 else None,
            emitters={
                emitter.name: emitter.init(key)
                for emitter, key in zip(self.emitters, emitter_keys, strict=True)
            },
            acceptance=jnp.zeros(len(self.emitters)),
            success=jnp.ones(len(self.emitters)),
            diverged=jnp.int32(0),
            critic_failures=jnp.int32(0),
            pilot=self.pilot.init(learner_key) if self.pilot else None,
        )

    def parents(self, state: State) -> Parents:
        members = state.members
        best = jnp.where(members.valid, members.scores[:, 0], 0).max()
        return Parents(
            container=self.container,
            members=members,
            learner=state.learner,
            buffer=state.buffer,
            waiting=state.waiting,
            best=best,
        )

    def given(self, state: State, initial: Initial) -> Offspring:
        """The initial solutions as a batch."""
        parents, goals, count = self.parents(state), None, len(initial.genotypes)
        if self.td3:
            goals = self.td3.goals.sample(Keys.of(state).generate, (count,), parents.best)
        made = parents.offspring(initial.genotypes, goals)
        solutions = made.solutions._replace(origins=initial.origins)
        return made._replace(solutions=solutions, initial=jnp.ones(count, bool))

    def ask(self, index: int, state: State) -> Offspring:
        """The offspring of one emitter."""
        emitter, count = self.emitters[index], int(self.shares.asked[index])
        parents = replace(self.parents(state), needed=self.shares.current(state.success)[index])
        key = jax.random.fold_in(Keys.of(state).generate, index)
        offspring = emitter.ask(key, state.emitters[emitter.name], parents, count)
        if not isinstance(offspring, Offspring):
            offspring = parents.offspring(offspring)
        if (shape := offspring.solutions.genotypes.shape) != (count, self.genes):
            raise InputError(
                f"The emitter {emitter.name!r} was asked for {count} genotypes of {self.genes} "
                f"genes, but gave an array of shape {shape}."
            )
        own = offspring.solutions
        known = (own.episodes > 0) | (own.origins > 0)
        origins = jnp.where(known, own.origins, len(ORIGINS) + index)
        return offspring._replace(solutions=own._replace(origins=origins))

    def batch(self, state: State, made: Sequence[Offspring]) -> Offspring:
        """What is used of each emitter's offspring, together."""
        batch: Offspring = jax.tree.map(lambda *parts: jnp.concatenate(parts), *made)
        if self.shares.adaptive:
            _, places = self.shares.layout(self.shares.current(state.success))
            batch = jax.tree.map(lambda rows: rows[places], batch)
        return batch

    def store(self, state: State, offspring: Offspring, evaluation: Evaluation) -> State:
        if not self.td3 or not state.buffer or not evaluation.experience:
            return state
        settings, experience = self.td3.settings, evaluation.experience
        goals = offspring.solutions.goals[self.shares.rows[: self.replayed]]
        new = transitions(experience, goals, settings.n_step, settings.discount)
        keep = experience.lived & _finite(evaluation)[: self.replayed, None]
        return state._replace(buffer=self.td3.buffer.add(state.buffer, new, keep))

    def train(self, state: State) -> State:
        if not self.td3 or not state.learner or not state.buffer:
            return state
        learner, finite = self.td3.train(
            Keys.of(state).train, state.learner, state.buffer, self.parents(state).best
        )
        return state._replace(learner=learner, critic_failures=state.critic_failures + ~finite)

    def rounds(self, index: int, state: State) -> jax.Array | int:
        """Of practice in this iteration, for one of the emitters that practise."""
        emitter = self.practising[index]
        return emitter.rounds(state.emitters[emitter.name])

    def practice(self, index: int, state: State, turn: Array) -> tuple[jax.Array, Practice]:
        """The arguments of `World.rehearse`, in the round `turn`."""
        emitter, keys = self.practising[index], Keys.of(state).of_round(index, turn)
        return keys.rehearse, emitter.practice(keys.practice, state.emitters[emitter.name])

    def learn(
        self, index: int, state: State, turn: Array, practice: Practice, experience: Experience
    ) -> dict[str, Any]:
        """The emitter's next state, by its name."""
        emitter, key = self.practising[index], Keys.of(state).of_round(index, turn).learn
        own = state.emitters[emitter.name]
        return {emitter.name: emitter.learn(key, own, self.parents(state), practice, experience)}

    def add(self, state: State, offspring: Offspring, evaluation: Evaluation) -> State:
        keys, evaluated = Keys.of(state), self._evaluated(offspring.solutions, evaluation)
        # A member that was evaluated again leaves its slot, and competes with its mean figures.
        # If that evaluation is discarded, it stays as it was.
        again = (offspring.slots >= 0) & evaluated.valid
        leaving = jnp.where(again, offspring.slots, self.container.capacity)
        staying = state.members.valid.at[leaving].set(False, mode="drop")
        if state.waiting is not None:
            best = jnp.where(state.members.valid, state.members.scores[:, 0], 0).max()
            unsteady = erratic(evaluated, *self._measured(evaluation), best) & ~offspring.initial
            unsteady &= staying.any()  # The last members are needed as parents.
            evaluated = evaluated._replace(valid=evaluated.valid & ~unsteady)
        unproven = (offspring.slots < 0) & ~offspring.initial & ~self._confirming
        on_probation = unproven & (state.waiting is not None)
        container_key, passive_key = jax.random.split(keys.add)
        members, accepted = self.container.insert(
            container_key,
            state.members._replace(valid=staying),
            evaluated._replace(valid=evaluated.valid & ~on_probation),
        )
        passive, waiting = state.passive, state.waiting
        if passive is not None:
            offered = evaluated._replace(valid=accepted)
            passive, _ = self.archive.insert(passive_key, passive, offered)
        if waiting is not None:
            newcomers = evaluated._replace(valid=evaluated.valid & on_probation)
            rows = shortlist(self.archive, members, newcomers, len(waiting.valid))
            waiting = newcomers.take(rows)
            accepted = accepted.at[rows].max(waiting.valid)
        if ends := evaluation.ends:
            watched = {
                emitter.name: emitter.watch(keys.practice, state.emitters[emitter.name], ends)
                for emitter in self.practising
            }
            state = state._replace(emitters=state.emitters | watched)
        return self._tell(state, evaluated, accepted, was_bred=~offspring.initial.any())._replace(
            key=keys.next,
            members=members,
            passive=passive,
            waiting=waiting,
            diverged=state.diverged + (~_finite(evaluation)).sum(),
        )

    def _measured(self, evaluation: Evaluation) -> tuple[Evaluation, np.ndarray]:
        """The episodes that are no trials, and the offspring of each."""
        kept = np.flatnonzero(self.shares.trials == 0)
        return Evaluation(
            evaluation.scores[kept], evaluation.descriptors[kept], None
        ), self.shares.rows[kept]

    def _evaluated(self, solutions: Solutions, evaluation: Evaluation) -> Solutions:
        """With the means of their figures, over these episodes and any earlier ones."""
        measured, rows = self._measured(evaluation)
        episodes = solutions.episodes + np.bincount(rows)

        def mean(earlier: jax.Array, new: jax.Array) -> jax.Array:
            earlier = jnp.where(solutions.episodes[:, None] > 0, earlier, 0)
            return (solutions.episodes[:, None] * earlier).at[rows].add(new) / episodes[:, None]

        scores = mean(solutions.scores, measured.scores)
        descriptors = mean(solutions.descriptors, measured.descriptors)
        sums = scores.sum(1) + descriptors.sum(1) + solutions.genotypes.sum(1)
        valid = solutions.valid & jnp.isfinite(sums)
        if (trials := np.flatnonzero(self.shares.trials)).size:
            assert evaluation.faults is not None
            excess = (
                jnp.zeros(len(valid))
                .at[self.shares.rows[trials]]
                .add(evaluation.faults[trials] - 1)
            )
            valid &= excess <= 0
        return solutions._replace(
            scores=scores, descriptors=descriptors, episodes=episodes, valid=valid
        )

    def _tell(
        self, state: State, evaluated: Solutions, accepted: jax.Array, *, was_bred: jax.Array
    ) -> State:
        """Give each emitter its own offspring back. Initial solutions are nobody's."""
        counts = self.shares.current(state.success)
        owners, places = self.shares.layout(counts)
        # Rows that were asked for and not used come back as not valid.
        rows = jnp.full(self.shares.asked.sum(), -1).at[places].set(jnp.arange(len(places)))
        ends, states = np.cumsum(self.shares.asked)[:-1], {}
        for emitter, own in zip(self.emitters, jnp.split(rows, ends), strict=True):
            offspring, before = evaluated.take(own), state.emitters[emitter.name]
            offspring = offspring._replace(valid=offspring.valid & (own >= 0))
            after = emitter.tell(before, offspring, accepted[own] & (own >= 0))
            # A reserve ignores initial solutions by itself, and is too large to copy each time.
            if not isinstance(emitter, ReservingEmitter):
                after = jax.tree.map(partial(jnp.where, was_bred), after, before)
            states[emitter.name] = after
        acceptance = jnp.zeros(len(counts)).at[owners].add(accepted & was_bred) / counts
        return state._replace(
            emitters=states,
            acceptance=acceptance,
            success=jnp.where(was_bred, running_success(state.success, acceptance), state.success),
        )


def _finite(evaluation: Evaluation) -> jax.Array:
    return jnp.isfinite(evaluation.scores).all(1) & jnp.isfinite(evaluation.descriptors).all(1)
