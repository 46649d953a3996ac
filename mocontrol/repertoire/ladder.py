"""The rungs: one actor, the pilot, held at speeds from standing still upwards.

Any rung can take over from any other. Another controller is entered from the rung nearest in speed.
"""

from __future__ import annotations

from mocontrol.repertoire.table import Figures

LEAD_SECONDS = 2.4
"""For which that rung acts first."""

MOST_FALLS = 0.01
"""Of changes, for them to count as safe."""


def ladder(rows: list[Figures]) -> list[Figures]:
    """The rungs that are safe to enter, in the order of the speeds that they were taught.

    That is not always the order of their figures: a slow one may stand if it starts from rest, and
    yet never stop once it is under way.
    """
    return sorted((row for row in rows if row.rung and row.enterable), key=lambda row: row.rung)


def lead_of(row: Figures, rungs: list[Figures]) -> Figures:
    return min(rungs, key=lambda rung: (rung is not row, abs(rung.cruise - row.cruise)))
