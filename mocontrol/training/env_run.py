"""`train_env`: MOME-PGX on any Gymnasium environment whose reward is a vector."""

from __future__ import annotations

import math
import os
import time
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from mocontrol.errors import InputError, TrainingInterrupted
from mocontrol.hardware.devices import configure_jax
from mocontrol.repertoire import env_store, sealed, store
from mocontrol.repertoire.env_store import EnvContents, Members, Problem
from mocontrol.repertoire.front import nearest_cell, pareto_front
from mocontrol.runtime.env_repertoire import EnvRepertoire
from mocontrol.search.archive import Archive
from mocontrol.search.cells import cvt_centroids
from mocontrol.search.emitters.base import Emitter
from mocontrol.search.emitters.genetic import IsoLineEmitter
from mocontrol.search.emitters.gradient import GradientEmitter
from mocontrol.search.emitters.reevaluation import ReevaluationEmitter
from mocontrol.search.scheduler import Scheduler
from mocontrol.search.td3 import TD3, TD3Settings
from mocontrol.settings.algorithms import ALGORITHMS
from mocontrol.settings.resolve import resolve_for_env
from mocontrol.settings.schema import Settings
from mocontrol.text import counted, given_path, items
from mocontrol.training import checkpoint, folder
from mocontrol.training.env_episodes import Describe, Player, check_spaces
from mocontrol.training.progress import Progress, Status, checked_progress
from mocontrol.training.signals import Stopped, StopRequest


