"""Choosing one controller by constraints, gait and preference."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mocontrol.errors import InputError, NoControllerError, unknown
from mocontrol.repertoire.front import attainment, choose, pareto_front
from mocontrol.repertoire.store import Contents
from mocontrol.repertoire.table import Figures
from mocontrol.text import items, number

DEFAULT_SPEED_WEIGHT = 0.5
DEFAULT_MAX_FALL_RATE = 0.1


@dataclass(frozen=True)
class Choice:
    """A pick, with what is needed to explain it."""

    figures: Figures
    front: list[Figures]
    """What it was chosen from, fastest first."""
    among: list[Figures]
    """That front, and those that it dominates."""
    weights: dict[str, float]
    descriptor: tuple[float, ...] | None
    in_cell: bool
    """Whether the cell that holds `descriptor` had an eligible controller."""

    @property
    def distance(self) -> float | None:
        """From the descriptor asked for to the chosen controller's."""
        if self.descriptor is None:
            return None
        return float(np.linalg.norm(np.subtract(self.descriptor, self.figures.descriptor)))


def pick(
    contents: Contents,
    speed_weight: Any = None,
    *,
    weights: Any = None,
    descriptor: Any = None,
    min_speed: Any = None,
    max_energy: Any = None,
    max_fall_rate: Any = None,
    min_robustness: Any = None,
    among: list[Figures] | None = None,
) -> Choice:
    """See `mocontrol.Repertoire.pick`. Arguments may be numbers or the text of a command line."""
    preference = _preference(contents, speed_weight, weights)
    wanted = (
        None
        if descriptor is None
        else checked_descriptor(contents.descriptor, descriptor, contents.robot.name)
    )
    rows = eligible(
        _robust(contents.offered if among is None else among, min_robustness),
        -np.inf if min_speed is None else number(min_speed, "The minimum speed"),
        np.inf if max_energy is None else number(max_energy, "The maximum energy", 0),
        DEFAULT_MAX_FALL_RATE
        if max_fall_rate is None
        else number(max_fall_rate, "The maximum fall rate", 0, 1),
    )
    in_cell = True
    if wanted is not None:
        distances = ((contents.centroids - wanted) ** 2).sum(1)
        cell = min({row.cell for row in rows}, key=lambda cell: (distances[cell], cell))
        rows, in_cell = [row for row in rows if row.cell == cell], cell == distances.argmin()
    signs = {"speed": 1, "energy": -1} | {
        axis.name: 1 if axis.maximise else -1 for axis in contents.objectives
    }
    figures = [{"speed": row.speed, "energy": row.energy} | row.objectives for row in rows]
    scores = np.array([[signs[name] * each[name] for name in preference] for each in figures])
    front = pareto_front(scores)
    chosen = front[choose(scores[front], np.array(list(preference.values())))]
    return Choice(
        figures=rows[chosen],
        front=[rows[at] for at in front],
        among=rows,
        weights=preference,
        descriptor=wanted,
        in_cell=bool(in_cell),
    )


def own_weight(row: Figures, front: list[Figures]) -> float:
    """The speed weight that picks `row` from `front`, or else its nearest."""
    scores = np.array([(each.speed, -each.energy) for each in (*front, row)])
    speed, thrift = attainment(scores.clip(scores[:-1].min(0), scores[:-1].max(0)))[-1]
    return float(1 + speed - thrift) / 2


def request_for(contents: Contents, row: Figures) -> dict[str, Any] | None:
    """Short arguments with which `pick` chooses `row`, if it is on its cell's front."""
    limit = {"max_fall_rate": 1} if row.fall_rate > DEFAULT_MAX_FALL_RATE else {}
    for digits in (2, 3, 4):
        gait: dict[str, Any] = {"descriptor": [round(x, digits) for x in row.descriptor]} | limit
        if row in (front := pick(contents, **gait).front):
            request: dict[str, Any] = {"speed_weight": round(own_weight(row, front), digits)} | gait
            if pick(contents, **request).figures == row:
                return request
    return None


