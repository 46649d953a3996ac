"""What checkpoints of older formats lack, or store otherwise."""

from __future__ import annotations

import jax
import numpy as np

from mocontrol.controllers.oscillators import Oscillators
from mocontrol.scoring.scores import Scoring
from mocontrol.search.emitters.gradient import GradientEmitter
from mocontrol.search.emitters.rhythm import CLIMB, FIRST_CLIMB, UNKNOWN, RhythmEmitter
from mocontrol.search.phases import ORIGINS, Search
from mocontrol.training.checkpoint import Checkpoint, array_name


def migrated_arrays(saved: Checkpoint, search: Search) -> dict[str, np.ndarray]:
    """For `Checkpoint.state`."""
    arrays = _from_format_1(saved, search) if saved.version < 2 else {}
    if saved.version < 3:
        arrays |= _practice_anew(search)
    if saved.version < 4:
        arrays |= _climbers(saved, search)
    if 1 < saved.version < 5:
        arrays |= _renumbered(saved, search)
    return arrays


def _climbers(saved: Checkpoint, search: Search) -> dict[str, np.ndarray]:
    """Before format 4 the search for rhythms had one climber. All go on from where it was."""
    if not (rhythm := next((x for x in search.emitters if isinstance(x, RhythmEmitter)), None)):
        return {}
    if saved.version < 2:
        mean, cell = _rhythms(saved)[0], saved.array("rhythms-clock", (3,))[2]
    else:
        mean = saved.array("emitters-rhythm-mean", rhythm.first.shape)
        cell = saved.array("emitters-rhythm-cell", ())
    return {
        "emitters-rhythm-mean": np.tile(mean, (rhythm.climbers, 1)),
        "emitters-rhythm-cell": np.full(rhythm.climbers, cell),
    }


def _practice_anew(search: Search) -> dict[str, np.ndarray]:
    """Before format 3, a practising robot had only MuJoCo's state, and none of its task's."""
    arrays = {}
    for emitter in search.practising:
        for path, like in jax.tree.leaves_with_path(
            jax.eval_shape(emitter.init, jax.random.PRNGKey(0))
        ):
            if (name := array_name(path)).endswith(("states", "ended")):
                arrays[f"emitters-{emitter.name}-{name}"] = np.ones(like.shape)
    return arrays


def _renumbered(saved: Checkpoint, search: Search) -> dict[str, np.ndarray]:
    """Before format 5, the first emitter could be `exploration`, none of whose offspring stayed."""
    count = len(search.emitters)
    if saved.shape("success") != (count + 1,):
        return {}
    arrays = {name: saved.array(name, (count + 1,))[1:] for name in ("acceptance", "success")}
    for name in ("members", "passive", "waiting", "emitters-reevaluation"):
        if shape := saved.shape(f"{name}-origins"):
            origins = saved.array(f"{name}-origins", shape)
            arrays[f"{name}-origins"] = origins - (origins > len(ORIGINS))
    return arrays


def _from_format_1(saved: Checkpoint, search: Search) -> dict[str, np.ndarray]:
    unknown = ORIGINS.index("unknown")
    return {
        "members-origins": np.full(search.container.capacity, unknown),
        "passive-origins": np.full(search.archive.capacity, unknown),
        "acceptance": np.zeros(len(search.emitters)),
        "success": _success(saved, search),
        **_rhythm_emitter(saved),
    }


def outside_the_archive(saved: Checkpoint, scoring: Scoring) -> dict[str, np.ndarray]:
    """By their origin, the genotypes that format 1 handed straight to verification."""
    if saved.version > 1 or not saved.header.settings.get("rhythm_share"):
        return {}
    _, nearest, misses = _rhythms(saved)
    family = Oscillators(scoring.task, scoring.network)
    in_a_cell = nearest.swapaxes(0, 1)[misses.T < 0.01]
    return {"rhythm": np.array([family.genotype(gait) for gait in in_a_cell])}


def _rhythms(saved: Checkpoint) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Format 1's side search: its mean, and the three gaits nearest each cell, with how near."""
    cells, parameters = saved.header.settings["cells"], 4 + 5 * saved.header.robot.actions
    return (
        saved.array("rhythms-mean", (parameters,)),
        saved.array("rhythms-nearest", (cells, 3, parameters)),
        saved.array("rhythms-misses", (cells, 3)),
    )


def _rhythm_emitter(saved: Checkpoint) -> dict[str, np.ndarray]:
    if not saved.header.settings.get("rhythm_share"):
        return {}
    mean, nearest, misses = _rhythms(saved)
    generation, age, cell = saved.array("rhythms-clock", (3,))
    checked = np.isfinite(misses[:, 0])
    state = {
        "key": saved.array("key", (2,)),
        "generation": generation,
        "age": min(age, FIRST_CLIMB if cell < 0 else CLIMB),
        "nearest": np.where(checked[:, None], nearest[:, 0], mean),
        "misses": np.where(checked, misses[:, 0], UNKNOWN),
        "climbs": saved.array("rhythms-climbs", (len(misses),)),
    }
    return {f"emitters-rhythm-{name}": value for name, value in state.items()}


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
