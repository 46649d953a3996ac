"""Measuring an archive."""

from __future__ import annotations

from typing import NamedTuple

import moocore
import numpy as np


class Metrics(NamedTuple):
    """The paper's four metrics of an archive.

    Attributes:
        moqd_score: The sum over the cells of each front's hypervolume.
        global_hypervolume: Of all the solutions together.
        max_sum: The highest sum of one solution's scores.
        coverage: The share of the cells that hold a solution.
    """

    moqd_score: float
    global_hypervolume: float
    max_sum: float
    coverage: float


def _areas(scores: np.ndarray, valid: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """That each front `[..., n, 2]` dominates above `reference`. Points below it add nothing."""
    gain = np.where(valid[..., None], np.maximum(scores.astype(float) - reference, 0), 0)
    widest_first = np.argsort(-gain[..., 0], axis=-1)[..., None]
    width, height = np.moveaxis(np.take_along_axis(gain, widest_first, axis=-2), -1, 0)
    return np.asarray((width * np.diff(np.maximum.accumulate(height, -1), prepend=0)).sum(-1))


def measure(scores: np.ndarray, valid: np.ndarray, reference: np.ndarray) -> Metrics:
    """Metrics of fronts `[cells, front_size, objectives]`, where `valid` marks the members."""
    if not valid.any():
        return Metrics(0.0, 0.0, float("nan"), 0.0)
    if scores.shape[-1] == 2:
        total = _areas(scores, valid, reference).sum()
        overall = _areas(scores[valid], valid[valid], reference)
    else:
        volume = moocore.Hypervolume(ref=reference, maximise=True)
        total = sum(volume(cell[has]) for cell, has in zip(scores, valid, strict=True) if has.any())
        overall = volume(scores[valid])
    best = scores[valid].sum(-1).max()
    return Metrics(float(total), float(overall), float(best), float(valid.any(1).mean()))
