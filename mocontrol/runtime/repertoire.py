"""A loaded repertoire: the object that users pick from."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mocontrol.repertoire import env_store, picking, store
from mocontrol.repertoire.locate import locate, public_name, shown
from mocontrol.report.summary import html_summary
from mocontrol.runtime.controllers import Controllers
from mocontrol.runtime.env_repertoire import EnvRepertoire
from mocontrol.runtime.switching import SwitchingAgent
from mocontrol.runtime.tracking import SpeedTracker
from mocontrol.runtime.ways import Ways
from mocontrol.text import counted, seeds_from

if TYPE_CHECKING:
    import gymnasium
    from matplotlib.figure import Figure

    from mocontrol.runtime.adaptation import Adaptation
    from mocontrol.runtime.agent import Agent


class Repertoire(Controllers):
    """Verified controllers of one robot. Iterating gives its agents, fastest first."""

    def __repr__(self) -> str:
        contents = counted(len(self), f"{self.robot} controller")
        return f"<Repertoire of {contents} from {shown(self.path)} ({self.source})>"

    def _repr_html_(self) -> str:
        return html_summary(self.stored, name=public_name(self.path), env_id=self.env_id)

    def plot(self) -> Figure:
        """The gait map, the front and the training curve, with Matplotlib (extra `report`)."""
        from mocontrol.report.overview import overview_figure

        return overview_figure(self.stored)  # type: ignore[no-any-return]

    @cached_property
    def _ways(self) -> Ways:
        return Ways(self)

    def switching(self, speed_weight: float | None = None, **request: Any) -> SwitchingAgent:
        """An agent whose `set` changes gait mid-episode. It starts as `set` would choose."""
        first = self.get(self._ways.pick(speed_weight, **request).figures.id)
        self._ways.check()
        return SwitchingAgent(self, self._ways, first)

    def tracking(self, target_speed: float) -> SpeedTracker:
        """An agent that holds `target_speed`, in m/s. The attribute can be set at any time."""
        tracker = SpeedTracker(self, self._ways, target_speed)
        self._ways.check()
        return tracker

    def adapt(
        self,
        env: gymnasium.Env[Any, Any],
        trials: int = 20,
        *,
        seed: int = 0,
        max_fall_rate: float = picking.DEFAULT_MAX_FALL_RATE,
    ) -> Adaptation:
        """Find a fast controller that stays up on a changed robot, in `trials` episodes of `env`.

        Raises `NoControllerError` if none that it tries walks.
        """
        from mocontrol.runtime.adaptation import adapt

        agents = [self.get(row.id) for row in self.stored.offered]
        return adapt(agents, env, trials, seed=seed, max_fall_rate=max_fall_rate)

    def dataset(
        self,
        name: str,
        agents: Iterable[Agent] | None = None,
        *,
        env: gymnasium.Env[Any, Any] | None = None,
        episodes: int = 100,
        seed: int = 0,
        overwrite: bool = False,
        on_episode: Callable[[int], object] = bool,
    ) -> Any:
        """Write the Minari dataset `name`, such as `ant/varied-v0`, and give it (extra `dataset`).

        The episodes are spread over `agents`: by default all that `pick` would consider.
        """
        from mocontrol.runtime.dataset import write_dataset

        if agents is None:
            agents = [self.get(row.id) for row in picking.pick(self.stored).among]
        seeds = seeds_from(seed, episodes)
        return write_dataset(self, name, list(agents), env, seeds, overwrite, on_episode)


def load(repertoire: str | os.PathLike[str] | None = None) -> Repertoire | Any:
    """Open a `Repertoire`, or the `EnvRepertoire` of `train_env`.

    Args:
        repertoire: A folder, or a robot's name: its newest finished run under `./runs`, else the
            bundled one. Left out, the newest finished run of any robot, else the bundled ant.
            A smoke run is found only by its path. `bundled:ant` is always the bundled one.
    """
    found = locate(repertoire)
    if store.ENVIRONMENT in store.read_manifest(found.path):
        return EnvRepertoire(store.read_with(found.path, env_store.parse), found.path)
    return Repertoire(store.read(found.path), found.reason)


def load_robot(repertoire: str | os.PathLike[str] | None) -> Repertoire:
    """The same, for what only a robot's repertoire can do."""
    found = locate(repertoire)
    return Repertoire(store.read(found.path), found.reason)
