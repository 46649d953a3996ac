"""What changes during a search. A checkpoint stores `State` under its field names."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax

from mocontrol.search.buffer import BufferState
from mocontrol.search.container import Solutions
from mocontrol.search.pilot import PilotState
from mocontrol.search.td3 import LearnerState


class State(NamedTuple):
    key: jax.Array
    members: Solutions
    passive: Solutions | None
    """The archive of an algorithm that breeds from another container."""
    waiting: Solutions | None
    """Newcomers on probation."""
    learner: LearnerState | None
    buffer: BufferState | None
    emitters: dict[str, Any]
    """Each emitter's own state, by its name."""
    acceptance: jax.Array
    """Per emitter, the share of its last offspring that the container accepted."""
    success: jax.Array
    """The running mean of that."""
    diverged: jax.Array
    """Episodes discarded so far."""
    critic_failures: jax.Array
    """Rounds of critic training undone so far."""
    pilot: PilotState | None = None


class Keys(NamedTuple):
    """One iteration's random keys, the same whether its phases are one program or several."""

    next: jax.Array
    generate: jax.Array
    evaluate: jax.Array
    train: jax.Array
    add: jax.Array
    practice: jax.Array
    rehearse: jax.Array
    learn: jax.Array

    @classmethod
    def of(cls, state: State) -> Keys:
        return cls(*jax.random.split(state.key, len(cls._fields)))

    def of_round(self, emitter: int, turn: jax.Array | int) -> Keys:
        """For one round of one emitter's practice."""
        return Keys(*(jax.random.fold_in(jax.random.fold_in(key, emitter), turn) for key in self))
