"""The `mocontrol` command."""

from __future__ import annotations

import sys

import typer

from mocontrol import MocontrolError, TrainingInterrupted, __version__

from . import deploy, doctor, experiments, init, inventory, pick, train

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


app.command()(train.train)
app.command()(train.finish)
app.command()(init.init)
app.command()(pick.pick)
app.command()(deploy.run)
app.command()(deploy.export)
app.command()(deploy.adapt)
app.command("list")(inventory.list_repertoires)
app.command()(inventory.info)
app.command()(experiments.report)
app.command()(experiments.compare)
app.command()(experiments.grid)
app.command()(doctor.doctor)
app.command()(doctor.benchmark)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A path with accents must not crash a terminal that cannot show them.
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="mocontrol")
    except TrainingInterrupted as stopped:
        print(stopped, file=sys.stderr)
        sys.exit(128 + stopped.signal_number)
    except MocontrolError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
