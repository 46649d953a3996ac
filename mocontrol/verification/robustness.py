"""The share of varied worlds in which each controller stays up."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mocontrol.verification.evidence import Evaluator

UNEVEN_THRIFT = 10
"""Uneven ground is verified in MuJoCo, so it gets this many times fewer episodes."""


def robustness(evaluator: Evaluator, genotypes: np.ndarray, episodes: np.ndarray) -> np.ndarray:
    """From so many `episodes` of each. Level and uneven ground are measured apart, and weighted."""
    worlds = evaluator.simulator.task.worlds
    share = worlds.conditions.uneven_share if "ground" in worlds.varied else 0.0
    fewer = np.maximum(episodes // UNEVEN_THRIFT, 2) if share < 1 else episodes
    total = np.zeros(len(genotypes))
    for uneven, weight, counts in ((0, 1 - share, episodes), (1, share, fewer)):
        if weight:
            rows = np.repeat(np.arange(len(genotypes)), counts)
            up = evaluator.stays_up(genotypes[rows], replace(worlds.conditions, uneven=uneven))
            total += weight * np.bincount(rows, up) / counts
    return total
