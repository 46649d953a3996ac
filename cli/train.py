"""`mocontrol train` and `mocontrol finish`."""

from __future__ import annotations

import contextlib
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mocontrol

from . import options, wording

if TYPE_CHECKING:
    from mocontrol import Repertoire

_STARTED = time.monotonic()


def train(
    robot: Annotated[
        str,
        typer.Argument(
            metavar="ROBOT",
            help="ant, halfcheetah, hopper, walker2d, humanoid, a robot file, an MJCF or a URDF.",
        ),
    ],
    out: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="A new or empty folder. Default: one under ./runs."),
    ] = None,
    preset: options.Preset = None,
    minutes: options.Minutes = None,
    iterations: options.Iterations = None,
    seed: Annotated[str | None, typer.Option(metavar="S", help="Default 0.")] = None,
    algo: options.Algo = None,
    simulator: options.Simulator = None,
    config: options.Config = None,
    overrides: options.Set = None,
    start_from: Annotated[
        str | None,
        typer.Option("--from", metavar="REPERTOIRE", help="Start from these controllers."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run in --out, or the robot's latest.")
    ] = False,
    coordinator: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Address of process 0 of a job.")
    ] = None,
    processes: Annotated[
        int | None, typer.Option(metavar="N", help="Processes in the job. 1 ignores SLURM.")
    ] = None,
    process_id: Annotated[
        int | None, typer.Option(metavar="I", help="This one's number, from 0.")
    ] = None,
    wait: Annotated[
        str | None,
        typer.Option(metavar="SECONDS", help="For all to join. Default: 50 under srun, else 300."),
    ] = None,
) -> None:
    """Train, verify and export a repertoire."""
    from mocontrol.hardware.cluster import Cluster
    from mocontrol.hardware.job import run_job
    from mocontrol.settings.resolve import parse_overrides
    from mocontrol.text import number
    from mocontrol.training.request import Request
    from mocontrol.training.run import execute

    from .display import progress_display

    flags = {
        "preset": preset,
        "minutes": minutes,
        "iterations": iterations,
        "seed": seed,
        "algo": algo,
        "simulator": simulator,
        "start_from": start_from,
    }
    settings = parse_overrides(overrides or []) | {
        name: value for name, value in flags.items() if value is not None
    }
    cluster = Cluster.detect(coordinator, processes, process_id)

    def work() -> None:
        request = Request.check(robot, settings, out=out, config=config, resume=resume)
        silent = contextlib.nullcontext(mocontrol.Progress())
        with progress_display() if cluster.writes else silent as progress:
            folder = execute(request, progress, started=_STARTED, cluster=cluster)
        if cluster.writes:
            _summarise(mocontrol.load(folder), request.found.argument)

    if cluster.processes > 1:
        run_job(cluster, work, wait=None if wait is None else number(wait, "--wait", 1, 86_400))
    work()


def finish(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a run.")],
) -> None:
    """Export an unfinished run, or verify a finished one again."""
    from .display import progress_display

    with progress_display() as progress:
        repertoire = mocontrol.finish(run, progress=progress)
    _summarise(repertoire, repertoire.robot)


def _summarise(repertoire: Repertoire, robot: str) -> None:
    from mocontrol.repertoire.table import WALKING_SPEED
    from mocontrol.text import counted, shell_word

    training = repertoire.stored.training
    size, effort = len(repertoire), counted(training["iterations"], "iteration")
    if not repertoire.walking_coverage or not _follows(repertoire):
        verb, lacking = "walks", f"stays up at {WALKING_SPEED} m/s or more"
        if repertoire.walking_coverage:
            verb, lacking = "steers", "follows commands and stays up"
        print(
            f"Nothing {verb} yet: after {effort}, no controller {lacking}. The {size} that were "
            f"measured are in {repertoire.path}."
        )
        _report_discards(training)
        print(f"To train on: {_training_on(repertoire, robot)}")
        return
    best = repertoire.pick(speed_weight=1)
    print(f"Exported {counted(size, 'verified controller')} to {repertoire.path}, after {effort}.")
    print(
        f"The fastest makes {best.speed:z.2f} m/s in {wording.environment(best.env_id)}, "
        f"with a fall rate of {best.fall_rate:.2f}. "
        f"Walking gaits fill {repertoire.walking_coverage:.0%} of the cells."
    )
    if audit := wording.audit_line(repertoire):
        print(f"Audit: {audit}.")
    _report_discards(training)
    print(f"Next: mocontrol pick {shell_word(repertoire.path)} --speed-weight 0.7")


def _follows(repertoire: Repertoire) -> bool:
    return bool(repertoire.stored.training["verification"].get("trials_passed", True))


def _report_discards(training: dict[str, Any]) -> None:
    if training["diverged"] or training["critic_failures"]:
        print(
            f"Discarded: {training['diverged']} diverged episodes, {training['critic_failures']} "
            "rounds of critic training."
        )


def _training_on(repertoire: Repertoire, robot: str) -> str:
    """The command, with a budget that is three times as large."""
    from mocontrol.text import shell_word
    from mocontrol.training.folder import resume_command

    training = repertoire.stored.training
    if training["settings"]["preset"] == "smoke":  # Its sizes are too small to learn with.
        return f"mocontrol train {shell_word(robot)}"
    resume = resume_command(robot, repertoire.path)
    if minutes := training["settings"]["minutes"]:
        return f"{resume} --minutes {math.ceil(3 * max(minutes, training['search_seconds'] / 60))}"
    return f"{resume} --iterations {3 * training['iterations']}"
