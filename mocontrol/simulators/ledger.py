"""What a driver keeps of an episode, step by step, and the rows that it writes that in."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from mocontrol.compiler.batch import Array
from mocontrol.compiler.functions import clip, maximum, tanh
from mocontrol.compiler.layout import Layout
from mocontrol.compiler.numbers import Fields, Truth, Vector, choose, flag, vector
from mocontrol.simulators.episodes import FLAGS, Episodes, Trajectories
from mocontrol.tasks import Task

ABSURD = 1e5
"""A state this large means that the simulation has blown up."""


class Entry(NamedTuple):
    """An episode after a step."""

    state: Fields
    result: Fields
    """The totals and the flags so far."""
    step: Fields
    """The action and the terms."""


class Ledger:
    """An episode also ends, as a fall, at a tilt past `stop_tilt`.

    Attributes:
        result: An episode's row: the totals of its terms, and its flags.
        record: A step's row: what is seen after it, its action and its terms. An episode's first
            row holds what is seen at its start.
    """

    def __init__(self, task: Task, stop_tilt: float = math.inf) -> None:
        self.task, self._stop_tilt = task, stop_tilt
        terms = {name: math.prod(shape) for name, shape in task.term_shapes.items()}
        self.result = Layout(**terms, **dict.fromkeys(FLAGS, 1))
        self.seen = Layout(observation=task.observation.size, privileged=task.privileged_size)
        self.record = Layout(**self.seen.lengths, action=task.robot.actions, **terms)

    def see(self, state: Fields) -> Fields:
        return {"observation": self.task.observe(state), "privileged": self.task.privileged(state)}

    def action(self, outputs: Vector, noise: Vector) -> Vector:
        """From a network's last layer."""
        return (
            vector(clip(tanh(x), -1.0, 1.0) for x in outputs + noise) * self.task.robot.action_limit
        )

    def enter(
        self, state: Fields, result: Fields, action: Vector, body: Fields, living: Truth
    ) -> Entry:
        """An episode that diverges, or is not `living`, keeps its last state."""
        size = abs(np.r_[body["qpos"], body["qvel"], body["act"], action]).sum()
        kept = living & (size < ABSURD)
        after, terms, fell = self.task.advance(state, action, body)
        step = {
            name: choose(kept, values, np.zeros(len(values)))
            for name, values in (terms | {"action": action}).items()
        }
        step["steps"] = vector([flag(living)])
        diverged, strayed = flag(living) - flag(kept), body["strayed"][0] * flag(kept)
        if self._stop_tilt < math.inf:
            fell = maximum(fell, flag(self.task.robot.tilt(body["qpos"]) > self._stop_tilt))
        flags = {"diverged": diverged, "strayed": strayed}
        flags["fell"] = maximum(fell * flag(kept), maximum(diverged, strayed))
        totals = {
            name: vector(map(maximum, result[name], step[name]))
            if term.peak
            else result[name] + step[name]
            for name, term in self.task.terms.items()
        }
        return Entry(
            state={name: choose(kept, after[name], state[name]) for name in state},
            result=totals | {name: result[name] + flags[name] for name in FLAGS},
            step=step,
        )

    def episodes(self, results: Array, final: Array, records: Array, xp: Any = np) -> Episodes:
        """From rows of `result`, of the state, and `[recorded, steps + 1]` of `record`."""
        result, record = self.result.split(results), self.record.split(records)
        totals, trajectories = self._terms(result), None
        if recorded := len(records):
            trajectories = Trajectories(
                observation=record["observation"],
                privileged=record["privileged"],
                action=record["action"][:, 1:],
                terms={name: values[:, 1:] for name, values in self._terms(record).items()},
                lived=xp.arange(records.shape[1] - 1) < totals["steps"][:recorded, None],
            )
        flags = {name: result[name][:, 0] > 0 for name in FLAGS}
        return Episodes(totals=totals, final=final, trajectories=trajectories, **flags)

    def blank(self, episodes: int, recorded: int, length: int, xp: Any = np) -> dict[str, Array]:
        """The arguments of `episodes`, in zeros."""
        return {
            "results": xp.zeros((episodes, self.result.size), np.float32),
            "final": xp.zeros((episodes, self.task.layout.size), np.float32),
            "records": xp.zeros((recorded, length + 1, self.record.size), np.float32),
        }

    def _terms(self, fields: dict[str, Array]) -> dict[str, Array]:
        shapes = self.task.term_shapes
        return {name: fields[name] if shapes[name] else fields[name][..., 0] for name in shapes}
