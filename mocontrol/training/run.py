"""`train` and `finish`: the entry points of training."""

from __future__ import annotations

import contextlib
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from mocontrol.errors import InputError, StorageError, TrainingError
from mocontrol.repertoire import sealed, store
from mocontrol.robots import Robot
from mocontrol.runtime.repertoire import Repertoire, load
from mocontrol.text import shell_word
from mocontrol.training import checkpoint, folder
from mocontrol.training.cluster import Cluster
from mocontrol.training.memory import check_fits
from mocontrol.training.progress import PlainProgress, Progress
from mocontrol.training.request import Request
from mocontrol.training.resolve import resolve_resumed
from mocontrol.training.signals import StopRequest

Location = str | os.PathLike[str]

_SOURCE = "started-from"
"""Subfolder with a copy of the repertoire that a run starts from."""


def train(
    robot: Location,
    out: Location | None = None,
    *,
    config: Location | None = None,
    resume: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> Repertoire:
    """Train, verify and export a repertoire, as `mocontrol train` does.

    Args:
        robot: A built-in robot's name, or the path of a robot file.
        out: A new or empty folder. By default, a new one under `./runs`.
        config: A TOML file of settings, which `settings` override.
        resume: Go on with the run in `out`, or with the robot's latest under `./runs`.
        progress: Receives messages and status. By default they are lines on standard error.
        **settings: Any setting of `docs/settings.md`. `objectives` may hold `Objective`s beside
            names, and `descriptor` may be a `Descriptor`.

    Raises:
        TrainingInterrupted: On Ctrl-C or SIGTERM, once a checkpoint is saved.
    """
    started = time.monotonic()
    request = Request.check(robot, out, config, settings, resume=resume)
    return load(execute(request, progress or PlainProgress(), started, Cluster()))


def finish(run: Location, *, progress: Progress | None = None, **functions: Any) -> Repertoire:
    """Verify and export a run's last checkpoint, without searching on.

    A run with its own `objectives` or `descriptor` needs them passed again.
    """
    started, path = time.monotonic(), Path(run).expanduser()
    folder.stored_settings(path)
    robot = _robot_of(path)
    request = Request.check(robot, path, None, functions, resume=True)
    return load(execute(request, progress or PlainProgress(), started, Cluster(), search=False))


def _robot_of(run: Path) -> Robot:
    if not (saved := checkpoint.latest(run)):
        raise StorageError(
            f"{run} has no checkpoint yet. Go on with: mocontrol train ROBOT --out "
            f"{shell_word(run)} --resume"
        )
    return saved.header.robot


def execute(
    request: Request, progress: Progress, started: float, cluster: Cluster, *, search: bool = True
) -> Path:
    """Carry out a checked request, and give the run's folder."""
    resume = request.stored is not None
    path = request.out or (folder.new_folder(request.robot.name) if cluster.writes else Path())
    claim = folder.claim(path, resume=resume) if cluster.writes else contextlib.nullcontext()
    with claim, StopRequest() as stop:
        saved = _checkpoint_to_resume(path, request) if resume else None

        # Everything above is quick. JAX is first imported here.
        from mocontrol.training import build, hardware, trainer

        hardware.configure_jax(share_cores=request.settings(accelerator=False).shares_cores)
        cluster.join()
        machine = hardware.Hardware.detect()
        settings = request.settings(accelerator=machine.accelerator)
        needed = check_fits(settings, request.robot, machine.device_bytes)
        if cluster.writes:
            folder.write_settings(path, settings)
        progress.say(f"Training {settings.robot} with {settings.algo}, preset {settings.preset}.")
        progress.say(f"Run folder: {path}")
        progress.say(
            f"Device: {machine.describe()}. Simulator: {settings.simulator}. "
            f"Memory for the search: about {needed / 1e6:,.0f} MB."
        )
        if warning := machine.warning():
            progress.say(f"Warning: {warning}")

        objectives, descriptor = request.objectives(settings), request.descriptor(settings)
        network, centroids = build.new_network(settings, request.robot), None
        inherited = np.zeros((0, network.genes), np.float32)
        if settings.start_from:
            source = _source(path, request, keep=cluster.writes)
            progress.say(f"Starting from the {len(source.rows)} controllers of {source.path}")
            network, inherited = source.network, source.genotypes
        if saved:
            progress.say(f"Resuming from iteration {saved.header.iteration}.")
            network = saved.header.network
            centroids = saved.array("centroids", (settings.cells, len(descriptor.names)))
        engine = build.build_engine(
            settings, request.robot, network, objectives, descriptor, machine, centroids
        )
        run = trainer.Trainer(
            settings=settings,
            engine=engine,
            folder=path,
            cluster=cluster,
            progress=progress,
            stop=stop,
            started=started,
            resume_command=folder.resume_command(request.robot_argument, path),
            inherited=inherited,
            device=machine.describe(),
            rhythms=build.build_rhythms(settings, engine) if cluster.writes else None,
        )
        state = run.restore(saved)
        del saved  # Its bytes are as large as the state.
        try:
            state = run.search(state) if search else trainer.fetch(state)
        except (RuntimeError, ValueError) as error:
            if explained := _explained(error, cluster, run.resume_command):
                raise explained from error
            raise
        if cluster.writes and _exported_iteration(path) == run.iteration:
            progress.say("This run is already finished. To extend it, raise its budget.")
        elif cluster.writes:
            run.export(state, timed=search)
    return path


def _source(run: Path, request: Request, *, keep: bool) -> store.Stored:
    """The repertoire to start from. The run keeps a copy, so that it resumes without it."""
    if request.source is None:
        return store.read(run / _SOURCE)
    if keep:
        with sealed.writing(run / _SOURCE):
            store.write(run / _SOURCE, request.source, request.source.genotypes)
    return request.source


def _checkpoint_to_resume(run: Path, request: Request) -> checkpoint.Checkpoint | None:
    """The run's last checkpoint, if it fits the request. `None` if the run stopped before one."""
    settings, saved = request.settings(accelerator=False), checkpoint.latest(run)
    if saved is None:
        if (run / store.MANIFEST).exists():
            raise StorageError(f"{run} has no checkpoint to resume. Start a new run with --from.")
        return None
    # The settings file may have been edited.
    resolve_resumed(saved.header.settings, request.robot.name, settings.model_dump())
    if saved.header.robot != request.robot:
        raise InputError("The robot has changed since this run began. Start a new run with --from.")
    done = saved.header.iteration
    if (settings.iterations or done) < done:
        raise InputError(f"The run has made {done} iterations already. Ask for at least as many.")
    return saved


def _exported_iteration(run: Path) -> int | None:
    try:
        return int(store.read(run).training["iterations"])
    except StorageError:
        return None


def _explained(error: Exception, cluster: Cluster, resume_command: str) -> TrainingError | None:
    """A failure of the machinery as an error for the user. Any other is a bug."""
    cause = str(error).splitlines()[0][:200] if str(error) else ""
    if "RESOURCE_EXHAUSTED" in cause:
        return TrainingError(
            "The device ran out of memory. Start a new run with a lower batch_size or buffer_size."
        )
    if cluster.processes > 1 and (isinstance(error, RuntimeError) or "gloo" in cause.lower()):
        return TrainingError(
            f"Lost contact with another process of the job ({cause}). "
            f"The last checkpoint is intact. Go on, with any number of processes: {resume_command}"
        )
    return None
