"""`mocontrol doctor`."""

from __future__ import annotations

from dataclasses import asdict

import typer

from . import options, wording


def doctor(json: options.Json = False) -> None:
    """Check the install, and say how to fix what is wrong."""
    from mocontrol.benchmark.diagnosis import diagnose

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
