"""`mocontrol doctor` and `mocontrol benchmark`."""

from __future__ import annotations

from dataclasses import asdict
from typing import Annotated

import typer

from . import options, wording


def doctor(json: options.Json = False) -> None:
    """Check the install, and say how to fix what is wrong."""
    from mocontrol.diagnosis import diagnose

    findings = diagnose()
    if json:
        options.print_json([asdict(finding) for finding in findings])
    else:
        rows = [
            (
                each.level,
                each.subject,
                f"{each.detail} Fix: {each.fix}" if each.fix else each.detail,
            )
            for each in findings
        ]
        print(wording.table(rows))
    if any(finding.level == "error" for finding in findings):
        raise typer.Exit(1)


def benchmark(
    robot: Annotated[
        str, typer.Argument(metavar="[ROBOT]", help="A built-in robot. Default: ant.")
    ] = "ant",
    episodes: Annotated[
        str | None,
        typer.Option(metavar="N", help="In a timed batch. Default: 4096 on a GPU, 64 on a CPU."),
    ] = None,
    json: options.Json = False,
) -> None:
    """Check brax on this device, and time it against simd."""
    from mocontrol.robots import builtin
    from mocontrol.text import whole_number

    chosen = builtin(robot)
    count = None if episodes is None else whole_number(episodes, "--episodes", 1, 65_536)
    from mocontrol import device_report

    report = device_report.measure(chosen, count)
    brax, simd = (report.steps_per_second[name] for name in ("brax", "simd"))
    verdict = "agrees" if report.agrees else f"DIFFERS, by more than {device_report.TOLERANCE:g}"
    rows = {
        "robot": f"{report.robot}, {report.episodes} episodes of {device_report.STEPS} steps",
        "device": report.device,
        "versions": ", ".join(f"{name} {number}" for name, number in report.versions.items()),
        "brax against MuJoCo": f"{verdict}: {report.error:.1e} in qpos, for 9 steps in 10",
        "brax, on one device": f"{brax:,.0f} steps/s; {report.compile_seconds:.0f} s to compile",
        "simd": f"{simd:,.0f} steps/s, on {report.cores} cores of {report.lanes} lanes",
        "faster here": f"--simulator {'brax' if brax > simd else 'simd'}, "
        f"{max(brax / simd, simd / brax):.1f} times",
    }
    if json:
        options.print_json(asdict(report))
    else:
        print("| mocontrol benchmark | |\n|---|---|")
        print("\n".join(f"| {name} | {text} |" for name, text in rows.items()))
    if not report.agrees:
        raise typer.Exit(1)
