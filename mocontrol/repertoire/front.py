"""Pareto fronts of measured figures, and moving along them. Higher is better."""

from __future__ import annotations

import numpy as np


def pareto_front(scores: np.ndarray) -> np.ndarray:
    """Rows of `[n, objectives]` that no other row dominates, ascending. Of equals, the first."""
    # moocore has this, but importing it would add a tenth to the time that `pick` takes.
    remaining, front = np.lexsort(-scores.T), []
    while len(remaining):
        front.append(remaining[0])
        remaining = remaining[(scores[remaining] > scores[remaining[0]]).any(1)]
    return np.sort(np.array(front, int))


def attainment(front: np.ndarray) -> np.ndarray:
    """Each objective from 0 to 1 over the front."""
    low, span = front.min(0), np.ptp(front, axis=0)
    return np.where(span > 0, (front - low) / np.where(span > 0, span, 1), 1)


def choose(front: np.ndarray, weights: np.ndarray) -> int:
    """The row of a front that best meets `weights`, which sum to 1. Ties go to the first.

    Each objective is scaled to the front's range, and the weights are read as a wish on that
    scale. The choice has the least Chebyshev shortfall from the wish. Moving the wish, rather
    than tilting the distance, keeps steps even: with two objectives, a change of 0.1 in the
    weight moves either one by at most a fifth of its range, plus any gap in the front.
    """
    return int(np.argmin((weights - attainment(front)).max(1)))


def nearest_cell(descriptors: np.ndarray, centroids: np.ndarray) -> np.ndarray:
    return np.asarray(((centroids**2).sum(1) - 2 * descriptors @ centroids.T).argmin(1))
