"""`mocontrol benchmark`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from . import options

if TYPE_CHECKING:
    from mocontrol.benchmark.physics import Check
    from mocontrol.benchmark.suite import Report

SIZES = "256,1024,4096,16384,65536"


def benchmark(
    robot: Annotated[
        str,
        typer.Argument(metavar="[ROBOT]", help="As for train. Default: ant.", show_default=False),
    ] = "ant",
    episodes: Annotated[
        str, typer.Option(metavar="N,N", help="Sizes of the timed batches.")
    ] = SIZES,
    overrides: options.Set = None,
    json: options.Json = False,
) -> None:
    """Check and time each simulator, and an iteration."""
    from mocontrol.compiler.background import exit_now
    from mocontrol.settings.resolve import parse_overrides
    from mocontrol.text import items, whole_number
    from mocontrol.training.robot_file import find_robot

    chosen, given = find_robot(robot).robot, parse_overrides(overrides or [])
    sizes = {whole_number(size, "--episodes", 1, 65_536) for size in items(episodes) or [episodes]}
    from mocontrol.benchmark import suite

    typer.echo(f"Measuring, for up to {suite.MINUTES} minutes.", err=True)
    try:
        report = suite.run(chosen, sorted(sizes), given)
    except KeyboardInterrupt:
        exit_now(130)
    if json:
        options.print_json(asdict(report))
    else:
        print("\n\n".join(_paragraphs(report, sorted(sizes))))
    code = int(any(check.differs for check in report.checks))
    if not report.complete:
        exit_now(code, "Time ran out, so the last measurements are missing.")
    raise typer.Exit(code)


def _paragraphs(report: Report, sizes: list[int]) -> list[str]:
    """In Markdown, to paste."""
    versions = ", ".join(f"{name} {number}" for name, number in report.versions.items())
    rates = {(rate.simulator, rate.episodes): rate.steps_per_second for rate in report.rates}

    def physics(check: Check) -> list[str]:
        timed = [rates.get((check.simulator, size)) for size in sizes]
        return [
            check.simulator,
            "DIFFERS" if check.differs else _number(check.error, ".0e"),
            _number(check.compile_seconds, ".0f"),
            *(_number(rate, ",.0f") for rate in timed),
        ]

    heading = ["Simulator", "Error", "Compiling, s", *(f"{size:,}" for size in sizes)]
    paragraphs = [
        f"{report.robot} on {report.device}, with {report.cores} cores of {report.lanes} lanes. "
        f"{versions}.",
        "The error against MuJoCo in qpos, and steps a second by the episodes in a batch:",
        _table(heading, [physics(check) for check in report.checks]),
        *(f"{check.simulator}: {note}" for check in report.checks for note in check.notes),
    ]
    if report.iterations:
        rows = [
            [each.simulator, *(f"{time:.3g}" for time in (each.seconds, *each.phases.values()))]
            for each in report.iterations
        ]
        paragraphs.append("Seconds of an iteration, and of each phase alone:")
        paragraphs.append(_table(["Simulator", "whole", *report.iterations[0].phases], rows))
    return paragraphs


def _number(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def _table(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(heading, *rows, strict=True)]
    lines = [heading, ["-" * width for width in widths], *rows]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
