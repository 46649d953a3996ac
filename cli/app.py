"""The `mocontrol` command."""

from __future__ import annotations

import sys
from collections.abc import Callable

import typer

from mocontrol import MocontrolError, TrainingInterrupted, __version__
from mocontrol.compiler.background import exit_now

from . import benchmark, dataset, deploy, doctor, experiments, help, init, inventory, pick, train

app = typer.Typer(
    help="Train a repertoire of walking controllers, pick one, and run it in Gymnasium.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"mocontrol {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def _add(function: Callable[..., None], *examples: str) -> None:
    """An example starts with the command's name."""
    app.command(examples[0].split()[0], cls=help.Command, epilog=help.examples(*examples))(function)


_add(train.train, "train ant", "train scene.xml --minutes 5", "train ant --from bundled:ant")
_add(train.finish, "finish runs/my-ant")
_add(init.init, "init scene.xml --out go1.toml")
_add(pick.pick, "pick ant --speed-weight 0.7", "pick walker2d --descriptor 0.3,0.6 --min-speed 1")
_add(
    deploy.run,
    "run hopper --speed-weight 1 --video hopper.mp4",
    "run ant.npz --episodes 20",
    "run dog --command 0.5,0,0.8",
)
_add(deploy.export, "export ant --speed-weight 0.7 --out ant.onnx")
_add(deploy.adapt, "adapt ant --disable front_left")
_add(dataset.dataset, "dataset ant --name ant/varied-v0 --episodes 200 --conditions 0.5")
_add(inventory.list_repertoires, "list --json")
_add(inventory.info, "info walker2d", "info ant.npz")
_add(experiments.report, "report ant --out ant.html")
_add(experiments.compare, "compare study --out figures")
_add(experiments.grid, "grid --out study --robots hopper --algos mome-pgx,mome --seeds 0-4")
_add(doctor.doctor, "doctor")
_add(benchmark.benchmark, "benchmark ant", "benchmark go1.toml --episodes 4096,16384")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A path with accents must not crash a terminal that cannot show them.
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="mocontrol")
    except TrainingInterrupted as stopped:
        exit_now(128 + stopped.signal_number, str(stopped))  # A compiler may still be at work.
    except MocontrolError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
