"""Trimming a steered controller, so that it does what it is told.

Most of its miss is steady: going slower is cheaper, and a mutation pulls to one side. That much is
linear in the command, so the first layer can take it up.
"""

from __future__ import annotations

import itertools

import numpy as np

from mocontrol.controllers.family import Family
from mocontrol.tasks.commands import commanded
from mocontrol.verification.candidates import as_stored
from mocontrol.verification.evidence import NOMINAL, Evaluator

REACH = 0.45
"""Of the range of commands: it is tried at the corners of a box of this size."""

SECONDS = 0.8
"""To get under way. It is then measured for twice as long."""

MOST_TRIM = 0.7
"""Of a command. One that needs more does not follow commands at all."""


def trimmed(genotypes: np.ndarray, evaluator: Evaluator) -> np.ndarray:
    """Each controller, rounded as stored. With no command it goes on as it did."""
    task = evaluator.simulator.task
    commands = REACH * np.array(list(itertools.product(*task.robot.command_range)))
    made, fell = _motions(genotypes, commands, evaluator)
    fit = np.linalg.pinv(np.c_[commands, np.ones(len(commands))]) @ np.nan_to_num(made)
    gains, offsets, sizes = fit[:, :3], fit[:, 3], commands.max(0)
    sound = ~fell & (abs((gains - np.eye(3)) * sizes[:, None] / sizes).max((1, 2)) < MOST_TRIM)
    inverse = np.linalg.pinv(gains)
    family = Family(evaluator.scoring.network, task.observation)
    rounded = as_stored(family.trimmed(genotypes, inverse, -(offsets[:, None] @ inverse)[:, 0]))
    return np.where((sound & np.isfinite(rounded).all(1))[:, None], rounded, genotypes)


def _motions(
    genotypes: np.ndarray, commands: np.ndarray, evaluator: Evaluator
) -> tuple[np.ndarray, np.ndarray]:
    """`[controllers, commands, 3]` mean motions, and whether each controller fell under any."""
    task, shape = evaluator.simulator.task, (len(genotypes), len(commands))
    starts = task.starts(evaluator.fresh_seeds(len(commands)), NOMINAL)
    for start, command in zip(starts, commands, strict=True):
        for name, values in commanded(tuple(command)).items():
            start[task.layout[name]] = values
    each, steps = np.repeat(genotypes, len(commands), axis=0), round(SECONDS / task.model.dt)
    begun = evaluator.episodes_at(each, np.tile(starts, (len(genotypes), 1)), steps)
    measured = evaluator.episodes_at(each, begun.final, 2 * steps)
    fell = (begun.fell | measured.fell).reshape(shape).any(1)
    return measured.totals["motion"].reshape(*shape, 3) / (2 * steps), fell
