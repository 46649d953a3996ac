"""Episodes of many controllers, as a Minari dataset."""

from __future__ import annotations

import contextlib
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from mocontrol.errors import InputError, require
from mocontrol.repertoire import picking
from mocontrol.repertoire.locate import public_name
from mocontrol.repertoire.sealed import writing
from mocontrol.robots.gaits import gait_name
from mocontrol.robots.model import Model
from mocontrol.runtime.agent import Agent
from mocontrol.runtime.compatibility import differences
from mocontrol.runtime.controllers import Controllers
from mocontrol.runtime.gait_info import GaitInfo
from mocontrol.runtime.trials import Trial, run_episodes


class _Recording(GaitInfo):
    """Keeps the steps of its latest episode."""

    def reset(self, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        self.first, info = super().reset(**arguments)
        self.steps: list[tuple[Any, ...]] = []
        return self.first, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        *result, info = outcome = super().step(action)
        energy = "power" if self._robot.energy == "power" else "squared_action"
        objectives = np.r_[self.terms["velocity"], self.terms[energy]]
        self.steps.append((action, *result, objectives, info["foot_contacts"]))
        return outcome

    def episode(self, seed: int) -> dict[str, Any]:
        """The fields of Minari's `EpisodeBuffer`. As there, `infos` have a row for the reset."""
        action, seen, reward, fell, cut, objectives, down = map(
            np.array, zip(*self.steps, strict=True)
        )
        infos = {"objectives": objectives, "foot_contacts": down}
        return {
            "seed": seed,
            "observations": np.concatenate([[self.first], seen]),
            "actions": action,
            "rewards": reward,
            "terminations": fell,
            "truncations": cut,
            "infos": {name: np.pad(rows, ((1, 0), (0, 0))) for name, rows in infos.items()},
        }


def write_dataset(
    repertoire: Controllers,
    name: str,
    agents: list[Agent],
    env: gymnasium.Env[Any, Any] | None,
    seeds: range,
    overwrite: bool,
    on_episode: Callable[[int], object],
) -> Any:
    minari, _ = require("minari", "dataset"), require("h5py", "dataset")
    from minari.data_collector import EpisodeBuffer
    from minari.dataset.minari_storage import MinariStorage

    if not agents or not all(isinstance(agent, Agent) for agent in agents):
        raise InputError("A dataset needs a list of agents, such as repertoire.front().")
    env = repertoire.make_env() if env is None else env
    differences(repertoire.origin, env)  # It raises for another robot.
    recording, places = _Recording(env), Model(repertoire.stored.robot).foot_places
    with _draft_of(name, overwrite=overwrite) as draft:
        storage = MinariStorage.new(draft, env.observation_space, env.action_space, env.spec)
        storage.update_metadata(_description(repertoire, name, minari.__version__))
        for index, seed in enumerate(seeds):
            agent = agents[(2 * index + 1) * len(agents) // (2 * len(seeds))]
            (trial,) = run_episodes(agent, recording, [seed])
            episode = recording.episode(seed)
            gait = gait_name(episode["infos"]["foot_contacts"][1:], places, trial.speed)
            storage.update_episodes([EpisodeBuffer(**episode)])
            storage.update_episode_metadata([_labels(repertoire, agent, trial, gait)], [index])
            on_episode(index + 1)
    return minari.load_dataset(name)


@contextlib.contextmanager
def _draft_of(name: str, *, overwrite: bool) -> Iterator[Path]:
    """A folder that becomes the dataset's only when it is whole."""
    from minari.dataset.minari_dataset import parse_dataset_id
    from minari.namespace import create_namespace, list_local_namespaces
    from minari.storage.datasets_root_dir import get_dataset_path

    try:
        namespace, _, _ = parse_dataset_id(name)
    except (ValueError, TypeError):
        raise InputError(
            f"{name!r} is no name for a dataset. It ends in a version, as in ant/varied-v0."
        ) from None
    with writing(Path(name)):
        target = get_dataset_path(name)
        if target.exists() and not (overwrite and (target / "data" / "metadata.json").exists()):
            raise InputError(
                f"{target} exists. Choose another name, or replace a dataset with --force "
                "(overwrite=True)."
            )
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=get_dataset_path()) as scratch:
            draft = Path(scratch, "new")
            draft.mkdir()
            yield draft / "data"
            if namespace and namespace not in list_local_namespaces():
                create_namespace(namespace)
            if target.exists():
                shutil.move(target, Path(scratch, "old"))
            shutil.move(draft, target)


def _description(repertoire: Controllers, name: str, version: str) -> dict[str, Any]:
    robot, source = repertoire.stored.robot, public_name(repertoire.path)
    return {
        "dataset_id": name,
        "minari_version": version,
        "algorithm_name": repertoire.stored.training["settings"]["algo"],
        "description": (
            f"Episodes of the {robot.name} controllers of {source}. infos['objectives'] has each "
            f"step's speed in m/s, and its energy ({robot.energy_unit})."
        ),
        "descriptor_names": list(repertoire.descriptor_names),
    }


def _labels(repertoire: Controllers, agent: Agent, trial: Trial, gait: str) -> dict[str, Any]:
    """What was asked for, and what happened."""
    limit = max(agent.fall_rate, picking.DEFAULT_MAX_FALL_RATE)
    cell = picking.pick(repertoire.stored, descriptor=agent.descriptor, max_fall_rate=limit)
    return {
        "controller": agent.id,
        "cell": agent.figures.cell,
        "descriptor": agent.descriptor,
        "speed_weight": picking.own_weight(agent.figures, cell.front),
        "gait": gait,
        "contact_shares": trial.contact_shares,
        "speed": trial.speed,
        "energy": trial.energy,
    }
