"""Picking from what `train_env` made."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mocontrol.controllers.network import act
from mocontrol.errors import InputError
from mocontrol.repertoire.env_store import EnvContents, Problem
from mocontrol.repertoire.front import choose, nearest_cell, pareto_front
from mocontrol.repertoire.picking import checked_descriptor, checked_weights
from mocontrol.text import counted, whole_number


class EnvAgent:
    """A controller of `train_env`. Call it on one observation, or a batch, to get actions.

    It has an `id`, a `cell`, its mean `descriptor`, and by objective its mean `returns`, and their
    deviations between episodes, `returns_sd`.
    """

    def __init__(self, problem: Problem, genotype: np.ndarray, figures: dict[str, Any]) -> None:
        self.figures, self._problem, self._genotype = figures, problem, genotype
        self._layers = problem.network.raw_layers(genotype)
        self.id, self.cell, self.descriptor = figures["id"], figures["cell"], figures["descriptor"]
        self.returns, self.returns_sd = figures["returns"], figures["returns_sd"]

    def __call__(self, observation: Any) -> np.ndarray:
        size = self._problem.network.sizes[0]
        try:
            seen = np.asarray(observation, np.float32)
        except (TypeError, ValueError):
            seen = np.zeros(0, np.float32)
        if seen.shape[-1:] != (size,) or not np.isfinite(seen).all():
            raise InputError(
                f"This controller expects the {size} finite numbers of an observation of "
                f"{self._problem.env_id}, not {observation!r}."
            )
        return self._problem.action(act(self._layers, seen))

    def __getstate__(self) -> dict[str, Any]:
        plain = {"problem": asdict(self._problem), "genotype": self._genotype.tolist()}
        return plain | {"format_version": 1, "figures": self.figures}

    def __setstate__(self, state: dict[str, Any]) -> None:
        genotype = np.array(state["genotype"], np.float32)
        EnvAgent.__init__(self, Problem.parse(state["problem"]), genotype, state["figures"])

    def __repr__(self) -> str:
        returns = ", ".join(f"{name} {value:.4g}" for name, value in self.returns.items())
        return f"<EnvAgent {self._problem.env_id} #{self.id}: {returns}>"


class EnvRepertoire:
    """What `train_env` made. Iterating gives its agents, by falling first return."""

    def __init__(self, contents: EnvContents, path: Path) -> None:
        self.contents, self.path, self.env_id = contents, path, contents.problem.env_id
        self._cells = nearest_cell(contents.members.descriptors, contents.centroids)

    def __len__(self) -> int:
        return len(self._cells)

    def __iter__(self) -> Iterator[EnvAgent]:
        return map(self.get, range(len(self)))

    def __repr__(self) -> str:
        return f"<EnvRepertoire of {counted(len(self), 'controller')} for {self.env_id}>"

    def get(self, id: int | str) -> EnvAgent:
        at, problem = whole_number(id, "The id", 0, len(self) - 1), self.contents.problem
        genotype, *returns, descriptor = (column[at] for column in self.contents.members)
        mean, sd = (dict(zip(problem.objectives, each.tolist(), strict=True)) for each in returns)
        figures = {"id": at, "cell": int(self._cells[at]), "descriptor": tuple(descriptor.tolist())}
        return EnvAgent(problem, genotype, figures | {"returns": mean, "returns_sd": sd})

    def pick(
        self,
        weights: Sequence[float] | Mapping[str, float] | None = None,
        *,
        descriptor: Sequence[float] | float | None = None,
    ) -> EnvAgent:
        """As `Repertoire.pick`. By default the `weights` are equal."""
        names, front = self.contents.problem.objectives, self._front(descriptor)
        wish = checked_weights(names, [1] * len(names) if weights is None else weights)
        chosen = choose(self.contents.members.returns[front], np.array(list(wish.values())))
        return self.get(front[chosen])

    def front(self, descriptor: Sequence[float] | float | None = None) -> list[EnvAgent]:
        return [self.get(at) for at in self._front(descriptor)]

    def _front(self, descriptor: Any) -> np.ndarray:
        rows, centroids = np.arange(len(self)), self.contents.centroids
        if descriptor is not None:
            names = tuple(f"trait{at}" for at in range(centroids.shape[1]))
            wanted = checked_descriptor(names, descriptor, self.env_id)
            distances = ((centroids[self._cells] - wanted) ** 2).sum(1)
            rows = rows[self._cells == self._cells[distances.argmin()]]
        return np.asarray(rows[pareto_front(self.contents.members.returns[rows])])

    def table(self) -> list[dict[str, Any]]:
        """Each agent's figures. `pandas.json_normalize` takes it."""
        return [agent.figures for agent in self]
