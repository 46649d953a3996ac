"""`train` and `finish`: the entry points of training."""

from __future__ import annotations

import contextlib
import gc
import importlib
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mocontrol.errors import (
    DeviceError,
    InputError,
    StorageError,
    TrainingError,
    TrainingInterrupted,
    first_line,
    out_of_memory,
)
from mocontrol.hardware.cluster import Cluster
from mocontrol.hardware.devices import Hardware, configure_jax
from mocontrol.hardware.memory import check_fits
from mocontrol.repertoire import sealed, store
from mocontrol.repertoire.locate import shown
from mocontrol.robots import Robot
from mocontrol.runtime.repertoire import Repertoire, load_robot
from mocontrol.settings.resolve import resolve_resumed
from mocontrol.text import counted, given_path, shell_word
from mocontrol.training import checkpoint, folder
from mocontrol.training.progress import Progress, checked_progress
from mocontrol.training.request import Request
from mocontrol.training.signals import Stopped, StopRequest
from mocontrol.training.supervisor import ALREADY_FINISHED, Supervisor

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
        robot: A built-in robot's name, or the path of a robot file or of an MJCF model.
        out: A new or empty folder. By default, a new one under `./runs`.
        config: A TOML file of settings, which `settings` override.
        resume: Go on with the run in `out`, or with the robot's latest under `./runs`.
        progress: Receives messages and status. By default they are lines on standard error.
        **settings: Any setting of `docs/settings.md`. `objectives` may hold `Objective`s beside
            names, and `descriptor` may be a `Descriptor`. `emitters` takes pairs of a
            `mocontrol.qd.Emitter` and its share of each batch.

    Raises:
        TrainingInterrupted: On Ctrl-C or SIGTERM, once the finished iterations are saved.
    """
    started = time.monotonic()
    request = Request.check(robot, settings, out=out, config=config, resume=resume)
    return load_robot(execute(request, checked_progress(progress), started=started))


def finish(run: Location, *, progress: Progress | None = None, **functions: Any) -> Repertoire:
    """Verify and export a run's last checkpoint, without searching on.

    A finished run is verified again, and its controllers compete with the checkpoint's.
    A run with its own `objectives`, `descriptor` or `emitters` needs them passed again.
    """
    path = given_path(run, "The run")
    folder.stored_settings(path)
    request = Request.check(_robot_of(path), functions, out=path, resume=True)
    return load_robot(execute(request, checked_progress(progress), search=False))


def _robot_of(run: Path) -> Robot:
    if not (saved := checkpoint.latest(run)):
        raise StorageError(
            f"{run} has no checkpoint yet. Go on with: mocontrol train ROBOT --out "
            f"{shell_word(run)} --resume"
        )
    return saved.header.robot


def execute(
    request: Request,
    progress: Progress,
    *,
    started: float | None = None,
    cluster: Cluster | None = None,
    search: bool = True,
) -> Path:
    """Claim a folder and the hardware for a checked request, carry it out, and give the folder.

    `started` is when the command began, on `time.monotonic`'s clock. `cluster` has been joined.
    """
    started, cluster = started or time.monotonic(), cluster or Cluster()
    resume = request.stored is not None
    path = request.out or (folder.new_folder(request.robot.name) if cluster.writes else Path())
    claim = folder.claim(path, resume=resume) if cluster.writes else contextlib.nullcontext()
    with claim, StopRequest() as stop, _seldom_collecting():
        saved = _checkpoint_to_resume(path, request) if resume else None
        try:
            machine = stop.unless_stopped(lambda: _start_jax(request))
        except Stopped as stopped:
            raise TrainingInterrupted("Stopped before training began.", stopped.number) from None
        from mocontrol.training.phases import carry_out

        run = Supervisor(
            settings=request.settings(
                accelerator=machine.accelerator, multiprocessors=machine.multiprocessors
            ),
            folder=path,
            cluster=cluster,
            progress=progress,
            stop=stop,
            resume_command=folder.resume_command(request.found.argument, path),
            started=started - (saved.header.seconds if saved else 0),
            iteration=saved.header.iteration if saved else 0,
        )
        if search and run.has_finished():
            progress.say(ALREADY_FINISHED)
            return path
        needed = check_fits(run.settings, request.robot, machine.device_bytes)
        if cluster.writes:
            folder.write_settings(path, run.settings)
            if request.found.draft:
                request.found.draft.write()
        for note in request.found.notes:
            progress.say(note)
        _introduce(run, machine, needed)
        source = _source(path, request, keep=cluster.writes) if run.settings.start_from else None
        if source:
            size = counted(len(source.rows), "controller")
            progress.say(f"Starting from the {size} of {shown(source.path)}")
        if saved:
            _announce_resumption(run, saved)
        try:
            carry_out(run, request, machine, source=source, saved=saved, search=search)
        except Stopped as stopped:
            raise TrainingInterrupted(run.how_to_go_on(), stopped.number) from None
        except (DeviceError, RuntimeError, ValueError) as error:
            if explained := _explained(error, cluster, run.resume_command):
                raise explained from error
            raise
    return path


@contextlib.contextmanager
def _seldom_collecting() -> Iterator[None]:
    """Tracing makes millions of lasting objects. Python would look them over for seconds."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _start_jax(request: Request) -> Hardware:
    """All before this is quick, so bad input is refused at once."""
    importlib.import_module("mocontrol.training.phases")
    configure_jax(share_cores=request.settings(accelerator=False).shares_cores)
    return Hardware.detect()


def _announce_resumption(run: Supervisor, saved: checkpoint.Checkpoint) -> None:
    for damage in saved.passed_over:
        run.progress.say(f"Passing over a later checkpoint: {damage}.")
    if run.cluster.writes:
        checkpoint.set_aside_after(saved)
    run.progress.say(f"Resuming from iteration {saved.header.iteration}.")


def _introduce(run: Supervisor, machine: Hardware, needed_bytes: int) -> None:
    settings, say = run.settings, run.progress.say
    say(f"Training {settings.robot} with {settings.algo}, preset {settings.preset}.")
    say(f"Run folder: {run.folder}")
    say(f"Device: {machine.describe()}. Memory for the search: about {needed_bytes / 1e6:,.0f} MB.")
    if warning := machine.warning():
        say(f"Warning: {warning}")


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


def _explained(error: Exception, cluster: Cluster, resume_command: str) -> TrainingError | None:
    """A failure of the machinery as an error for the user. Any other is a bug."""
    cause = first_line(error)
    if out_of_memory(error):
        return TrainingError(
            "The device ran out of memory. Start a new run with a lower batch_size or buffer_size."
        )
    if isinstance(error, DeviceError):
        return TrainingError(
            f"The GPU failed: {cause}. The last checkpoint is intact. "
            f"Go on without that simulator: {resume_command} --simulator simd"
        )
    if cluster.processes > 1 and (isinstance(error, RuntimeError) or "gloo" in cause.lower()):
        return TrainingError(
            f"Lost contact with another process of the job ({cause}). "
            f"The last checkpoint is intact. Go on, with any number of processes: {resume_command}"
        )
    return None
