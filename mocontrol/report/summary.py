"""A repertoire as a notebook shows it."""

from __future__ import annotations

from html import escape

from mocontrol.repertoire import picking
from mocontrol.repertoire.scores import walks
from mocontrol.repertoire.store import Contents
from mocontrol.text import counted

WEIGHTS = (1.0, 0.8, 0.6, 0.4, 0.2, 0.0)


def html_summary(contents: Contents, *, name: str, env_id: str) -> str:
    walking = len({row.cell for row in contents.offered if walks(row)})
    limit = max(picking.DEFAULT_MAX_FALL_RATE, min(row.fall_rate for row in contents.offered))
    energy = f"energy, {contents.robot.energy_unit}"
    heading = ["speed_weight", "id", "gait", "m/s", energy, "fall rate", *contents.descriptor]
    lines = [_line("th", heading)]
    for weight in WEIGHTS:
        row = picking.pick(contents, weight, max_fall_rate=limit).figures
        figures = [
            f"{value:z.2f}" for value in (row.speed, row.energy, row.fall_rate, *row.descriptor)
        ]
        lines.append(_line("td", [f"{weight:g}", str(row.id), row.gait or "", *figures]))
    size = counted(len(contents.rows), f"{contents.robot.name} controller")
    return (
        f"<p><b>{escape(name)}</b>: {escape(size)}, measured in {escape(env_id)}. Walking gaits "
        f"fill {walking} of its {len(contents.centroids)} cells.</p>\n"
        f"<table>\n{''.join(lines)}</table>"
    )


def _line(tag: str, cells: list[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>\n"