@dataclass(frozen=True, kw_only=True)
class EnvHeader:
    """What a checkpoint holds beside the state's arrays."""

    FORMAT: ClassVar[str] = "mocontrol environment checkpoint"

    iteration: int
    seconds: float
    settings: dict[str, Any]
    problem: Problem
    reward_scales: list[float]
    dimensions: int

    def stored(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        return asdict(self), {}

    @classmethod
    def parse(cls, index: dict[str, Any], files: dict[str, bytes]) -> EnvHeader:
        values = {each.name: index[each.name] for each in fields(cls)}
        values["problem"] = Problem.parse(index["problem"])
        return cls(**values)


def train_env(
    env: Any,
    descriptor: Describe,
    out: str | os.PathLike[str],
    *,
    resume: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> EnvRepertoire:
    """Train a repertoire for a Gymnasium environment with continuous actions and a vector reward.

    Args:
        descriptor: From an episode's `observations` and `actions` to some numbers from 0 to 1.
        **settings: Those that `docs/qd.md` lists. The other arguments are as for `train`.
    """
    check_spaces(env)
    path, progress, began = given_path(out, "out"), checked_progress(progress), time.monotonic()
    if not resume and (length := env.spec and env.spec.max_episode_steps):
        settings.setdefault("episode_length", length)
    resolved = resolve_for_env(settings, folder.stored_settings(path) if resume else None)
    with folder.claim(path, resume=resume), StopRequest() as stop:
        configure_jax(share_cores=False)
        player = Player(env, descriptor, resolved.episode_length, stop.check)
        saved = checkpoint.latest(path, EnvHeader) if resume else None
        try:
            header = saved.header if saved else _first_header(player, resolved, settings)
            _check_unchanged(env, header.problem)
            folder.write_settings(path, resolved)
            run = _Run(path, resolved, player, header, progress, began)
            if saved:
                checkpoint.set_aside_after(saved)
                run.scheduler.state = saved.state(run.scheduler.state)
            run.search()
            contents = run.verified()
        except Stopped as stopped:
            message = "Stopped. Every finished iteration is saved. To go on, pass resume=True."
            raise TrainingInterrupted(message, stopped.number) from None
        with sealed.writing(path):
            env_store.write(path, contents)
    progress.say(f"Exported {counted(len(contents.members.returns), 'controller')} to {path}.")
    return EnvRepertoire(contents, path)


def _first_header(player: Player, settings: Settings, given: dict[str, Any]) -> EnvHeader:
    problem, scales, dimensions = player.first_look(settings, items(given.get("objectives", ())))
    return EnvHeader(
        iteration=0,
        seconds=0,
        settings=settings.model_dump(),
        problem=problem,
        reward_scales=scales.tolist(),
        dimensions=dimensions,
    )


def _check_unchanged(env: Any, problem: Problem) -> None:
    inputs, *_, outputs = problem.network.sizes
    same_id = not env.spec or env.spec.id == problem.env_id
    if not same_id or (*env.observation_space.shape, *env.action_space.shape) != (inputs, outputs):
        raise InputError(f"This run began on {problem.env_id}. Resume it on that, or start anew.")


def _scheduler(s: Settings, header: EnvHeader, centroids: np.ndarray) -> Scheduler:
    network, objectives = header.problem.network, len(header.problem.objectives)
    algorithm, mutated = ALGORITHMS[s.algo], 1 - s.reevaluation_share
    genetic = mutated * (1 if algorithm.gradients == "none" else s.genetic_share)
    sigmas = s.model_dump(include={"iso_sigma", "line_sigma", "sigma_range"})
    emitters: list[tuple[Emitter, float]] = [
        (IsoLineEmitter(**sigmas), genetic),
        (ReevaluationEmitter(), s.reevaluation_share),
    ]
    if genetic < mutated:
        learning = TD3Settings(**s.model_dump(include={each.name for each in fields(TD3Settings)}))
        td3 = TD3(network, objectives=objectives, dimensions=header.dimensions, settings=learning)
        emitters += [
            (
                GradientEmitter(td3=td3, objective=at, name=f"gradient-{name}"),
                (mutated - genetic) / objectives,
            )
            for at, name in enumerate(header.problem.objectives)
        ]
    return Scheduler(
        Archive(centroids, s.front_size, crowding=algorithm.crowding),
        [(emitter, share) for emitter, share in emitters if share],
        initial=network.random(np.random.default_rng(s.seed), s.batch_size),
        objectives=objectives,
        seed=s.seed,
    )


class _Run:
    def __init__(
        self,
        path: Path,
        settings: Settings,
        player: Player,
        header: EnvHeader,
        progress: Progress,
        began: float,
    ) -> None:
        self._path, self._settings, self._player, self._progress = path, settings, player, progress
        self._header, self._began = header, began - header.seconds
        self._centroids = cvt_centroids(settings.cells, header.dimensions)
        self.scheduler = _scheduler(settings, header, self._centroids)

    def _spent(self) -> float:
        """The share of its budget."""
        s, header = self._settings, self._header
        minutes = header.seconds / 60 / (s.minutes or math.inf)
        return max(header.iteration / (s.iterations or math.inf), minutes * bool(header.iteration))

    def _seeds(self, count: int, *, verifying: bool) -> np.ndarray:
        """The search's and verification's lie apart, and above those that users try."""
        rng = np.random.default_rng([self._settings.seed, self._header.iteration])
        return rng.integers(2**30, 2**31, count) + verifying * 2**30

    def search(self) -> None:
        last_saved = self._header.seconds
        try:
            while self._spent() < 1:
                self._iterate()
                detail = f"iteration {self._header.iteration}"
                self._progress.update(Status("Searching", min(self._spent(), 1), None, detail))
                if self._header.seconds - last_saved >= self._settings.checkpoint_seconds:
                    self._save()
                    last_saved = self._header.seconds
        finally:
            self._save()  # Also if the user's environment has raised.

    def _iterate(self) -> None:
        header, genotypes = self._header, self.scheduler.ask()
        seeds = self._seeds(len(genotypes), verifying=False)
        played = self._player.play(header.problem, genotypes, seeds)
        self.scheduler.tell(
            np.array([each.rewards.sum(0) for each in played]),
            np.array([each.descriptor for each in played]),
            self._player.experience(header.problem, played, np.array(header.reward_scales)),
        )
        seconds = time.monotonic() - self._began
        self._header = replace(header, iteration=header.iteration + 1, seconds=seconds)

    def _save(self) -> None:
        if self._header.iteration:
            with sealed.writing(self._path):
                checkpoint.save(self._path, self._header, self.scheduler.state, self._centroids)

    def verified(self) -> EnvContents:
        """The archive's members, and any exported before, each on the same new episodes."""
        found = [front.genotypes for front in self.scheduler.fronts()]
        if (self._path / store.MANIFEST).exists():
            found.append(store.read_with(self._path, env_store.parse).members.genotypes)
        if not found:
            raise InputError("No episode had a finite reward and descriptor. Check both.")
        genotypes, rows = np.unique(np.concatenate(found), axis=0), []
        seeds, problem = (
            self._seeds(self._settings.cell_episodes, verifying=True),
            self._header.problem,
        )
        for done, genotype in enumerate(genotypes):
            self._progress.update(
                Status("Verifying", done / len(genotypes), None, f"controller {done}")
            )
            played = self._player.play(problem, np.tile(genotype, (len(seeds), 1)), seeds)
            returns = np.array([each.rewards.sum(0) for each in played])
            descriptor = np.mean([each.descriptor.clip(0, 1) for each in played], 0)
            rows.append((genotype, returns.mean(0), returns.std(0, ddof=1), descriptor))
        members = Members(*map(np.array, zip(*rows, strict=True)))
        iterations = self._header.iteration
        return EnvContents(
            problem=problem,
            members=_fronts(members, self._centroids),
            centroids=self._centroids,
            training={
                "settings": self._settings.model_dump(),
                "iterations": iterations,
                "evaluations": iterations * self._settings.batch_size,
            },
        )


def _fronts(members: Members, centroids: np.ndarray) -> Members:
    """Those on the front of their cell."""
    finite = np.isfinite(np.c_[members.returns, members.descriptors]).all(1)
    cells, kept = nearest_cell(members.descriptors, centroids), list[int]()
    for cell in np.unique(cells):
        rows = np.flatnonzero(finite & (cells == cell))
        kept += rows[pareto_front(members.returns[rows])].tolist()
    kept.sort(key=lambda row: -members.returns[row, 0])
    return Members(*(column[kept] for column in members))