def eligible(
    rows: list[Figures], min_speed: float, max_energy: float, max_fall_rate: float
) -> list[Figures]:
    """The rows that meet the constraints. If none does, the error gives what is attainable."""
    if not rows:
        raise NoControllerError(
            "The audit in Gymnasium refuted the figures of every controller. "
            "Measure them again with mocontrol finish, or train with --from."
        )
    steady = [row for row in rows if row.fall_rate <= max_fall_rate]
    fast = [row for row in steady if row.speed >= min_speed]
    cheap = [row for row in steady if row.energy <= max_energy]
    if found := [row for row in fast if row.energy <= max_energy]:
        return found
    if not steady:
        best = min(rows, key=lambda row: row.fall_rate)
        raise NoControllerError(
            f"No controller has a fall rate of at most {max_fall_rate:g}. The steadiest has "
            f"{best.fall_rate:.2f}, at {best.speed:z.2f} m/s. Raise --max-fall-rate "
            "(max_fall_rate=), or train for longer."
        )
    limits, nearest = [], []
    if min_speed > -np.inf:
        limits.append(f"speed of at least {min_speed:g} m/s")
        nearest.append(max(cheap or steady, key=lambda row: row.speed))
    if max_energy < np.inf:
        limits.append(f"energy of at most {max_energy:g}")
        nearest.append(min(fast or steady, key=lambda row: row.energy))
    offers = dict.fromkeys(f"{row.speed:z.2f} m/s at energy {row.energy:.3f}" for row in nearest)
    raise NoControllerError(
        f"No controller has {' and '.join(limits)}, with a fall rate of at most {max_fall_rate:g}. "
        f"The nearest attainable: {', or '.join(offers)}. Relax a limit."
    )


def _robust(rows: list[Figures], min_robustness: Any) -> list[Figures]:
    least = 0 if min_robustness is None else number(min_robustness, "The minimum robustness", 0, 1)
    if not least or not rows:
        return rows
    if rows[0].robustness is None:
        raise NoControllerError(
            "The robustness of these controllers was not measured. Train with --from and "
            "--set conditions=0.5, or leave the minimum robustness out."
        )
    if found := [row for row in rows if (row.robustness or 0) >= least]:
        return found
    best = max(rows, key=lambda row: row.robustness or 0)
    raise NoControllerError(
        f"No controller has a robustness of at least {least:g}. The most is {best.robustness:.2f}, "
        f"at {best.speed:z.2f} m/s. Lower --min-robustness (min_robustness=)."
    )


def _preference(contents: Contents, speed_weight: Any, weights: Any) -> dict[str, float]:
    if weights is None:
        weight = number(
            DEFAULT_SPEED_WEIGHT if speed_weight is None else speed_weight, "The speed weight", 0, 1
        )
        return {"speed": weight, "energy": 1 - weight}
    if speed_weight is not None:
        raise InputError("Give a speed weight or weights, not both.")
    return checked_weights(tuple(axis.name for axis in contents.objectives), weights)


def checked_weights(names: tuple[str, ...], weights: Any) -> dict[str, float]:
    """By name, and summing to 1."""
    if isinstance(weights, Mapping):
        for name in weights.keys() - set(names):
            raise unknown("objective", name, names)
        weights = [weights.get(name, 0) for name in names]
    values = [number(value, "A weight", 0) for value in items(weights)]
    if len(values) != len(names) or not 0 < sum(values) < np.inf:
        raise InputError(
            f"Give {len(names)} weights, not all zero, one for each of: {', '.join(names)}."
        )
    return {name: value / sum(values) for name, value in zip(names, values, strict=True)}


def checked_descriptor(names: tuple[str, ...], descriptor: Any, subject: str) -> tuple[float, ...]:
    values = items(descriptor)
    if len(values) != len(names):
        example = ",".join((["0.4", "0.6"] * len(names))[: len(names)])
        count = "1 number" if len(names) == 1 else f"{len(names)} numbers"
        raise InputError(
            f"A descriptor for {subject} has {count} from 0 to 1 "
            f"({', '.join(names)}), such as {example}, but {descriptor!r} has {len(values)}."
        )
    return tuple(
        number(value, f"The descriptor's {name!r}", 0, 1)
        for name, value in zip(names, values, strict=True)
    )
