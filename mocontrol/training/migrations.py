"""What checkpoints of older formats lack, or store otherwise."""

from __future__ import annotations

import numpy as np

from mocontrol.search.emitters.gradient import GradientEmitter
from mocontrol.search.loop import ORIGINS, Search
from mocontrol.training.checkpoint import Checkpoint


def migrated_arrays(saved: Checkpoint, search: Search) -> dict[str, np.ndarray]:
    """For `Checkpoint.state`."""
    if saved.version > 1:
        return {}
    unknown = ORIGINS.index("unknown")
    return {
        "members-origins": np.full(search.container.capacity, unknown),
        "passive-origins": np.full(search.archive.capacity, unknown),
        "acceptance": np.zeros(len(search.emitters)),
        "success": _success(saved, search),
    }


def _success(saved: Checkpoint, search: Search) -> np.ndarray:
    """Format 1 has a rate for each kind of gradient mutation, the actor, and Iso+LineDD."""
    kinds = search.td3.goals.emitters if search.td3 else 0
    *gradients, actor, genetic = saved.array("success", (kinds + 2,))
    others = {"actor": actor, "genetic": genetic}
    return np.array(
        [
            gradients[each.objective]
            if isinstance(each, GradientEmitter)
            else others.get(each.name, 1.0)
            for each in search.emitters
        ]
    )
