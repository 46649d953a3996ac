"""How a batch is divided between emitters."""

from __future__ import annotations

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.errors import InputError
from mocontrol.search.emitters.base import Emitter

MINIMUM_SHARE = 0.25
"""With adaptive shares, the part of the batch that is still split evenly between emitters."""

SUCCESS_MEMORY = 0.9
"""Decay per iteration of the running success rates."""


class Shares:
    """A batch holds each emitter's offspring in turn. One whose share rounds to none is left out.

    With `adaptive`, the emitters that adapt pool their offspring. Each is asked for the whole
    pool, and gives a part of it that follows its success.

    Attributes:
        counts: Offspring per emitter, before any adapting.
        asked: Offspring that each emitter is asked for.
        episodes: Per offspring, how many times it is evaluated.
        rows: Per episode, its offspring.
        trials: Per episode, which of its offspring's trials it is, from 1. Else 0.
    """

    def __init__(
        self, emitters: Sequence[tuple[Emitter, float]], batch_size: int, *, adaptive: bool
    ) -> None:
        episodes = np.array([emitter.episodes for emitter, _ in emitters])
        wanted = np.array([share for _, share in emitters], float)
        if not wanted.sum() > 0:
            raise InputError("Give at least one emitter, with a share above 0.")
        wanted *= batch_size / wanted.sum()
        counts = (wanted / episodes + 1e-6).astype(int)
        # What rounding leaves goes to the largest emitter that can use single episodes.
        if left := batch_size - counts @ episodes:
            if not (episodes == 1).any():
                raise InputError("The emitters' episodes do not divide the batch. Change its size.")
            counts[np.argmax(np.where(episodes == 1, wanted, -1))] += left
        used = counts > 0
        self.emitters = [emitter for (emitter, _), use in zip(emitters, used, strict=True) if use]
        self.counts, episodes = counts[used], episodes[used]
        adapts = [emitter.adapts for emitter in self.emitters]
        self._pooled = adaptive & (episodes == 1) & adapts
        self._pool = int(self.counts[self._pooled].sum())
        self.asked = np.where(self._pooled, self._pool, self.counts)
        self.episodes = np.repeat(episodes, self.counts)
        self.rows = np.repeat(np.arange(len(self.episodes)), self.episodes)
        own = [
            np.maximum(np.arange(each.episodes) - each.episodes + each.trials + 1, 0)
            for each in self.emitters
        ]
        self.trials = np.concatenate(
            [np.tile(each, count) for each, count in zip(own, self.counts, strict=True)]
        )

    def current(self, success: jax.Array) -> jax.Array | np.ndarray:
        """Offspring per emitter in this iteration."""
        if not self._pool:
            return self.counts
        pooled = self._pooled
        rates = jnp.where(pooled, success + 1e-3, 0)
        shares = MINIMUM_SHARE * pooled / pooled.sum() + (1 - MINIMUM_SHARE) * rates / rates.sum()
        ends = jnp.round(jnp.cumsum(shares) * (self._pool - pooled.sum()))
        return jnp.where(pooled, jnp.diff(ends, prepend=0).astype(jnp.int32) + 1, self.counts)

    def layout(self, counts: jax.Array | np.ndarray) -> tuple[jax.Array, jax.Array]:
        """For each offspring: its emitter, and its place among all that were asked for."""
        owners: Array = np.repeat(np.arange(len(self.counts)), self.counts)
        within: Array = np.concatenate([np.arange(count) for count in self.counts])
        if self._pool:
            places, ends = np.flatnonzero(self._pooled[owners]), jnp.cumsum(counts * self._pooled)
            turn = jnp.arange(self._pool)
            emitter = (turn[:, None] >= ends).sum(1)
            owners = jnp.asarray(owners).at[places].set(emitter)
            within = jnp.asarray(within).at[places].set(turn - (ends - counts)[emitter])
        firsts = np.cumsum(self.asked) - self.asked
        return jnp.asarray(owners), jnp.asarray(firsts)[owners] + within

    @property
    def adaptive(self) -> bool:
        return bool(self._pool)


def running_success(success: jax.Array, acceptance: jax.Array) -> jax.Array:
    return SUCCESS_MEMORY * success + (1 - SUCCESS_MEMORY) * acceptance
