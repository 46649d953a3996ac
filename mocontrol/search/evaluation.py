"""What the search is told about its offspring."""

from __future__ import annotations

from typing import NamedTuple

import jax


class Experience(NamedTuple):
    """Episodes step by step, for the critics. Each field starts with `[episodes, steps]`.

    Attributes:
        observation: The network's input, with `steps + 1` entries.
        action: From -1 to 1.
        rewards: One for each objective.
        descriptors: What the descriptor is the mean of.
        lived: True up to and including the step that ends the episode.
        fell: `[episodes]`: whether it was terminated, rather than stopped by a time limit.
        costs: Of bad habits that no objective counts. Only on-policy learning reads them.
    """

    observation: jax.Array
    action: jax.Array
    rewards: jax.Array
    descriptors: jax.Array
    lived: jax.Array
    fell: jax.Array
    costs: jax.Array | None = None


class Ends(NamedTuple):
    """Of episodes."""

    states: jax.Array
    sound: jax.Array
    """Whether each could go on from there."""


class Evaluation(NamedTuple):
    """A row for each episode of a batch. One with a figure that is not finite is discarded."""

    scores: jax.Array
    descriptors: jax.Array
    experience: Experience | None
    """Of the first episodes: those that the search replays."""
    faults: jax.Array | None = None
    """If there are trials: a solution passes if the mean over its own is at most 1."""
    ends: Ends | None = None
