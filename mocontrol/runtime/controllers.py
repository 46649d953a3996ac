"""The controllers of a stored repertoire, and choosing one of them."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mocontrol.errors import NoControllerError
from mocontrol.repertoire import locate, picking, scores, store
from mocontrol.runtime import pickles
from mocontrol.runtime.agent import Agent
from mocontrol.runtime.origin import Origin
from mocontrol.text import shell_word

if TYPE_CHECKING:
    import gymnasium


class Controllers:
    """What `Repertoire` builds on, and all that an agent which changes gait needs of it."""

    def __init__(self, stored: store.Stored, source: str) -> None:
        self.stored = stored
        self.source = source
        """Why this folder was loaded, such as "the bundled ant"."""
        self.origin = Origin.of(stored)
        self._agents: dict[int, Agent] = {}

    @property
    def path(self) -> Path:
        return self.stored.path

    @property
    def name(self) -> str:
        """What `load` takes to open it again: its folder, or such as `bundled:ant`."""
        return locate.name_of(self.path)

    @property
    def robot(self) -> str:
        return self.stored.robot.name

    @property
    def env_id(self) -> str:
        return self.origin.env_id

    @property
    def descriptor_names(self) -> tuple[str, ...]:
        return self.stored.descriptor

    @property
    def walking_coverage(self) -> float:
        """Share of the cells with a controller that stays up and makes at least 0.5 m/s."""
        return scores.walking_coverage(self.stored)

    @property
    def score(self) -> float:
        """The sum over the cells of each front's hypervolume, from the verified figures."""
        return scores.score(self.stored)

    @property
    def refutation(self) -> str | None:
        """Says which controllers `pick` leaves out because their audit failed, if any."""
        if not (ids := self.stored.refuted):
            return None
        name = shell_word(locate.shown(self.path))
        command = (
            f"finish {name}"
            if (self.path / "checkpoints").exists()
            else f"train ROBOT --from {name}"
        )
        return (
            f"Not offered, since an audit in Gymnasium refuted their figures: controller "
            f"{', '.join(map(str, ids))}. To measure them all again: mocontrol {command}"
        )

    def __getstate__(self) -> dict[str, Any]:
        return pickles.of_repertoire(self.stored, self.source)

    def __setstate__(self, state: dict[str, Any]) -> None:
        Controllers.__init__(self, *pickles.repertoire(state))

    def __len__(self) -> int:
        return len(self.stored.rows)

    def __iter__(self) -> Iterator[Agent]:
        return map(self.get, range(len(self)))

    def get(self, id: int | str) -> Agent:
        """The controller with this id."""
        if not re.fullmatch(r"\d{1,9}", str(id)) or int(id) >= len(self):
            raise NoControllerError(
                f"There is no controller {id!r} in {locate.shown(self.path)}. "
                f"Ids run from 0 to {len(self) - 1}."
            )
        index, stored = int(id), self.stored
        if index in stored.refuted:
            warnings.warn(self.refutation or "", stacklevel=2)
        if index not in self._agents:
            agent = Agent(
                stored.rows[index],
                self.origin,
                lambda: stored.network.raw_layers(stored.genotypes[index]),
            )
            self._agents.setdefault(index, agent)  # Another thread may have been first.
        return self._agents[index]

    def pick(
        self,
        speed_weight: float | None = None,
        *,
        descriptor: Sequence[float] | np.ndarray | float | str | None = None,
        min_speed: float | None = None,
        max_energy: float | None = None,
        max_fall_rate: float = picking.DEFAULT_MAX_FALL_RATE,
        min_robustness: float | None = None,
        weights: Sequence[float] | Mapping[str, float] | None = None,
    ) -> Agent:
        """The controller that best meets a preference.

        Args:
            speed_weight: From 0, the cheapest (it may stand still), to 1, the fastest. Default 0.5.
            descriptor: Per foot, the share of time on the floor. The choice is from the cell that
                holds it, or else the nearest cell with an eligible controller.
            min_speed: In m/s.
            max_energy: In the unit of `Agent.energy`.
            max_fall_rate: Share of episodes.
            min_robustness: Share of varied worlds in which it must stay up.
            weights: In place of `speed_weight`, one per objective: in order, or by name.

        Raises:
            NoControllerError: If none meets the limits. It gives the nearest attainable figures.
        """
        choice = picking.pick(
            self.stored,
            speed_weight,
            weights=weights,
            descriptor=descriptor,
            min_speed=min_speed,
            max_energy=max_energy,
            max_fall_rate=max_fall_rate,
            min_robustness=min_robustness,
        )
        return self.get(choice.figures.id)

    def front(
        self,
        descriptor: Sequence[float] | np.ndarray | float | str | None = None,
        *,
        max_fall_rate: float = picking.DEFAULT_MAX_FALL_RATE,
    ) -> list[Agent]:
        """The controllers that `pick` chooses between, fastest first.

        No other is both as fast and as cheap as one of these. With a `descriptor`, that holds
        within its cell.
        """
        choice = picking.pick(self.stored, descriptor=descriptor, max_fall_rate=max_fall_rate)
        return [self.get(row.id) for row in choice.front]

    def table(self) -> list[dict[str, Any]]:
        """A row for each controller, as in `controllers.csv`. `pandas.DataFrame` takes it."""
        return [row.columns(self.descriptor_names) for row in self.stored.rows]

    def make_env(self, **kwargs: Any) -> gymnasium.Env[Any, Any]:
        """The environment that the figures were measured in."""
        return self.origin.make_env(**kwargs)
