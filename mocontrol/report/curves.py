"""The training curves, in the units of the verified figures."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mocontrol.repertoire.history import read_history
from mocontrol.repertoire.scores import hypervolume_unit
from mocontrol.repertoire.store import Stored


class Curve(NamedTuple):
    name: str
    unit: str
    episodes: np.ndarray
    values: np.ndarray


def training_curves(stored: Stored) -> list[Curve]:
    """None, if the repertoire came without its logs. The first is the MOQD score."""
    if not (history := read_history(stored.path)):
        return []
    episodes, factor = history["evaluations"], stored.training.get("hypervolume_factor")

    def volumes(name: str, values: np.ndarray) -> Curve:
        if factor:
            return Curve(name, hypervolume_unit(stored), episodes, factor * values)
        return Curve(name, "% of its highest", episodes, 100 * values / max(values.max(), 1e-30))

    return [
        volumes("Sum of the cells' hypervolumes", history["moqd_score"]),
        volumes("Hypervolume over all gaits", history["global_hypervolume"]),
        Curve("Top speed", "m/s", episodes, history["best_speed"]),
        Curve("Cells filled", "%", episodes, 100 * history["coverage"]),
    ]
