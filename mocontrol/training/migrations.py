"""What checkpoints of older formats lack, or store otherwise."""

from __future__ import annotations

import re

import jax
import numpy as np

from mocontrol.controllers.oscillators import Oscillators
from mocontrol.scoring.scores import Scoring
from mocontrol.search.emitters.gradient import GradientEmitter
from mocontrol.search.emitters.rhythm import CLIMB, FIRST_CLIMB, UNKNOWN
from mocontrol.search.emitters.starts import StartsEmitter
from mocontrol.search.phases import ORIGINS, Search
from mocontrol.training.checkpoint import Checkpoint, array_name


def migrated_arrays(saved: Checkpoint, search: Search) -> dict[str, np.ndarray]:
    """For `Checkpoint.state`."""
    if saved.version > 3:
        return {}
    emitters = _renumbered(saved, search) if saved.version > 1 else _from_format_1(saved, search)
    return _pilot(saved, search) | emitters


def _pilot(saved: Checkpoint, search: Search) -> dict[str, np.ndarray]:
    """Before format 4 there were two on-policy actors. The `expert`, which has the faster gait,
    becomes the one, or else `ppo` does. Their robots start anew."""
    arrays = {}
    for emitter in search.practising:
        if not isinstance(emitter, StartsEmitter):
            continue
        new, expert = emitter.init(jax.random.PRNGKey(0)), saved.shape("emitters-expert-finished")
        for path, fresh in jax.tree.leaves_with_path(new):
            name = array_name(path)
            old = "emitters-" + re.sub(r"^\w+-learner", "ppo", name)
            old = old if expert is None else f"emitters-expert-{name}"
            kept = saved.shape(old) == fresh.shape and not name.endswith(("states", "ended"))
            arrays[name] = saved.array(old, fresh.shape) if kept else np.asarray(fresh)
        if expert is None:
            arrays["finished"] = np.array(emitter.starts)
        arrays["current-learner-racing"] = arrays["finished"] < emitter.starts
    return {f"emitters-ppo-{name}": value for name, value in arrays.items()}


def _renumbered(saved: Checkpoint, search: Search) -> dict[str, np.ndarray]:
    """What is kept by the emitters' order, in which `exploration` and `expert` had places."""
    names, (count,) = [each.name for each in search.emitters], saved.shape("success") or (0,)
    actors = {"actor": "actor" in names, "ppo": saved.shape("emitters-ppo-age") is not None}
    actors["expert"] = saved.shape("emitters-expert-finished") is not None
    old = [name for name in actors if actors[name]] + [x for x in names if x not in actors]
    old = ["exploration", *old][-count:] if count - len(old) in (0, 1) else ["unknown"] * count
    old = ["ppo" if name == "expert" else name for name in old]
    places = np.array(
        [search.origins.index(x) if x in search.origins else 0 for x in (*ORIGINS, *old)]
    )
    arrays = {}
    for name in ("acceptance", "success"):
        values = dict(zip(old, saved.array(name, (count,)), strict=True))
        arrays[name] = np.array([values.get(each, 1.0) for each in names])
    for name in ("members", "passive", "waiting", "emitters-reevaluation"):
        if shape := saved.shape(f"{name}-origins"):
            arrays[f"{name}-origins"] = places[saved.array(f"{name}-origins", shape)]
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
        "mean": mean,
        "generation": generation,
        "age": min(age, FIRST_CLIMB if cell < 0 else CLIMB),
        "cell": cell,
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
